"""Compiling with Numba, and the cache of compiled code."""

from ..dependencies import import_numba

import_numba()  # before any module of ours imports it
