"""Text files, and the parameter file."""
