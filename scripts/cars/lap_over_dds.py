"""For scripts/try_install: drives a lap through the installed node, over DDS on this host.

The one argument is a track, or a folder of tracks. Without it, a generated track is driven.
"""

import sys
from pathlib import Path

from clc_lane_detection.runtime.dependencies import use_private_libraries


def main() -> None:
    use_private_libraries(own_process=True)
    import numpy as np
    from ament_index_python import get_package_prefix

    from clc_lane_detection.desk.clients import client
    from clc_lane_detection.desk.files.tracks import read_tracks
    from clc_lane_detection.desk.sim.course import course_of
    from clc_lane_detection.desk.sim.drive import drive
    from clc_lane_detection.desk.sim.generator import generate_track
    from clc_lane_detection.desk.sim.sensors import Sensors

    track = read_tracks([Path(sys.argv[1])], print)[0] if sys.argv[1:] else generate_track(5)
    node = f"{get_package_prefix('clc_lane_detection')}/lib/clc_lane_detection/lane_detector"
    client.stay_on_this_host()
    with (
        client.ros_running([], quiet=False),
        client.connected({}, "lap", [node]) as (link, process),
    ):
        car, sensors = client.Car(link), Sensors(false=0.3)
        *_, last = drive(course_of(track), sensors, car.detect, np.random.default_rng(0))
        print(process.log)
    print(f"{track.name}: {last.outcome}, with a lane of {last.lane.length:.0f} m")
    if last.outcome != "finished" or not last.lane.closed:
        sys.exit("the car has not driven a closed lap")


if __name__ == "__main__":
    main()
