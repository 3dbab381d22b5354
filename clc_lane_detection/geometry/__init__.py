"""Points, graphs and the lane constraints. A point is a complex number x + iy, in metres."""

from ..dependencies import import_numba

import_numba()  # before any module of the detector imports it
