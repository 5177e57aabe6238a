import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.inputs import Obstacle, Scan
from ccrh_planner.offline.calibration.fit import fit_bank
from ccrh_planner.offline.calibration.sources import Source
from ccrh_planner.risk.bank import write_bank


def _walkers(seed, agents, levels, noise=0.0, tails=None):
    """Scans 0.4 s apart of people whose velocity wanders by ``levels`` (m/s in a second).

    With ``tails``, their kicks are Student's t with that many degrees of freedom.
    """
    generator, dt, disc = np.random.default_rng(seed), 0.4, Shape.disc(0.25)
    root = np.linalg.cholesky([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]])
    states, scans = generator.normal(0, (20, 0.7), (agents, 2, 2)), []
    reported = noise**2 * np.eye(2) if noise else None
    for k, level in enumerate(levels):
        kicks = generator.normal(size=states.shape)
        if tails:
            kicks *= np.sqrt(tails / generator.chisquare(tails, (agents, 1, 1)))
        states = states @ np.array([[1, 0], [dt, 1]]) + level * kicks @ root.T
        points = states[..., 0] + generator.normal(0, noise, (agents, 2))
        people = (
            Obstacle(str(i), x, y, disc, "pedestrian", position_covariance=reported)
            for i, (x, y) in enumerate(points.tolist())
        )
        scans.append(Scan(round(k * dt, 6), tuple(people)))
    return scans


@pytest.fixture(scope="session")
def walkers():
    return _walkers


@pytest.fixture(scope="session")
def calibrated(tmp_path_factory):
    """A configuration whose bank was fitted on heavy-tailed ``walkers`` of level 0.1."""
    config = Config(
        bound="empirical", confidence=0.95, certified_steps=4, position_noise=0, velocity_noise=0
    )
    bank, _ = fit_bank([Source("walkers", _walkers(0, 300, [0.1] * 40, tails=4).copy)], config)
    path = tmp_path_factory.mktemp("bank") / "walkers.json"
    write_bank(path, bank)
    return config.replace(bank=str(path))
