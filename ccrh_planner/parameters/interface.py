"""Parameters that say how messages are read and written."""

from dataclasses import dataclass

from ccrh_planner.parameters.spec import parameter


@dataclass(frozen=True)
class InterfaceParameters:
    """Messages and frames"""

    goal: tuple[float, ...] = parameter(
        (), "A goal [x, y] or [x, y, yaw] to drive to.", "m, rad", lengths=(0, 2, 3), live=True
    )
