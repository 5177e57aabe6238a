"""A laser among walls and walkers, with perception and a tracker behind it."""

import dataclasses
import math

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import as_complex
from ccrh_planner.inputs import Ego
from ccrh_planner.offline.scenes.laser import LEG_RADIUS, Gait, Laser
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.recording import Track
from ccrh_planner.perception import Perception
from ccrh_planner.tracking.tracker import Tracker


class Rig:
    """A room of 12 by 8 m about the origin, unless ``solids`` is changed."""

    def __init__(self):
        config = Config.load("differential")
        self.perception, self.tracker = Perception(config), Tracker(config)
        self.walls = self.perception.walls
        self.solids = [Layout.polygon(np.array([[-6, -4], [6, -4], [6, 4], [-6, 4]]))]
        self.lasers, self.gaits, self.time = [Laser(720)], [], 0.0
        self.edit = lambda scan: scan  # what a driver makes of each scan
        self.rng = np.random.default_rng(0)

    def add_posts(self, centres, radius):
        self.solids.append(Layout.discs(np.array(centres, float), radius))

    def add_walker(self, *rows):
        """Through ``rows`` of time, x and y."""
        rows = np.array(rows, float)
        self.gaits.append(Gait(Track("", "pedestrian", Shape.disc(0.25), rows[:, 0], rows[:, 1:])))

    def add_box(self, x0, y0, x1, y1):
        self.solids.append(Layout.polygon(np.array([[x0, y0], [x1, y0], [x1, y1], [x0, y1]])))

    def give_map(self, dx=0.0, dy=0.0):
        """Of the solids as they are now, misplaced by ``dx`` and ``dy``."""
        grid = Layout.join(self.solids).to_map(0.05, np.zeros((1, 2)))
        self.give(dataclasses.replace(grid, x=grid.x + dx, y=grid.y + dy))

    def suspicion(self, x, y):
        """From a point to the nearest detection or suspect."""
        places = [(each.x, each.y) for each in self.perception.detections]
        places += self.perception.suspects.tolist()
        return min((math.dist(each, (x, y)) for each in places), default=math.inf)

    def give(self, data):
        if scan := self.perception.observe(data, self.tracker):
            self.tracker.update(scan)

    def step(self, x=0.0, y=0.0, yaw=0.0, **wrong):
        """The detections from a pose. ``the_x=1`` reports that field of it wrongly."""
        self.time = round(self.time + 0.1, 6)
        legs = np.array([leg for gait in self.gaits for leg in gait.legs(self.time)], complex)
        solids = Layout.join([*self.solids, Layout(legs, legs, np.full(len(legs), LEG_RADIUS))])
        found = []
        for laser in self.lasers:
            scan = self.edit(laser.scan(Ego(self.time, x, y, yaw), solids, self.rng))
            self.give(dataclasses.replace(scan, **{k[4:]: v for k, v in wrong.items()}))
            found += self.perception.detections
        return found

    def locate(self, x=0.0, y=0.0):
        self.perception.locate(Ego(self.time, x, y))

    def run(self, seconds, *pose):
        return [self.step(*pose) for _ in range(round(seconds * 10))][-1]

    def gap(self, x, y):
        """From a point to the nearest point of the walls."""
        points = as_complex(self.walls.points(-99, -99, 99, 99))
        return np.abs(points - complex(x, y)).min(initial=math.inf)


@pytest.fixture
def rig():
    return Rig()
