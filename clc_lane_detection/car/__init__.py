"""Messages in, messages out. It runs on the car."""
