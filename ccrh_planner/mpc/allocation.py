"""Sharing the allowed risk among obstacles."""

import numpy as np

from ccrh_planner.risk.margins import Assessment, Margins, Region


def allocate_risk(margins: Margins, allowed: float, expected: Assessment, growth: float) -> Region:
    """Margins for the certified instants, and one more that serves all the guiding steps.

    That one is the last certified instant's, since a full margin seconds ahead fills the road.
    It is drawn for one sector at half the allowed risk, about what an obstacle gets once it is
    near, so that what is near now does not redraw it.
    """
    near = margins.region(fair_share(allowed, expected, growth, margins.floor), expected.turning)
    far = margins.region(allowed / 2, np.zeros(len(expected.risks), dtype=bool))
    return Region(np.concatenate([near.shapes, far.shapes[:, -1:]], axis=1), near.pad)


def fair_share(allowed: float, expected: Assessment, growth: float, floor: float = 0.0) -> float:
    """The most that any one obstacle may cost, so that all together keep to ``allowed``.

    It solves Σ_j min(share, growth · risk_j) = allowed: an obstacle that the ``expected`` plan
    passes far from is counted at its small risk, and leaves the rest to those that are near.
    One at the bound's ``floor`` has room to spare, and is not expected to grow.
    """
    budget = max(allowed - expected.base, allowed / 10)
    risks = expected.risks
    needs = np.sort(np.where(risks > floor, growth * risks, risks))
    # If the k smallest needs are met, the others split what is left; the best k gives the most.
    shares = (budget - (needs.cumsum() - needs)) / np.arange(len(needs), 0, -1)
    return float(shares.max()) if len(shares) else budget
