"""The crossings of hall.py from a laser alone, beside a plain MPPI on a costmap."""

from collections.abc import Iterable

import numpy as np
from hall import LEG_RADIUS, PERIOD, PILLAR_RADIUS, SIGHT, Hall, compare, hall_parser
from mppi import Mppi

from ccrh_planner import Ego, Planner
from ccrh_planner.inputs import LaserScan
from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.offline.scenes.layout import Layout

LASER = Laser(beams=720, range=SIGHT, noise=0.01, period=PERIOD)


def laser(hall: Hall, instant: int, ego: Ego, rng: np.random.Generator) -> Iterable[LaserScan]:
    legs = hall.legs[instant][np.isfinite(hall.legs[instant])]
    centres = np.concatenate([legs, hall.pillars])
    radii = np.repeat([LEG_RADIUS, PILLAR_RADIUS], [len(legs), len(hall.pillars)])
    return [LASER.scan(ego, Layout(centres, centres, radii), rng)]


if __name__ == "__main__":
    compare({"mppi": Mppi, "ccrh_planner": Planner}, laser, hall_parser(__doc__).parse_args())
