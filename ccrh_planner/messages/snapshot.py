"""What a tick was planned from, for the messages that report on it."""

from dataclasses import dataclass

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.route import Route
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import Ego, Goal, LaserScan, OccupancyGrid, PointCloud, Scan
from ccrh_planner.messages.odometry import DEFAULT_FRAMES


@dataclass(frozen=True)
class Snapshot:
    """A tick's inputs, in the fixed frame.

    Attributes:
        scan: the newest.
        frames: the fixed frame and the vehicle's.
        note: what was ignored in the inputs.
        tick_ms: the whole tick with its conversions, if it was timed.
        scans: those that this tick took in.
        jump: how the fixed frame jumped since the tick before, if it did.
        target_stamp: that of the message that gave the target.
        lasers: the sweeps that this tick took in.
        laser_stamp: that of the newest sweep from the laser that has been silent longest.
        map: the same object until the map changes or moves.
        heights: (n, 2), stations along the target and its height there, if it is a trajectory.
        clouds: those that this tick took in.
        masks: the keep-out and speed layers, as placed.
    """

    ego: Ego | None = None
    target: Route | Goal | None = None
    scan: Scan | None = None
    frames: tuple[str, str] = DEFAULT_FRAMES
    note: str = ""
    tick_ms: float = 0.0
    scans: tuple[Scan, ...] = ()
    jump: Transform | None = None
    target_stamp: float = 0.0
    lasers: tuple[LaserScan, ...] = ()
    laser_stamp: float | None = None
    map: OccupancyGrid | None = None
    heights: Array | None = None
    clouds: tuple[PointCloud, ...] = ()
    masks: tuple[OccupancyGrid, ...] = ()

    @property
    def obstacles_stamp(self) -> float | None:
        """That of the newest data from the source of obstacles that has been silent longest."""
        stamps = (self.scan.time if self.scan else None, self.laser_stamp)
        return min((stamp for stamp in stamps if stamp is not None), default=None)
