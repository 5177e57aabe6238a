"""Whether a run kept out of the keep-out zones, and to the speeds of the others."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, OccupancyGrid
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.zones import speed_shares
from ccrh_planner.vehicles.base import Vehicle

_TOO_FAST = 0.05  # m/s over a zone's limit that earn a warning


class ZoneReferee:
    def __init__(self, masks: Sequence[OccupancyGrid], vehicle: Vehicle) -> None:
        self._masks, self._vehicle = masks, vehicle
        self._forbidden = Layout.join(Layout.of_map(m) for m in masks if m.layer == "keepout")
        self._clearance, self._excess = math.inf, 0.0

    def watch(self, ego: Ego) -> None:
        if self._masks:
            pose, top = Transform(ego.x, ego.y, ego.yaw), self._vehicle.config.max_speed
            gap = self._forbidden.separation(self._vehicle.shape, pose)
            share = float(speed_shares(self._masks, np.array([complex(ego.x, ego.y)]))[0])
            self._clearance = min(self._clearance, gap)
            if share < 1:
                self._excess = max(self._excess, math.hypot(ego.vx, ego.vy) - share * top)

    def scores(self) -> dict[str, Any]:
        if not self._masks:
            return {}
        warnings = ["the footprint entered a keep-out zone"] if self._clearance < 0 else []
        if self._excess > _TOO_FAST:
            warnings.append(f"the vehicle was up to {self._excess:.2f} m/s over a zone's limit")
        return {
            "keepout_clearance": self._clearance,
            "zone_overspeed": self._excess,
            "warnings": warnings,
        }
