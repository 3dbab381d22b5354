"""Simulated runs with one known fault, as bags."""

import numpy as np

from clc_lane_detection.car.messages import outgoing
from clc_lane_detection.car.messages.headers import SECOND, Header
from clc_lane_detection.core.geometry.primitives import as_xy
from clc_lane_detection.desk.sim.views import in_view
from support import teams
from support.lanes import track

FAULTS = ("car_outside_lane", "beyond_trust", "lane_withdrawn", "no_lane", "input_gap")
BEGINS_S = 4.0


def run_with(fault, seed):
    """A car is carried along a track at 6 m/s. The fault begins at about BEGINS_S."""
    rng, circuit = np.random.default_rng(seed), track(seed % 40, True)
    center, (heading, _, left_m, right_m) = circuit.profile
    metre, side = float(rng.integers(len(center))), rng.choice([1, -1])
    points = np.append(
        circuit.cones, rng.choice(circuit.cones, 20) + rng.normal(0, 9, 40).view(complex)
    )
    seen, records, wrong = np.zeros(len(points), bool), [], None

    def along(values, at):
        return np.interp(at, np.arange(len(center)), values, period=len(center))

    for number in range(160):
        since = number / 20 - BEGINS_S
        metre += 0.05 * (6 + 30 * (fault == "beyond_trust") * np.clip(since, 0, 1) * (since < 1.6))
        car, way = along(center, metre), along(np.exp(1j * heading), metre)
        if fault == "car_outside_lane":
            room_m = along(left_m if side > 0 else right_m, metre) + 0.6
            phase = np.pi * np.clip(since / 2.5, 0, 1)
            car += 1j * side * way * room_m * np.sin(phase) ** 2
            way *= 1 + 1j * side * room_m * np.sin(2 * phase) * np.pi / 2.5 / 6
        pose = car.real, car.imag, np.angle(way)
        seen |= in_view(points, pose, 16)
        cones = points[seen]
        if fault == "lane_withdrawn" and 0 <= since < 0.5:  # the far map is bent aside for a moment
            wrong = wrong or (
                along(center, metre + 5),
                side * (0.2 + 0.2 * rng.random()) + 0.25 * side,
            )
            far = ((cones - wrong[0]) / along(np.exp(1j * heading), metre + 5)).real.clip(0, 9) / 9
            cones = wrong[0] + (cones - wrong[0]) * np.exp(1j * wrong[1] * far)
        if fault == "no_lane" and 0 <= since < 0.6:
            cones = cones[:0]
        header = Header(50 * SECOND + number * SECOND // 20, "map")
        jittered = as_xy(cones) + rng.normal(0, 0.03, (len(cones), 2))
        for topic, kind, message in (
            ("/pose", outgoing.POSE_TYPE, outgoing.pose_message(header, pose)),
            ("/cones", outgoing.CLOUD_TYPE, outgoing.cloud_message(header, jittered)),
        ):
            paused = (
                fault == "input_gap"
                and topic == ("/pose", "/cones")[seed % 2]
                and 0 <= since < 0.4 + seed % 3 / 2
            )
            records += [(topic, kind, header.stamp + len(topic), teams.raw(kind, message))] * (
                not paused
            )
    return records
