"""Points, graphs and the lane constraints. A point is a complex number x + iy, in metres."""
