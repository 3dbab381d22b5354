"""What one call hands to the next: the warm start."""
