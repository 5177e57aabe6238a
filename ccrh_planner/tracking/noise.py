"""The filter's noise levels, and the motion model of each class."""

from dataclasses import dataclass

from ccrh_planner.config import Config
from ccrh_planner.errors import InputError

_EXACT = 1e-3  # the least s.d. of a measurement, so that the filter can always be inverted
# The least s.d. of an unmeasured velocity, m/s: three times this is about the class's top speed.
SPEED_SPREADS = {"unknown": 0.8, "pedestrian": 0.8, "bicycle": 3.5, "vehicle": 14.0}


@dataclass(frozen=True)
class Noise:
    """Standard deviations for one class: see ``process_noise`` and the parameters after it."""

    along: float
    across: float
    position: float
    velocity: float
    initial_velocity: float

    @staticmethod
    def of(config: Config) -> "Noise":
        along, across = config.process_noise
        if not (0 <= along <= 100 and 0 <= across <= 100):
            raise InputError(
                f"process_noise: expected two numbers in [0, 100], got [{along:g}, {across:g}]"
            )
        measured = max(config.position_noise, _EXACT), max(config.velocity_noise, _EXACT)
        return Noise(along, across, *measured, config.initial_velocity_noise)


@dataclass(frozen=True)
class NoiseEstimate:
    """What the scans have shown of one class, as standard deviations; 0 where nothing is known.

    Attributes:
        position, velocity: of a measurement's error, at the usual range.
        initial_velocity: of a new track's velocity.
    """

    position: float = 0.0
    velocity: float = 0.0
    initial_velocity: float = 0.0


@dataclass(frozen=True)
class LearntNoise(Noise):
    """Levels with an earlier run's ``estimate``, which serves until this run has its own."""

    estimate: NoiseEstimate = NoiseEstimate()


def motion_of(config: Config, kind: str) -> str:
    """The name of the model that obstacles of ``kind`` follow."""
    return "static" if kind == "static" else str(getattr(config, f"{kind}_motion"))
