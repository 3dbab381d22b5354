"""The detector, its parameters and its result."""
