"""The ``gaussian`` bound: normal errors, whose moments are known only through samples."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ccrh_planner.arrays import Array
from ccrh_planner.risk.margins import Assessment, Region
from ccrh_planner.risk.spread import Spread


@dataclass(frozen=True, eq=False)
class GaussianMargins:
    """Boole's inequality over both ends of every step, for the line that separates each.

    Attributes:
        spread: at C + 1 instants, in the fixed frame. In no direction is the true s.d. larger.
        shifts: (J,), the most that the true mean can be off its centre, in those s.d.
        weights: (J,), the probability of each row.
    """

    spread: Spread
    shifts: Array
    weights: Array
    confidence: float
    first_step_limit: float
    floor: float = 0.0

    def region(self, share: float) -> Region:
        ends = 2 * (self.spread.offsets.shape[1] - 1)
        chances = np.minimum(max(share, 1e-100) / ends / self.weights, 0.5)
        radii = self.shifts - special.ndtri(chances)
        return Region(self.spread.offsets, self.spread.shapes * radii[:, None, None, None] ** 2)

    def assess(self, normals: Array, gaps: Array) -> Assessment:
        room = self.spread.room(normals, gaps) - self.shifts[:, None, None, None]
        ends = np.fmin(special.ndtr(-room), 1.0)
        ends[room < -1e-9] = 1.0  # past the mean, a smaller s.d. would be the worse one
        steps = (ends[..., 0] + ends[..., 1]).min(axis=2, initial=1.0)
        risks = self.weights * np.minimum(steps.sum(axis=1), 1.0)
        return Assessment(risks, 0.0, min(1.0, float(self.weights @ steps[:, 0])))


def enclosing_radius(risk: float, instants: int) -> float:
    """The radius that a standard normal in the plane leaves at any of ``instants`` with ``risk``."""
    return float(np.sqrt(-2 * np.log(risk / instants)))
