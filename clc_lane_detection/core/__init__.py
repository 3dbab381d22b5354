"""Arrays in, a lane out. It runs on the car."""
