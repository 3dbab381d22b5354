"""Laps, finish and stop, and the layouts that the rules fix."""
