"""Lets the whole detector drive in random situations, and compares its risk with what happens.

    scripts/run python scripts/check_promise.py [RUNS]

The cars may creep, so that they also meet the places at which the risk is high.
"""

import sys
from itertools import pairwise

import numpy as np

from clc_lane_detection.core.geometry.points import Frame
from clc_lane_detection.core.geometry.primitives import Array, as_complex
from clc_lane_detection.core.geometry.risk import TRUSTED_RISK
from clc_lane_detection.desk.evaluation.parallel import map_jobs
from clc_lane_detection.desk.evaluation.probe import fresh_probe
from clc_lane_detection.desk.sim.course import Way, place_on
from clc_lane_detection.desk.sim.drive import drive
from clc_lane_detection.desk.training.plan import training_track
from clc_lane_detection.desk.training.situations import Subject, random_situation

RUN_M = 110
JUDGED_M = 25
BANDS = (0.0, 0.002, 0.01, TRUSTED_RISK, 0.04, 0.08, 0.15)


def first_metre_off(way: Way, line: Array, metre: int, end_m: int) -> int:
    for k, point in enumerate(line.tolist()):
        metre, inside_m, _ = place_on(way, point, metre - 2, metre + (4 if k else 14))
        if inside_m < 0 or metre > end_m:
            return k
    return len(line)


def metres_of_run(number: int) -> Array:
    """A row for each metre of each lane: the subject, the risk, and whether it is off track."""
    rng, track = np.random.default_rng([number, 36]), training_track(2**41 + number // 4)
    ground, sensors, _, subject, *_ = random_situation(track, None, rng)
    cones = ground.cones
    sensors = sensors._replace(period_s=max(sensors.period_s, 0.1))  # more frames say no more
    course = ground.course._replace(cones=cones["at"], colors=cones["color"], finish_m=RUN_M)
    probe, rows = fresh_probe({"creep_m": 3.0, **track.parameters}), [np.empty((0, 3))]

    for moment in drive(course, sensors, probe.look, rng):
        if moment.metre > ground.end_m or (subject is Subject.FIRST_MAP and moment.time_s > 0.5):
            break
        if (moment.speed > 0.5 or moment.metre < 2) and (chosen := probe.trace.chosen):
            risk = chosen.risk
            count = int(np.clip(risk.shown_m - risk.lead_in_m, 0, JUDGED_M))
            local = Frame.at(*moment.view.pose).to_car(as_complex(moment.lane.center[:count]))
            line = Frame(moment.car, np.exp(1j * moment.yaw)).to_map(local)
            metres = np.arange(len(line))
            is_off = metres >= first_metre_off(course.way, line, moment.metre, ground.end_m)
            risks = np.interp(metres + risk.lead_in_m, risk.metres[1:], risk.risks[1:])
            rows.append(np.column_stack([np.full(len(line), subject), risks, is_off]))
    return np.vstack(rows)


def main() -> None:
    fresh_probe({})
    runs = range(int(sys.argv[1]) if sys.argv[1:] else 1000)
    subjects, risks, is_off = np.vstack(map_jobs(metres_of_run, runs, "driving")).T
    print("Risk in per cent, predicted / observed")
    print(f"{'':<11}{'all trusted':>14}" + "".join(f"{f'to {high:.1%}':>14}" for high in BANDS[1:]))
    for subject in Subject:
        bands = [(0.0, TRUSTED_RISK), *pairwise(BANDS)]
        parts = [(subjects == subject) & (low <= risks) & (risks < high) for low, high in bands]
        cells = [
            f"{100 * risks[part].mean():.2f} / {100 * is_off[part].mean():.2f}" for part in parts
        ]
        print(f"{subject.name.lower():<11}" + "".join(f"{cell:>14}" for cell in cells))


if __name__ == "__main__":
    main()
