"""Map files, parameter files, and output that appears whole."""
