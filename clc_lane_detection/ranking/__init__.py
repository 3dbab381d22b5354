"""Features of candidate lanes, and the network that ranks them."""
