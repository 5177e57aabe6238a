"""What a bound gives the planner: margins to plan with, and the risk of a finished plan."""

from dataclasses import dataclass, replace
from typing import Protocol

from ccrh_planner.arrays import Array


@dataclass(frozen=True, eq=False)
class Region:
    """Where J obstacles may stray from their forecast, at the C + 1 instants of C certified steps.

    Along a unit normal n of the fixed frame, the margin is √(nᵀ shape n) + pad.

    Attributes:
        shapes: (J, C + 1, 2, 2), m².
        pad: m, the same in every direction.
    """

    shapes: Array
    pad: float = 0.0


@dataclass(frozen=True, eq=False)
class Assessment:
    """Upper bounds on the chance of contact for one plan.

    Attributes:
        risks: (J,), each row's part over the certified steps.
        base: the part that belongs to no obstacle, such as the ego's localisation.
        first_step: the whole chance during the first step alone.
        turning: (J,), the rows whose lines face too many ways for one sector's thinner margin.
        refutation: why the margins in use cannot be trusted, if they cannot.
    """

    risks: Array
    base: float
    first_step: float
    turning: Array | None = None
    refutation: str = ""

    @property
    def total(self) -> float:
        return min(1.0, float(self.risks.sum()) + self.base)


class Margins(Protocol):
    """One bound, applied to one tick's forecast."""

    @property
    def confidence(self) -> float:
        """The chance that the samples did not mislead: 1 − δ."""

    @property
    def first_step_limit(self) -> float:
        """The most that a certified plan may spend on its first step."""

    @property
    def floor(self) -> float:
        """The least risk that the samples can show for one obstacle within reach."""

    @property
    def weights(self) -> Array:
        """(J,), the probability of each row."""

    def region(self, share: float, turning: Array | None = None) -> Region:
        """Margins that keep each obstacle's risk to ``share``, or to ``floor`` if that is more.

        Args:
            turning: from the assessment of a plan like the one sought. The other rows then get
                thinner margins, which keep the share only if their lines face one way again.
        """

    def assess(self, normals: Array, gaps: Array) -> Assessment:
        """The risk of a plan, given candidate separating lines; the best of each step counts.

        Args:
            normals: (J, C, F, 2) unit vectors of the fixed frame, from obstacle towards ego.
            gaps: (J, C, F, 2) free distance along each, from the forecast shape to the ego's
                footprint, at the start and the end of each step, m.
        """


@dataclass(frozen=True, eq=False)
class Refuted:
    """Margins ``in_use`` that the scores refute. A plan has the risk of the ``supported`` ones."""

    in_use: Margins
    supported: Margins
    reason: str

    @property
    def confidence(self) -> float:
        return 0.0

    @property
    def first_step_limit(self) -> float:
        return self.in_use.first_step_limit

    @property
    def floor(self) -> float:
        return self.in_use.floor

    @property
    def weights(self) -> Array:
        return self.in_use.weights

    def region(self, share: float, turning: Array | None = None) -> Region:
        return self.in_use.region(share, turning)

    def assess(self, normals: Array, gaps: Array) -> Assessment:
        return replace(self.supported.assess(normals, gaps), refutation=self.reason)


def risk_violation(margins: Margins, assessment: Assessment, allowed: float) -> str:
    """Why a plan with this ``assessment`` cannot be certified, or an empty string."""
    if assessment.refutation:
        return assessment.refutation
    if not assessment.total <= allowed:
        least = margins.floor * margins.weights[assessment.risks > 0].sum()
        cause = f"; the bank can show no less than {least:.2g} here" if allowed < least < 1 else ""
        return f"risk {assessment.total:.2g} is over {allowed:g}{cause}"
    if assessment.first_step > margins.first_step_limit:
        return (
            f"first step's risk {assessment.first_step:.2g} is over {margins.first_step_limit:.2g}"
        )
    return ""
