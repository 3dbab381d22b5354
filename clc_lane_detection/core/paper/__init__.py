"""The `paper` preset: CLC, a file for each section of the paper."""
