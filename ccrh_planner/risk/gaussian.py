"""The ``gaussian`` bound: normal errors, whose moments are known only through samples."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from ccrh_planner.arrays import Array
from ccrh_planner.risk import ellipses
from ccrh_planner.risk.margins import Assessment, Region
from ccrh_planner.tracking.forecast import Forecast, TrackFeatures


class Moments(Protocol):
    """A confidence region for the mean and the covariance of the errors."""

    def limits(self, features: TrackFeatures, instants: int) -> tuple[Array, Array]:
        """``shapes`` (J, instants, 2, 2) in the obstacle's frame, and ``shifts`` (J,).

        In no direction is the true s.d. more than that of the shape, nor the true mean more than
        ``shifts`` times that.
        """


@dataclass(frozen=True, eq=False)
class GaussianBound:
    """Turns ``moments`` that hold with ``confidence`` into margins."""

    moments: Moments
    confidence: float

    def margins(
        self, forecast: Forecast, steps: int, risk: float, ego_covariance: Array | None
    ) -> "GaussianMargins":
        shapes, shifts = self.moments.limits(forecast.features, steps + 1)
        shapes = ellipses.in_fixed_frame(shapes, forecast.headings)
        if ego_covariance is not None:
            shapes += ego_covariance
        return GaussianMargins(
            shapes, shifts, forecast.features.weights, self.confidence, risk / steps
        )

    def envelope(
        self, features: TrackFeatures, steps: int, risk: float
    ) -> tuple[Array, Array, Array]:
        """See ``monitor.Promise``."""
        shapes, shifts = self.moments.limits(features, steps + 1)
        radii = shifts + ellipses.enclosing_radius(risk, steps + 1)
        return shapes, radii, np.full(len(radii), risk)


@dataclass(frozen=True, eq=False)
class GaussianMargins:
    """Boole's inequality over both ends of every step, for the line that separates each.

    Attributes:
        shapes, shifts: as from ``Moments.limits``, at C + 1 instants and in the fixed frame.
        weights: (J,), the probability of each row.
    """

    shapes: Array
    shifts: Array
    weights: Array
    confidence: float
    first_step_limit: float
    floor: float = 0.0

    def region(self, share: float) -> Region:
        ends = 2 * (self.shapes.shape[1] - 1)
        chances = np.minimum(max(share, 1e-100) / ends / self.weights, 0.49)
        radii = self.shifts - special.ndtri(chances * (1 - 1e-9))
        shapes = self.shapes * radii[:, None, None, None] ** 2
        return Region(shapes)

    def assess(self, normals: Array, gaps: Array) -> Assessment:
        room = ellipses.room(self.shapes, normals, gaps) - self.shifts[:, None, None, None]
        # Past the mean, a smaller s.d. would be the worse one, so nothing is claimed there.
        ends = np.where(room >= 0, special.ndtr(-room), 1.0)
        steps = (ends[..., 0] + ends[..., 1]).min(axis=2, initial=1.0)
        risks = self.weights * np.minimum(steps.sum(axis=1), 1.0)
        return Assessment(risks, 0.0, min(1.0, float(self.weights @ steps[:, 0])))
