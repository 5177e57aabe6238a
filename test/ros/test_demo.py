"""The simulator node and the planner node together, started as make demo starts them."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest


def run(module, *arguments, out):
    command = [sys.executable, "-m", module, *map(str, arguments), "--json", "--out", out]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    with open(out / "ticks.csv", newline="") as table:
        rows = [[float(row[name]) for name in "txy"] for row in csv.DictReader(table)]
    return json.loads(result.stdout), np.array(rows)


def test_the_merge_over_dds_has_no_contact_and_is_the_offline_run(ros, tmp_path):
    summary, driven = run("ccrh_planner.cli.demo", "merge", out=tmp_path / "nodes")
    assert not summary["contact"]
    assert summary["shares"]["certified"] > 0.9
    assert (tmp_path / "nodes" / "report.html").stat().st_size
    _, offline = run("ccrh_planner", "sim", "merge", out=tmp_path / "offline")
    np.testing.assert_allclose(driven, offline, atol=0.05)


def test_the_office_is_crossed_from_the_simulators_scans_and_map(ros, tmp_path):
    summary, _ = run("ccrh_planner.cli.demo", "office", out=tmp_path)
    assert summary["verdict"] == "arrived"
    assert not summary["contact"]


def test_the_nodes_cross_a_recorded_crowd(ros, shared, tmp_path):
    table = shared / "data" / "pedestrians" / "crowds_zara01.txt"
    flags = "--preset crowd --frame-period 0.04 --at 241.2 --start 4.48,5.02 --goal 14.06,7.21"
    summary, driven = run("ccrh_planner.cli.demo", table, *flags.split(), out=tmp_path)
    assert summary["verdict"] == "arrived"
    assert driven[0] == pytest.approx((241.2, 4.48, 5.02))
