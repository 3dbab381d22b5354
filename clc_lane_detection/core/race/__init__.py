"""The `race` preset: a network reads the scene, and a search finds the boundaries."""
