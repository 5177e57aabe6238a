"""The world shows only the past, and its referee keeps to the definitions."""

import pytest

from ccrh_planner.config import Config
from ccrh_planner.offline.scenes import TableFlags, load_scene
from ccrh_planner.offline.simulation import drive, make_world
from ccrh_planner.plan import Command, Plan, Status


class Blind:
    """Holds one command, and claims a risk of 1% over two steps."""

    def __init__(self, vx=0.0, vy=0.0):
        self.command = Command(vx, vy)

    def observe(self, scan):
        pass

    def step(self, time, ego, target, clock):
        return Plan(time, Status.CERTIFIED, "", self.command, risk=0.01, certified_steps=2)


def run(scene, driver):
    config = Config.load(scene.preset, **scene.values)
    world = make_world(scene, config)
    return list(drive(world, driver, config.rate)), world.outcome()


def table(tmp_path, rows, at, goal=(0.0, 9.0)):
    path = tmp_path / "table.csv"
    path.write_text("t,id,x,y\n" + "\n".join(",".join(map(str, row)) for row in rows))
    return load_scene(path, TableFlags(None, at, (0.0, 0.0), goal))


def scenario(tmp_path, text):
    (tmp_path / "scene.yaml").write_text(text)
    return load_scene(tmp_path / "scene.yaml")


@pytest.mark.parametrize("epoch", [0, 1_700_000_000])
def test_scans_are_recorded_rows_from_the_past(tmp_path, epoch):
    rows = [(round(epoch + 0.4 * k, 1), 1, 5 + k**2 / 32, 0) for k in range(20)]
    steps, outcome = run(table(tmp_path, rows, at=epoch + 4.2), Blind())
    assert [scan.obstacles[0].x for scan in steps[0][0]] == [5 + k**2 / 32 for k in range(6, 11)]
    assert [scan.obstacles[0].x for scan in steps[1][0]] == [5 + 11**2 / 32]  # as soon as it is due
    assert steps[0][1].obstacles[0].x == pytest.approx(5 + (10**2 + 11**2) / 64, abs=1e-3)
    assert all(scan.time <= tick.ego.time for scans, tick in steps for scan in scans)
    stamps = [scan.time - epoch for scans, _ in steps for scan in scans]
    assert stamps == pytest.approx([0.4 * k for k in range(6, 111)], abs=1e-4)
    assert (len(steps), outcome["ending"], outcome["arrived"]) == (201, "time_up", False)


@pytest.mark.parametrize(("gap", "touches"), [(0.49, True), (0.51, False)])
def test_contact_between_ticks_is_found(tmp_path, gap, touches):
    rows = [(0, 7, gap, -8.4), (2.8, 7, gap, 2.8)]  # 4 m/s, and abreast at 2.1 s
    steps, outcome = run(table(tmp_path, rows, at=1.0), Blind())
    assert min(tick.clearance for _, tick in steps) == pytest.approx(gap - 0.5)
    assert [tick.ego.time for _, tick in steps if tick.contacts == ("7",)] == [2.2] * touches
    assert not outcome["contact_while_moving"]
    # The plans of 1.8 s and 2.0 s cover 2.1 s.
    assert outcome["certified_then_contact"] == 2 * touches
    assert outcome["mean_stated_risk"] == pytest.approx(0.01)


@pytest.mark.parametrize(("stay", "events"), [(0.9, []), (1.2, [2.0])])
def test_someone_counts_after_a_second_in_view(tmp_path, stay, events):
    _, outcome = run(table(tmp_path, [(1, 1, 0, 0), (1 + stay, 1, 0, 0)], at=0.0), Blind())
    assert [event["time"] for event in outcome["contact_events"]] == events


def test_a_crossing_ends_within_half_a_metre_of_the_goal(tmp_path):
    steps, outcome = run(table(tmp_path, [(0, 1, 9, 9), (0.4, 1, 9, 9)], at=0.0), Blind(vy=1.0))
    before, last = (tick.ego for _, tick in steps[-2:])
    assert outcome["arrived"] and before.y < 8.5 <= last.y
    assert last.yaw == 0


ROAD = """
preset: highway
duration: 6
ego: {position: [0, %s], speed: 10}
route: {points: [[-50, 0], [%s, 0]], left: 2, right: 2, stop_at_end: false}
obstacles: [{kind: vehicle, box: [4, 2], position: [%s, 0], velocity: [%s, 0]}]
"""


@pytest.mark.parametrize(("x", "speed", "from_behind"), [(-15, 15, True), (15, 5, False)])
def test_a_contact_is_judged_by_how_it_began(tmp_path, x, speed, from_behind):
    _, outcome = run(scenario(tmp_path, ROAD % (0, 500, x, speed)), Blind(10))
    (event,) = outcome["contact_events"]
    assert event["time"] == pytest.approx((15 - (4 + 4.508) / 2) / 5, abs=0.05)
    assert (event["from_behind"], event["moving"]) == (from_behind, True)
    assert outcome["contact_not_from_behind"] != from_behind
    assert outcome["pace"] == pytest.approx(10 / speed)


def test_the_road_ends_and_has_edges(tmp_path):
    steps, outcome = run(scenario(tmp_path, ROAD % (1.5, 30, 200, 3)), Blind(10))
    assert (outcome["ending"], outcome["arrived"], outcome["pace"]) == ("road_end", None, None)
    assert steps[-1][1].ego.x == pytest.approx(28)
    assert outcome["outside_corridor"] == pytest.approx(1.5 + 1.61 / 2 - 2)
