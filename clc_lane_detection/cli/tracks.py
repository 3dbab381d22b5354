"""The tracks that `clc evaluate` and `clc bench` run on."""

from __future__ import annotations

import argparse

from ..desk.files.tracks import read_tracks
from ..desk.sim.generator import generate_track
from ..desk.sim.track import Track
from .common import note, warn
from .flags import GENERATED_TRACKS


def tracks_of(options: argparse.Namespace) -> list[Track]:
    if options.tracks:
        tracks = read_tracks(options.tracks, warn)
        if names := [track.name for track in tracks if track.by_color]:
            note(f"the blue and the yellow cones are taken as the truth of {', '.join(names)}")
        return tracks
    return [generate_track(seed) for seed in range(GENERATED_TRACKS)]
