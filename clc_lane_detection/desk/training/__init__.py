"""Training of both presets, in NumPy."""
