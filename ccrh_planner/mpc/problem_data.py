"""What stays fixed while one tick tries plans."""

from dataclasses import dataclass

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.guidance.generator import ReferenceGenerator
from ccrh_planner.guidance.surroundings import Surroundings
from ccrh_planner.mpc.faces import Faces
from ccrh_planner.mpc.free_space import FreeSpace
from ccrh_planner.risk.margins import Margins
from ccrh_planner.vehicles.base import Vehicle


@dataclass(frozen=True, eq=False)
class Start:
    """Where a plan begins: the moment when a command sent now takes effect.

    Attributes:
        frame: the planning frame, which is the ego's last measured pose. Planning there keeps
            numbers small, and makes plans the same wherever the map's origin lies.
        state: (nx,) in that frame.
        last_input: (nu,) held until then.
        spins: whether a holonomic base, whose model has no yaw, is being turned.
    """

    time: float
    frame: Transform
    state: Array
    last_input: Array
    spins: bool = False


@dataclass(frozen=True, eq=False)
class ProblemData:
    """One tick's vehicle, target, walls and obstacles."""

    vehicle: Vehicle
    start: Start
    guidance: ReferenceGenerator
    surroundings: Surroundings
    free_space: FreeSpace | None
    faces: Faces
    margins: Margins

    @property
    def config(self) -> Config:
        return self.vehicle.config
