"""Generated tracks, and what a car sees of them."""
