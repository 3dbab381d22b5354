"""Map files, and output that appears whole."""
