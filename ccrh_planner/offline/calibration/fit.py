"""From recordings to a bank."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.inputs import KINDS
from ccrh_planner.offline.calibration.paths import Paths, collect, count_samples
from ccrh_planner.offline.calibration.people import score_people
from ccrh_planner.offline.calibration.sources import Source, shows_vehicles
from ccrh_planner.offline.calibration.tuning import fit_noise, fit_scale
from ccrh_planner.risk import ellipses
from ccrh_planner.risk.bank import MIN_SAMPLES, Bank, Calibration
from ccrh_planner.risk.error_statistics import Record
from ccrh_planner.risk.scale import Scale
from ccrh_planner.risk.scoring import Outcomes
from ccrh_planner.risk.tolerance import TooFewSamplesError
from ccrh_planner.tracking.noise import Noise, motion_of
from ccrh_planner.tracking.predictors import choose_predictor, predictor_name

SPAN = 3.2  # s that a bank looks ahead, where the tracks last so long
_NEAR = 1.2  # s ahead that matter most, unless more is certified
_TUNING_SCANS = 500  # over all recordings, for each run of the filter
_MIN_AGENTS = 6


def fit_bank(
    sources: Sequence[Source], config: Config, half: str | None = None
) -> tuple[Bank, list[str]]:
    """A bank for the step and the models of ``config``, and why any class was left out of it.

    Args:
        half: one of ``HALVES``, to use those agents alone.
    """
    config = config.replace(position_noise=0, velocity_noise=0)  # the recordings will show
    if not config.predictor and config.vehicle_motion == "follow_route" and shows_vehicles(sources):
        config = config.replace(predictor="road")
    needed = config.certified_horizon + _steps(config.actuation_delay, config)
    steps = max(_steps(SPAN, config), needed + _steps(_NEAR, config))
    near = max(needed, _steps(_NEAR, config))
    noise = _fit_noises(sources, config.replace(adapt=False), half, near)
    everything = collect(sources, config, noise, steps)
    fitted, shortfalls = {}, []
    for kind, paths in (everything.half(half).by_kind() if everything else {}).items():
        try:
            fitted[kind] = _split(paths, config, needed)
        except TooFewSamplesError as error:
            shortfalls.append(f"{kind} is left out: {error}")
    if not fitted:
        raise TooFewSamplesError(
            f"too few samples ({'; '.join(shortfalls) or 'no moving obstacle is seen twice'}); "
            "give longer or more recordings, or use a shipped bank (crowd, highway)"
        )
    count = min(int((counts >= MIN_SAMPLES).sum()) for _, _, counts in fitted.values())
    classes = {}
    for kind, (paths, whole, counts) in fitted.items():
        scale = Scale(whole.axes[:count], whole.exponents, whole.ranges)
        record = Record.of(paths.outcomes, scale, np.floor(counts[:count]))
        agents = len(np.unique(paths.agents))
        classes[kind] = Calibration(motion_of(config, kind), agents, noise[kind], scale, record)
    names = (f"{source.name} ({half} half)" if half else source.name for source in sources)
    people = score_people(sources, config, Bank(config.step, (), classes).noise, half)
    return Bank(
        config.step, tuple(names), classes, {}, predictor_name(choose_predictor(config)), people
    ), shortfalls


def _steps(time: float, config: Config) -> int:
    return math.ceil(time / config.step - 1e-6)


def _fit_noises(
    sources: Sequence[Source], config: Config, half: str | None, near: int
) -> dict[str, Noise]:
    """Each moving class's noise, from the opening scans; one not in them keeps the default."""
    openings = [source.opening(max(_TUNING_SCANS // len(sources), 40)) for source in sources]
    shown = [{each.kind for scan in one.scans() for each in scan.obstacles} for one in openings]

    def trial(kind: str, noise: Noise) -> Outcomes | None:
        showing = [one for one, kinds in zip(openings, shown, strict=True) if kind in kinds]
        paths = collect(showing, config, {kind: noise}, near)
        if paths is None:
            return None
        paths = paths.half(half).lasting(near)
        features = paths.outcomes.features
        chosen = paths.for_tuning & (features.kinds == KINDS.index(kind)) & (features.ages > 0)
        return paths.outcomes[chosen] or None

    kinds = [kind for kind in KINDS if motion_of(config, kind) != "static"]
    return {
        kind: fit_noise(Noise.of(Config()), partial(trial, kind), config.step) for kind in kinds
    }


def _split(paths: Paths, config: Config, needed: int) -> tuple[Paths, Scale, Array]:
    """One class's samples, the scale from its other paths, and the samples' count by horizon."""
    tuning, samples = paths[paths.for_tuning].outcomes, paths[~paths.for_tuning]
    agents = len(np.unique(samples.lasting(needed).agents))
    longest = int(tuning.lengths.max(initial=0))
    if agents < _MIN_AGENTS or longest < needed:
        seen = len(np.unique(paths.lasting(needed).agents))
        raise TooFewSamplesError(
            f"only {seen} obstacles are followed for {needed * config.step:g} s"
        )
    scale = fit_scale(tuning, min(max(needed, _steps(_NEAR, config)), longest))
    scores = ellipses.scores(scale.shapes(samples.outcomes.features), samples.outcomes.errors)
    counts = np.zeros(scores.shape[1])
    for k in range(min(longest, int(samples.outcomes.lengths.max())) + 1):
        rows = samples.outcomes.lengths >= k
        missed = scores[rows, k] > np.quantile(scores[rows, k], 0.9)
        counts[k] = count_samples(
            samples.agents[rows], samples.intervals[rows], k * config.step, missed
        )
    counts = np.minimum.accumulate(counts)
    if counts[needed] < MIN_SAMPLES:
        raise TooFewSamplesError(
            f"{counts[needed]:.0f} independent paths of {needed * config.step:g} s, "
            f"and {MIN_SAMPLES} are needed"
        )
    return samples, scale, counts
