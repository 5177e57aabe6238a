"""What a recorded vehicle did to the people that it met."""

import json

import pytest

from ccrh_planner.cli import main


def test_a_fleets_bags_add_up(drive, record, tmp_path, replay):
    struck = record(drive(person=(2.0, 0.0)), "struck")
    passed = record(drive(person=(1.0, 1.0)), "passed")
    alone = replay(passed, "--preset", "differential").summary
    gap = 1.0 - 0.25 - alone["parameters"]["width"] / 2
    assert (alone["people_met"], alone["at_fault_contacts"]) == (1, 0)
    assert alone["people_clearance"] == pytest.approx(gap)

    out, flags = tmp_path / "fleet", ["--preset", "differential", "--max-at-fault", "0"]
    assert main(["replay", str(struck), str(passed), *flags, "--out", str(out)]) == 1
    both = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    assert (both["people_met"], both["at_fault_speeds"]) == (2, [1.0])
    assert both["km"] == pytest.approx(0.004, abs=1e-4)
    assert (out / "1-struck" / "report.html").exists()
    assert "1-struck" in (out / "report.html").read_text(encoding="utf-8")
