"""Random trips through ROS maps, with a laser and an imperfect base, beside a plain MPPI.

The shortest way is searched on cells of at most 6 cm with 16 neighbours, so it is within 3% of
the true one.
"""

import math
import statistics
import zlib
from functools import cache
from pathlib import Path

import numpy as np
from campaigns import print_table
from mppi import grid_graph
from scipy import ndimage
from scipy.sparse.csgraph import dijkstra
from trips import NOBODY, chosen, count, make_laser_parser, run_trips

from ccrh_planner.cli.options import config_from
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, Goal
from ccrh_planner.offline.scenes import Scene
from ccrh_planner.offline.scenes.laser import Laser
from ccrh_planner.offline.scenes.layout import Layout
from ccrh_planner.offline.scenes.map_file import read_map
from ccrh_planner.vehicles.plant import Imperfections

ARRIVAL_RADIUS = 0.3  # m
ROOM = 0.42  # m from the shortest way to every cell that is not known to be free
SHORTEST, LONGEST, DETOUR = 8.0, 25.0, 1.25


@cache
class Building:
    def __init__(self, path: Path) -> None:
        self._grid = grid = read_map(path)
        self._walls = Layout.of_map(grid)
        stride = max(int(0.06 / grid.resolution + 1e-6), 1)
        room = ndimage.distance_transform_edt(np.pad(grid.cells == 0, 1))[1:-1, 1:-1]
        usable = room[::stride, ::stride] * grid.resolution >= ROOM
        self._nodes = np.flatnonzero(usable)
        graph = grid_graph(np.where(usable, stride * grid.resolution, np.inf))
        self._graph = graph[self._nodes][:, self._nodes]
        centres = (np.argwhere(usable)[:, ::-1] * stride + 0.5) * grid.resolution
        self._points = Transform(grid.x, grid.y, grid.yaw).apply(centres)

    def trip(self, name: str, rng: np.random.Generator) -> tuple[Scene, float]:
        """A scene, and the length of its shortest way."""
        for start in rng.integers(len(self._nodes), size=200):
            ways = dijkstra(self._graph, False, start, limit=LONGEST)
            straight = np.hypot(*(self._points - self._points[start]).T)
            ends = np.flatnonzero(
                (ways >= np.maximum(SHORTEST, DETOUR * straight)) & (ways < np.inf)
            )
            if len(ends):
                break
        else:
            raise SystemExit(f"{name}: the map has no way that is long and bent enough")
        end = rng.choice(ends)
        scene = Scene(
            name,
            Ego(0.0, *self._points[start].tolist(), rng.uniform(-math.pi, math.pi)),
            Goal(*self._points[end].tolist()),
            10 + 3 * float(ways[end]),
            NOBODY,
            preset="differential",
            base=Imperfections(gain=1.03, turn_gain=0.95),
            walls=self._walls,
            map=self._grid,
            lasers=(Laser(360, math.tau, 8.0, 0.01, 0.1),),
            tracker=False,
        )
        return scene, float(ways[end])


def main() -> None:
    parser = make_laser_parser(__doc__)
    parser.add_argument("--trips", type=int, default=6, metavar="N", help="on each map")
    parser.add_argument("--draw", type=int, default=0, metavar="N", help="another set of trips")
    options = parser.parse_args()
    files = sorted(options.data.glob("maps/*/*.yaml"))
    labels = {path: path.parent.name if path.stem == "map" else path.stem for path in files}
    maps = {f"{labels[path]}-{n}": path for n in range(options.trips) for path in files}
    scenes, lengths = {}, {}
    for name in chosen(list(maps), options):
        rng = np.random.default_rng([options.draw, zlib.crc32(name.encode())])
        scenes[name], lengths[name] = Building(maps[name]).trip(name, rng)
    cruise, table = config_from(options, "differential", {}).cruise_speed, []
    for driver, rows in run_trips(scenes, ARRIVAL_RADIUS, options):
        times = {
            row["name"]: row["time"] * cruise / lengths[row["name"]]
            for row in rows
            if row["verdict"] == "arrived"
        }
        if options.list:
            print(f"- {driver}'s times:", *(f"{name} {time:.2f};" for name, time in times.items()))
        ratios = list(times.values()) or [math.nan]
        figures = f"{statistics.fmean(ratios):.2f}", f"{max(ratios):.2f}"
        table.append((driver, len(rows), count(rows, "arrived"), count(rows, "collided"), *figures))
    print_table(("Driver", "Trips", "Arrived", "Collided", "Mean time", "Worst time"), table)


if __name__ == "__main__":
    main()
