"""Draws docs/images/presets.png: what each preset considers in one frame, and what it chooses."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import Array
from clc_lane_detection.desk.evaluation.probe import Probe, fresh_probe
from clc_lane_detection.desk.sim.generator import generate_track
from clc_lane_detection.desk.sim.views import poses_along, snapshot
from clc_lane_detection.desk.viz.plots import draw_lane

TRACK, METRE = 5, 215


def paper_segments(probe: Probe) -> list[tuple[complex, complex]]:
    found, segments = probe.trace.ranking.search.found, []
    steps, points = found.steps[: found.tally["steps"][0]], probe.trace.ranking.search.graph.points
    for step in steps:
        before = step["parent"]
        while before >= 0 and steps[before]["side"] != step["side"]:
            before = steps[before]["parent"]
        if before >= 0:
            segments.append((points[steps[before]["vertex"]], points[step["vertex"]]))
    return segments


def race_segments(probe: Probe) -> list[tuple[complex, complex]]:
    lines = (finalist.middle for finalist in probe.trace.ranking.finalists())
    return [segment for line in lines for segment in pairwise(line)]


def draw_search(axes: Any, segments: Array) -> None:
    axes.plot(segments.real.T, segments.imag.T, color="#3b4252", lw=0.7, alpha=0.6)


def main() -> None:
    track, rng = generate_track(TRACK), np.random.default_rng(10)
    view = snapshot(track, poses_along(track, rng)[METRE], 30, 0.5, 0.08, rng)
    figure = Figure((9, 8), layout="constrained")
    rows = figure.subplots(2, 2, sharex=True, sharey=True)
    presets = {"paper": paper_segments, "race": race_segments}
    for (searched, chosen), (preset, segments_of) in zip(rows, presets.items(), strict=True):
        probe = fresh_probe({"preset": preset})
        lane = probe.look(view)
        draw_lane(searched, view, type(lane)(lane.status), track)
        draw_search(searched, Frame.at(*view.pose).to_map(np.array(list(set(segments_of(probe))))))
        draw_lane(chosen, view, lane, track)
        for axes, what in ((searched, "what it considers"), (chosen, "the lane that it chooses")):
            low, high = np.add(view.pose[:2], (-8, -24)), np.add(view.pose[:2], (30, 8))
            axes.set_aspect("equal", adjustable="box")
            axes.set(title=f"{preset}: {what}", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
            axes.set(xticks=[], yticks=[])
    figure.savefig("docs/images/presets.png", dpi=90)


if __name__ == "__main__":
    main()
