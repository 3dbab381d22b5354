"""What the warm start tells a search about each point of the new map."""

import numpy as np

HINT = np.dtype(
    [
        ("side", "i4"),  # the side that it was on, or -1
        ("successor", "i4"),  # the point that followed it, or -1
        ("gain", "f4"),  # the score of the step that reached it
        ("trusted", "?"),  # far from the car, it is taken over without searching
        ("first", "?"),  # the first remembered point of its side that is not behind the car
        ("entrance", "?"),  # among the oldest points that the car has passed
        ("enclosed", "?"),  # passed since: a lane gets here through the entrance, or is a short cut
    ],
    align=True,
)
