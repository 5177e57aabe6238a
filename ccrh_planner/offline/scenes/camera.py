"""The simulated depth camera, and the things that have a height."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, PointCloud
from ccrh_planner.offline.scenes.layout import Layout

Span = tuple[float, float]  # m from the floor to the bottom, and to the top
FULL_HEIGHT: Span = (0.0, math.inf)


@dataclass(frozen=True, eq=False)
class Solid:
    """What is within ``outline``, over a ``span`` of heights."""

    outline: Layout
    span: Span = FULL_HEIGHT


@dataclass(frozen=True)
class Camera:
    """A depth camera or a 3D lidar, whose rays are evenly spaced in bearing and in elevation.

    Attributes:
        field_of_view: rad, across and from bottom to top.
        pitch: of its middle ray, downwards, rad.
        noise: the standard deviation of a range, m.
        mount: its pose, from the centre of the footprint.
    """

    columns: int = 96
    rows: int = 64
    field_of_view: tuple[float, float] = (math.radians(87), math.radians(58))
    range: float = 4.0
    range_min: float = 0.2
    noise: float = 0.005
    period: float = 0.1
    height: float = 0.5
    pitch: float = 0.0
    mount: Transform = field(default_factory=Transform)

    def cloud(
        self, ego: Ego, walls: Layout, solids: Sequence[Solid], rng: np.random.Generator
    ) -> PointCloud:
        """What it sees of ``walls``, ``solids`` and the floor."""
        pose = Transform(ego.x, ego.y, ego.yaw) @ self.mount
        eye, (across, upwards) = complex(pose.x, pose.y), self.field_of_view
        step = across / self.columns
        fan = eye, pose.yaw - across / 2 + step / 2, step, self.columns
        elevations = upwards * ((np.arange(self.rows) + 0.5) / self.rows - 0.5) - self.pitch
        slopes = np.tan(elevations)[:, None]
        slopes[slopes == 0] = 1e-9
        # How far each ray (rows, columns) goes, measured along the floor.
        reach = np.minimum(walls.cast(*fan), np.where(slopes < 0, -self.height / slopes, np.inf))
        for solid in solids:
            if len(solid.outline.near(eye, self.range)):
                levels = [(level - self.height) / slopes for level in solid.span]
                enters = np.maximum(solid.outline.cast(*fan), np.minimum(*levels))
                leaves = np.minimum(solid.outline.cast(*fan, farthest=True), np.maximum(*levels))
                reach = np.where(enters <= leaves + 1e-9, np.minimum(reach, enters), reach)
        ranges = reach / np.cos(elevations)[:, None]
        rows, columns = np.nonzero((ranges >= self.range_min) & (ranges <= self.range))
        ranges = ranges[rows, columns] + rng.normal(0.0, self.noise, len(rows))
        places = eye + ranges * np.cos(elevations)[rows] * np.exp(1j * (fan[1] + step * columns))
        heights = self.height + ranges * np.sin(elevations)[rows]
        points = np.column_stack([places.real, places.imag, heights])
        return PointCloud(ego.time, pose.x, pose.y, self.height, points)
