"""Without a bank: disturbances drawn from the models' noise, plus the filter's posterior."""

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.config.uncertainty import MOTIONS
from ccrh_planner.inputs import KINDS
from ccrh_planner.risk.ellipses import IDENTITY, TINY, largest_variance, whitened
from ccrh_planner.risk.tolerance import gaussian_region
from ccrh_planner.tracking.forecast import TrackFeatures
from ccrh_planner.tracking.models import MODELS, Model
from ccrh_planner.tracking.noise import Noise, motion_of


class SampledMoments:
    """The ``Moments`` over the certified steps. The samples are propagated once, at the start."""

    def __init__(self, config: Config) -> None:
        noise, steps = Noise.of(config), config.certified_horizon
        names = sorted({"constant_velocity", *(motion_of(config, kind) for kind in KINDS)})
        delta = (1 - config.confidence) / (steps * len(names))
        mean_radius, inflation = gaussian_region(config.samples, 2, delta)
        generator = np.random.default_rng(config.seed)
        # By model, and by whether the track is directed.
        self._shapes = np.zeros((len(MOTIONS), 2, steps + 1, 2, 2))
        self._shifts = np.zeros(len(MOTIONS))
        for name in names:
            model, index = MODELS[name](config), MOTIONS.index(name)
            means, covariances = _moments(model, noise, config, steps, generator)
            shapes = inflation**2 * covariances + TINY * IDENTITY
            self._shapes[index] = largest_variance(shapes)[:, None, None] * IDENTITY, shapes
            off_centre = np.linalg.norm(whitened(shapes, means), axis=1).max()
            self._shifts[index] = mean_radius / inflation + off_centre

    def limits(self, features: TrackFeatures, instants: int) -> tuple[Array, Array]:
        disturbed = self._shapes[features.models, features.directed.astype(int), :instants]
        return features.covariances[:, :instants] + disturbed, self._shifts[features.models]


def _moments(
    model: Model, noise: Noise, config: Config, steps: int, generator: np.random.Generator
) -> tuple[Array, Array]:
    """Sample means (steps + 1, 2) and covariances (steps + 1, 2, 2) of the disturbed position."""
    step = np.array([config.step])
    transition = model.transition(step)[0]
    values, vectors = np.linalg.eigh(model.noise(step, np.array([[noise.along, noise.across]]))[0])
    root = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T
    states = np.zeros((config.samples, 4))
    means, covariances = np.zeros((steps + 1, 2)), np.zeros((steps + 1, 2, 2))
    for instant in range(1, steps + 1):
        states = states @ transition.T + generator.standard_normal(states.shape) @ root
        means[instant], covariances[instant] = states[:, :2].mean(0), np.cov(states[:, :2].T)
    return means, covariances
