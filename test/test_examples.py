"""The examples run as their users would run them."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


def test_irsim_is_driven_through_a_door_from_its_lidar(monkeypatch, capsys):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    pytest.importorskip("irsim")
    monkeypatch.setattr("sys.argv", ["irsim_lidar.py", "--headless"])
    runpy.run_path(str(EXAMPLES / "irsim_lidar.py"))
    assert "arrived: True, collided: False" in capsys.readouterr().out
    assert len((EXAMPLES / "irsim_lidar.py").read_text().splitlines()) < 30


def test_the_cost_moves_the_robot_on_a_free_route(capsys):
    runpy.run_path(str(EXAMPLES / "keep_right.py"), run_name="__main__")
    assert capsys.readouterr().out.startswith("0.5 m right")


@pytest.mark.parametrize("name", ["keep_right", "multimodal_predictor", "skid_steer"])
def test_a_plugin_is_short_and_uses_only_public_names(name):
    text = (EXAMPLES / f"{name}.py").read_text()
    assert len(text.splitlines()) < 40 and "ccrh_planner." not in text
