"""What the network says of one window. The order of its outputs is part of the model format."""

from __future__ import annotations

from ...runtime.compiler.jit import helper
from ..geometry.primitives import Array, Struct
from .anchors import LINE_M

LINES = 4  # centre lines that it proposes
# `lines` has the shape (LINES, LINE_OUTPUTS, LINE_M), with these rows for each line:
LINE_X = 0  # in the anchor's frame
LINE_Y = 1
LEFT_M = 2  # from the line to the left boundary
RIGHT_M = 3
HAZARD = 4  # the probability that the line leaves the track in this metre, if it has not yet
UNSEEN = 5  # the probability that this metre lies beyond the last cone in the window
ODDS = 6  # that this is the right line; it is the same for each metre
LINE_OUTPUTS = 7
UNSEEN_GAP_M = 6.5  # no cone counts that stands beyond so long a gap of unseen ground
# `kinds` has a row for each point, with the probabilities that it is:
LEFT_CONE = 0
RIGHT_CONE = 1
OTHER_CONE = 2  # of another section, or of a barrier
CLUTTER = 3
KINDS = 4


@helper
def read_line(outputs: Array, anchor: Struct, line: Array, risks: Array) -> None:
    """From one line's `outputs`, fill in its points in the steady frame, and its risk so far."""
    safe = 1.0
    for metre in range(LINE_M):
        at = complex(outputs[LINE_X, metre], outputs[LINE_Y, metre])
        line[metre] = anchor["trail"][0] + at * anchor["heading"]
        safe *= 1.0 - outputs[HAZARD, metre]
        risks[metre] = 1.0 - safe
