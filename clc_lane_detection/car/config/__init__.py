"""The parameter file."""
