"""What the planner must know of the car."""

from __future__ import annotations

from dataclasses import dataclass

from ..detector.parameters import ParameterSet, declare


@dataclass(frozen=True)
class CarParameters(ParameterSet):
    car_width_m: float = declare(
        1.4, "For the race line, as are the next five: the car's width over its tyres.", (0.1, 3)
    )
    margin_m: float = declare(
        0.45, "The room that is kept between the car and the foot of a cone.", (0, 3)
    )
    grip_mps2: float = declare(8.0, "The car's highest acceleration to the side.", (0.5, 40))
    brake_mps2: float = declare(8.0, "How hard the car can brake on a straight.", (0.5, 40))
    drive_mps2: float = declare(5.0, "How fast the car can speed up on a straight.", (0.1, 40))
    top_speed_mps: float = declare(20.0, "The highest speed of the race line.", (0.1, 60))
