"""Enumeration of path pairs: depth-first as in the paper, or by a learned beam."""
