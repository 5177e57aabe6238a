"""Parameters of tracking, prediction and the risk bound."""

from dataclasses import dataclass

from ccrh_planner.parameters.spec import parameter


@dataclass(frozen=True)
class UncertaintyParameters:
    """Risk and tracking"""

    risk: float = parameter(
        0.05,
        "The chance of contact allowed over a plan's certified steps, ε.",
        limits=(0, 0.5),
        exclusive=True,
        live=True,
    )
    seed: int = parameter(0, "Seed of every random draw.", limits=(0, 2**31 - 1))
