"""What a plan must guarantee, and by which method."""

from dataclasses import dataclass
from numbers import Real

from ccrh_planner.errors import InputError

METHODS = ("gaussian", "paper", "scenario", "exact")
ALLOCATIONS = ("improved", "uniform", "iterative")


@dataclass(frozen=True)
class Promise:
    """The plan touches an obstacle with chance ``risk`` at most, unless the samples misled.

    Attributes:
        risk: ε, over all steps and obstacles together.
        delta: δ, the chance that the samples mislead.
        method: how samples become constraints.
            ``gaussian`` holds for Gaussian faces, in every direction and frame.
            ``paper`` is the moments-robust constraint as published, with r1 and r2.
            ``scenario`` holds every sample, and needs many, but of any distribution.
            ``exact`` takes the moments as true, so with samples it promises nothing.
        allocation: how ε is shared among N steps and N_o obstacles; scenarios need none.
            ``improved`` gives each ε / (N N_o).
            ``uniform`` gives each ε / (N ΣF), as if every face spent a share.
            ``iterative`` starts from ``improved``, and moves unspent risk to where it binds.
    """

    risk: float = 0.05
    delta: float = 1e-3
    method: str = "gaussian"
    allocation: str = "improved"

    def __post_init__(self) -> None:
        for name, chance, limit in (("risk", self.risk, 0.5), ("delta", self.delta, 1.0)):
            if not isinstance(chance, Real) or not 1e-30 <= chance < limit:
                raise InputError(
                    f"{name}: expected 1e-30 or more and under {limit}, got {chance!r}"
                )
        for name, choices in (("method", METHODS), ("allocation", ALLOCATIONS)):
            if getattr(self, name) not in choices:
                raise InputError(
                    f"{name}: expected one of {', '.join(choices)}, got {getattr(self, name)!r}"
                )
