"""What was made with an earlier release still works. The samples are each release's own files."""

import json
from pathlib import Path

import pytest
import yaml

from ccrh_planner import Config, Ego, Goal, Obstacle, Planner, Route, Scan, Shape, Status
from ccrh_planner.cli import main

SAMPLES = Path(__file__).parent / "samples"
each_release = pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])


def files(folder):
    return pytest.mark.parametrize(
        "path", sorted(SAMPLES.glob(f"0.*/{folder}/*")), ids=lambda x: f"{x.parts[-3]}-{x.stem}"
    )


def first_plans(config):
    planner, route = Planner(config), Route([(0, 0), (90, 0)])
    for time in (0.0, 0.2, 0.4):
        planner.observe(Scan(time, (Obstacle("a", 40, 30, Shape.disc(0.3), velocity=(1, 0)),)))
        yield planner.step(time, Ego(time, 0, 0), route)


@each_release
def test_its_names_flags_topics_and_message_fields_remain(release):
    now = set((SAMPLES / "surface.txt").read_text().splitlines())
    assert set((SAMPLES / release / "surface.txt").read_text().splitlines()) <= now


@each_release
def test_its_messages_have_gained_no_field(release):
    def fields(path):
        return {x for x in path.read_text().splitlines() if x[:7] == "message" and "=" not in x}

    released = fields(SAMPLES / release / "surface.txt")
    names = {line.split()[1] for line in released}
    assert {
        line for line in fields(SAMPLES / "surface.txt") if line.split()[1] in names
    } == released


@each_release
def test_its_library_examples_run(release):
    pytest.importorskip("cvxpy")
    names = {}
    exec((SAMPLES / release / "examples.txt").read_text(encoding="utf-8"), names)
    assert names["loop"].tick == 5


@files("presets")
def test_its_presets_open_whole_and_need_no_new_topic(path):
    values = yaml.safe_load(path.read_text(encoding="utf-8"))["/**"]["ros__parameters"]
    config, shipped = Config.load(files=[path]), Config.load(path.stem)
    for name in ("scan_topics", "map_topic", "stack"):
        assert getattr(shipped, name) == values.get(name, getattr(Config(), name))
    assert (Config().scan_topics, Config().map_topic, Config().stack) == ("", "", "none")
    assert (shipped.cloud_topics, shipped.keepout_mask, shipped.speed_mask) == ("", "", "")
    assert json.loads(json.dumps({name: getattr(config, name) for name in values})) == values
    assert [plan.status for plan in first_plans(config)] == [Status.CERTIFIED] * 3
    idle = Planner(config).step(0.0, Ego(0, 0, 0), Goal(0, 0))
    assert (idle.status, idle.command.vx, idle.command.yaw_rate) == (Status.IDLE, 0, 0)


@files("banks")
def test_its_banks_certify(path):
    plans = first_plans(Config.load(path.stem, bank=str(path)))
    assert [(plan.status, plan.margin_factor) for plan in plans] == [(Status.CERTIFIED, 1)] * 3


@files("scenarios")
def test_its_scenarios_open_and_start(path):
    from ccrh_planner.offline.scenes import load_scene
    from ccrh_planner.offline.simulation.loop import drive, make_world

    scene = load_scene(str(path))
    config = Config.load(scene.preset, **scene.values)
    _, tick = next(drive(make_world(scene, config), Planner(config), config.rate))
    assert tick.plan.status is Status.CERTIFIED


@each_release
def test_its_run_is_a_baseline(release, tmp_path, capsys):
    scenario, baseline = (
        SAMPLES / release / "scenarios" / "crossing.yaml",
        SAMPLES / release / "run",
    )
    main(["sim", str(scenario), "--baseline", str(baseline), "--out", str(tmp_path), "--json"])
    summary = json.loads(capsys.readouterr().out)
    (check,) = summary["checks"]
    assert (summary["verdict"], summary["contact"]) == ("arrived", False)
    assert not check["passed"]  # plans differ between releases, and it says which made the baseline
    assert release in check["message"]
