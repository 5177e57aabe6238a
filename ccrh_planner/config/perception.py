"""What counts as an obstacle."""

from dataclasses import dataclass

from ccrh_planner.config.spec import parameter


@dataclass(frozen=True)
class PerceptionParameters:
    """Perception"""

    min_obstacle_height: float = parameter(
        0.08, "A cloud's points below this are the floor.", "m", limits=(-10, 10)
    )
    max_obstacle_height: float = parameter(
        2.0, "The vehicle passes under a cloud's points above this.", "m", limits=(0, 100)
    )
