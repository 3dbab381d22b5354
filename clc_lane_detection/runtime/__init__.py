"""Finds the libraries on a car, and compiles the search. It runs on the car."""
