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
