"""What the planner relies on, for each bound."""

import numpy as np
import pytest
from scipy import stats

from ccrh_planner.config import Config
from ccrh_planner.geometry.shapes import Shape
from ccrh_planner.geometry.transform import rotation, unit
from ccrh_planner.inputs import Obstacle, PredictedPath, Scan
from ccrh_planner.risk import sectors
from ccrh_planner.risk.bound import make_bound
from ccrh_planner.risk.levels import allowances
from ccrh_planner.tracking.tracker import Tracker

C, DISC = 4, Shape.disc(0.25)
STEPS = 0.2 * np.arange(C + 1)
KINDS = {
    "sampled": {"bound": "gaussian", "bank": "", "process_noise": (0.3, 0.1)},
    "recorded": {"bound": "gaussian"},
    "empirical": {},
}


@pytest.fixture(params=KINDS)
def config(request, calibrated):
    return calibrated.replace(**KINDS[request.param])


def margins_after(config, scans, late=0.0, ego_covariance=None):
    bound = make_bound(config)
    tracker = Tracker(config, bound.noise)
    for scan in scans:
        tracker.update(scan)
    forecast = tracker.forecast(tracker.time + late + STEPS)
    return forecast, bound.margins(forecast, C, ego_covariance)


def touching(region, angles):
    """Lines at ``angles`` (J, C) that just meet ``region``, as normals and gaps."""
    normals = unit(angles)
    ends = np.stack([region.shapes[:, :-1], region.shapes[:, 1:]], axis=2)
    gaps = np.sqrt(np.einsum("jca,jceab,jcb->jce", normals, ends, normals)) + region.pad
    return normals[:, :, None], gaps[:, :, None]


def along_x(rows, gap):
    return np.tile([1.0, 0.0], (rows, C, 1, 1)), np.full((rows, C, 1, 2), gap)


@pytest.mark.parametrize("late", [0.0, 0.13, 5.0])
@pytest.mark.parametrize("ego_covariance", [None, np.diag([0.01, 0.002])])
def test_a_plan_that_just_meets_the_region_keeps_the_share(config, walkers, late, ego_covariance):
    *scans, last = walkers(1, 5, [0.1] * 6, noise=0.03)
    ways = tuple(PredictedPath(np.array([[0, 0, 0], [1.0, y, 0]]), 1, y) for y in (0.1, 0.9))
    others = Obstacle("post", 0, 0, DISC, "static"), Obstacle("new", 0, 0, DISC, paths=ways)
    scans.append(Scan(last.time, last.obstacles + others))
    forecast, margins = margins_after(config, scans, late, ego_covariance)
    angles = np.random.default_rng(0).uniform(0, 7, (len(forecast.ids), C))
    for share in (1e-5, 0.004, 0.01, 0.037, 0.3):
        assessment = margins.assess(*touching(margins.region(share), angles))
        assert (assessment.risks <= max(share, margins.floor) * (1 + 1e-9)).all()
        first = len(angles) * max(share / C, margins.floor) + assessment.base
        assert assessment.first_step <= first * (1 + 1e-9)
    assert margins.first_step_limit == config.risk / C


def test_risk_rises_as_the_gap_closes_and_the_best_line_counts(config, walkers):
    _, margins = margins_after(config, walkers(1, 1, [0.1] * 6))
    risks = [margins.assess(*along_x(1, gap)).total for gap in (50, 0.5, 0.2, 0.1, -0.01)]
    assert risks == sorted(risks)
    assert (risks[0], risks[-1]) == (0, 1)
    normals, gaps = (
        np.concatenate(both, 2) for both in zip(along_x(1, -1), along_x(1, 0.2), strict=True)
    )
    assert margins.assess(normals, gaps).total == risks[2]


def test_no_obstacle_is_no_risk(config):
    _, margins = margins_after(config, [Scan(0)])
    assert margins.region(0.05).shapes.shape == (0, C + 1, 2, 2)
    assert margins.assess(*along_x(0, 1)).total == 0


def test_an_unlikely_path_costs_its_probability(config):
    ways = tuple(PredictedPath(np.array([[0, 0, 0], [1.0, y, 0]]), 1, y) for y in (0.02, 0.98))
    _, margins = margins_after(config, [Scan(0, (Obstacle("a", 0, 0, DISC, paths=ways),))])
    normals, gaps = along_x(2, 50.0)
    gaps[0] = -1
    assert margins.assess(normals, gaps).total == pytest.approx(0.02)


def test_margins_turn_with_the_scene(config):
    def shapes(angle):
        walker = Obstacle("a", 0, 0, DISC, velocity=tuple(unit(np.array(angle))))
        standing = Obstacle("b", 0, 0, DISC, velocity=(0, 0))
        return margins_after(config, [Scan(0, (walker, standing))])[1].region(0.05).shapes

    assert np.allclose(shapes(1.0), rotation(1.0) @ shapes(0.0) @ rotation(1.0).T)


def test_the_egos_own_error_is_covered(config):
    post = Scan(0, (Obstacle("post", 0, 0, DISC, "static"),))
    _, margins = margins_after(config, [post], ego_covariance=np.diag([0.25, 0.01]))
    for gap in (0.5, 1.0, 1.5, 2.5):
        assert margins.assess(*along_x(1, gap)).total >= stats.norm.sf(gap / 0.5)
    assert margins.assess(*along_x(1, 2.5)).total < 0.01


@pytest.mark.parametrize(
    ("kind", "noise", "seen"),
    [("sampled", 0.1, 8), ("empirical", 0.0, 8), ("empirical", 0.2, 8), ("empirical", 0.0, 1)],
)
def test_simulated_people_cross_the_lines_no_more_than_assessed(
    calibrated, walkers, kind, noise, seen
):
    config = calibrated.replace(**{**KINDS[kind], "process_noise": (0.1, 0.1)})
    arguments = {"tails": 4 if kind == "empirical" else None}
    scans = walkers(5, 2000, [0.1] * (seen + 2), noise=noise, **arguments)
    truth = walkers(5, 2000, [0.1] * (seen + 2), **arguments)[seen - 1 :]
    forecast, margins = margins_after(config, scans[:seen])
    points = np.array([[(each.x, each.y) for each in scan.obstacles] for scan in truth])
    errors = points.swapaxes(0, 1) - forecast.positions[:, ::2]
    # The lines may face any way, but are set before the people move.
    for angle in np.arange(0, 6.2, 0.8):
        region = margins.region(0.05, np.zeros(len(errors), dtype=bool))
        angles = forecast.headings[:, :1] + angle + np.linspace(0, 0.15, C)
        normals, gaps = touching(region, angles)
        reached = np.einsum("jta,jta->jt", errors[:, 1:], normals[:, 1::2, 0])
        crossed = (reached > gaps[:, 1::2, 0, 1]).any(axis=1).mean()
        assert crossed <= margins.assess(normals, gaps).risks.mean() <= 0.05 + 1e-9
    sizes = np.linalg.norm(errors[:, -1], axis=1)
    assert (sizes > gaps[:, -1, 0, 1] / 2).any()


def test_lines_that_face_one_way_get_a_thinner_margin_and_others_cannot_use_it(calibrated, walkers):
    _, margins = margins_after(calibrated, walkers(1, 1, [0.1] * 6))
    whole, thin = (margins.region(0.02, np.array([turning])) for turning in (True, False))
    assert np.array_equal(whole.shapes, margins.region(0.02).shapes)
    assert thin.shapes[0, -1, 0, 0] < 0.9**2 * whole.shapes[0, -1, 0, 0]
    steady = margins.assess(*touching(thin, np.linspace(0, 0.15, C)[None]))
    around = margins.assess(*touching(thin, np.linspace(0, 3.0, C)[None]))
    assert steady.total <= 0.02 < around.total
    assert (steady.turning[0], around.turning[0]) == (False, True)


def test_a_path_that_crosses_a_line_scores_over_it_in_a_sector_that_holds_all_lines_so_near():
    generator = np.random.default_rng(0)
    errors = generator.normal(size=(300, 2)) @ (1, 1j)
    scores = sectors.sector_scores(errors)
    for start in generator.uniform(0, 7, 50):
        normals = np.exp(1j * (start + np.linspace(0, sectors.SPREAD, 9)))
        reached = (errors[:, None] * normals.conj()).real.max(axis=1)
        assert (scores >= reached[:, None] - 1e-12).all(axis=0).any()


@pytest.mark.parametrize(("kind", "speed"), [("pedestrian", 1.9), ("bicycle", 8), ("vehicle", 33)])
def test_a_new_track_with_no_velocity_has_its_classs_range(kind, speed):
    scan = Scan(0, (Obstacle("a", 0, 0, DISC, kind, yaw=0.0),))
    shape = margins_after(Config.load("crowd"), [scan])[1].region(0.05).shapes[0, -1]
    along, across = np.sqrt(shape.diagonal()) / STEPS[-1]
    assert speed <= along <= 1.5 * speed
    assert across == pytest.approx(along if kind == "pedestrian" else along / 5, rel=0.1)


def test_sampled_margins_close_in_on_the_exact_ones_from_above():
    walker = Obstacle("a", 0, 0, DISC, velocity=(1, 0))
    variance = 0.05**2 + (0.2 * 0.8) ** 2 + 0.3**2 * 0.8**3 / 3
    exact = stats.norm.isf(0.01 / (2 * C)) * variance**0.5
    ratios = []
    for samples in (50, 1000, 100_000):
        config = Config(certified_steps=C, samples=samples)
        region = margins_after(config, [Scan(0, (walker,))])[1].region(0.01)
        ratios.append(region.shapes[0, -1, 0, 0] ** 0.5 / exact)
    assert 1 < ratios[2] < 1.02 < ratios[1] < 1.2 < ratios[0]


def test_far_people_cost_nothing_and_near_ones_at_least_the_floor(calibrated, walkers):
    _, margins = margins_after(calibrated, walkers(1, 60, [0.1] * 6))
    assert margins.assess(*along_x(60, 4.0)).total == 0
    assert (margins.assess(*along_x(60, 1.7)).risks >= margins.floor).all()
    assert margins.floor > 0


@pytest.mark.parametrize("samples", [60, 900, 20_000])
def test_all_levels_hold_at_once_with_the_stated_confidence(samples):
    levels, shares = allowances(samples, 0.1)
    ranks = np.rint(shares * samples).astype(int)
    pairs = set(zip(ranks.tolist(), levels.tolist(), strict=True))
    assert sum(stats.binom.cdf(rank, samples, level) for rank, level in pairs) <= 0.1 + 1e-9
    # For uniform scores, the chance of exceeding a sample is 1 less that sample.
    chances = np.sort(np.random.default_rng(0).random((300, samples)))[:, ranks]
    assert 0 < (chances > levels).any(axis=1).mean() <= 0.1


@pytest.mark.parametrize("faces", [1, 3])
def test_the_compiled_assessment_is_the_same(both_ways, calibrated, walkers, faces):
    _, margins = margins_after(calibrated, walkers(1, 300, [0.1] * 6), 0.0, 0.001 * np.eye(2))
    rng, shape = np.random.default_rng(faces), (300, C, faces)
    normals = unit(rng.uniform(0, 7, (300, 1, 1)) + rng.normal(0, 0.15, shape))
    gaps = rng.uniform(0, 1.5, (300, 1, 1, 1)) ** 3 + rng.uniform(-0.05, 0.4, (*shape, 2))
    gaps[0, 1], gaps[1], gaps[2] = np.nan, np.inf, -np.inf
    gaps.flags.writeable = False
    plain, compiled = both_ways(lambda: margins.assess(normals, gaps))
    assert plain.risks[:3].tolist() == [1, 0, 1] and len(set(plain.risks)) > 10
    assert np.array_equal(plain.risks, compiled.risks)
    assert plain.turning[1:].any() and np.array_equal(plain.turning[1:], compiled.turning[1:])
    for gap in 0.1, 0.2, 0.4:
        gaps = np.where(
            np.arange(300)[:, None, None, None], np.inf, rng.uniform(gap, 0.5, gaps.shape)
        )
        plain, compiled = both_ways(lambda gaps=gaps: margins.assess(normals, gaps))
        assert plain.first_step == compiled.first_step
