"""Tools for the desk. Nothing here runs on the car."""
