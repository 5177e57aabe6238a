"""--baseline, the thresholds and JUnit, through the flags that the commands share."""

import json
import math
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ccrh_planner.cli import Parser
from ccrh_planner.cli.checks import add_check_flags, checks_from, run_checks
from ccrh_planner.errors import InputError
from ccrh_planner.offline.report.baseline import Baseline
from ccrh_planner.offline.report.checks import Checks
from ccrh_planner.plan import Command, Status

SAMPLE = Path(__file__).parents[2] / "samples" / "run"


@pytest.fixture
def check(record, capsys):
    """Runs ticks under some flags, and returns the exit status and standard error."""

    def run(ticks, *flags, **details):
        parser = Parser()
        add_check_flags(parser)
        options = parser.parse_args(list(map(str, flags)))
        summary = record(ticks, checks=checks_from(options), **details)
        return run_checks(options, summary), capsys.readouterr().err

    return run


@pytest.fixture
def ticks(tick):
    return [tick(index) for index in range(6)]


@pytest.fixture
def base(record, ticks, tmp_path):
    record(ticks, "base")
    return tmp_path / "base"


def rewrite(folder, change, encoding="utf-8"):
    table = folder / "ticks.csv"
    table.write_bytes(change(table.read_text()).encode(encoding))


def test_the_saved_sample_still_serves_as_a_baseline(check, ticks):
    assert check(ticks, "--baseline", SAMPLE) == (0, "")


def test_timings_do_not_count(check, ticks, base):
    assert check([replace(one, tick_ms=99.0) for one in ticks], "--baseline", base) == (0, "")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"command": Command(vx=1.002)}, "cmd_vx is 1.002, but was 1 "),
        ({"status": Status.DEGRADED}, "status is degraded, but was certified"),
        ({"risk": 0.0101}, "risk is 0.0101, but was 0.01 "),
        ({"ego": None}, "x is empty"),
        ({"time": 1_700_000_000.75}, "t is 1700000000.75, but was 1700000000.72"),
    ],
)
def test_the_first_tick_that_differs_is_named(check, tick, ticks, base, changes, words):
    ticks[3], ticks[5] = tick(3, **changes), tick(5, **changes)
    status, error = check(ticks, "--baseline", base)
    assert status == 1
    assert "tick 3 (t = 1700000000.7" in error
    assert words in error


def test_another_plan_differs_before_any_command_does(check, tick, ticks, base):
    ticks[2] = tick(2, poses=ticks[2].plan.poses + 0.01)
    assert "plan_mid_x" in check(ticks, "--baseline", base)[1]
    assert check(ticks, "--baseline", base, "--tolerance", 0.02) == (0, "")


def test_yaw_is_compared_around_the_circle(check, record, ticks, tmp_path):
    east, west = ([replace(ticks[0], ego=replace(ticks[0].ego, yaw=y))] for y in (math.pi, -3.1415))
    record(east, "base")
    assert check(west, "--baseline", tmp_path / "base") == (0, "")


def test_a_longer_or_shorter_run_differs(check, tick, ticks, base):
    assert "this run has already ended" in check(ticks[:4], "--baseline", base)[1]
    assert "tick 6" in check([*ticks, tick(6)], "--baseline", base)[1]


def test_another_promise_differs_though_the_plans_agree(check, ticks, base):
    status, error = check(ticks, "--baseline", base, risk=0.01)
    assert status == 1
    assert "risk 0.05 → 0.01" in error


def test_the_baseline_may_be_the_output_folder(check, ticks, base):
    assert check(ticks[:4], "--baseline", base, folder="base")[0] == 1
    assert "then replaced it" in (base / "summary.json").read_text()
    assert check(ticks[:4], "--baseline", base, folder="base")[0] == 0


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-8-sig"),
        (lambda text: text.replace(",", "\t"), "utf-16"),
        (lambda text: "sep=;\n" + text.replace(",", ";").replace(".", ",") + ";;;\n", "cp1252"),
    ],
)
def test_a_table_saved_by_a_spreadsheet_is_read(check, ticks, base, change, encoding):
    rewrite(base, change, encoding)
    assert check(ticks, "--baseline", base) == (0, "")


def test_digits_lost_in_a_spreadsheet_are_named_as_the_cause(check, ticks, base):
    rewrite(base, lambda text: text.replace("1700000000.123456", "1700000000"))
    assert "rounded, as by a spreadsheet" in check(ticks, "--baseline", base)[1]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda text: "", "expected a run's ticks.csv"),
        (lambda text: text.splitlines()[0], "at least one tick"),
        (lambda text: text.replace("cmd_vx", "v"), "line 1: expected one column 'cmd_vx'"),
        (lambda text: text[:-120], "line 7: expected a whole tick"),
        (lambda text: text.replace("0.01,", "1%,"), "line 2: risk: expected a plain number"),
        (lambda text: text.replace("1700000000.123456", "#VALUE!"), "line 2: t: expected a plain"),
        (lambda text: text.replace(",certified,", ",fine,"), "line 2: status"),
    ],
)
def test_a_damaged_baseline_is_refused_before_the_run(check, base, tmp_path, change, words):
    rewrite(base, change)
    with pytest.raises(InputError, match=words):
        check([], "--baseline", base)
    assert not (tmp_path / "out").exists()


def test_a_baseline_of_a_later_format_is_refused(check, base):
    (base / "summary.json").write_text('{"format_version": 2, "parameters": {}}')
    with pytest.raises(InputError, match="format_version: expected 1, got 2"):
        check([], "--baseline", base)


@pytest.mark.parametrize(
    "flags",
    [
        ("--baseline", SAMPLE / "missing"),
        ("--max-risk", "5"),
        ("--min-clearance", "nan"),
        ("--max-degraded", "10%"),
        ("--tolerance", "0.1"),
        ("--junit", SAMPLE),
    ],
)
def test_bad_flags_are_refused(check, flags):
    with pytest.raises(InputError):
        check([], *flags)


@pytest.mark.parametrize(
    ("flag", "met", "missed"),
    [("--min-clearance", 0.4, 0.41), ("--max-risk", 0.2, 0.19), ("--max-degraded", 0.4, 0.39)],
)
def test_thresholds(check, tick, ticks, flag, met, missed):
    ticks[0] = tick(0, status=Status.STOPPING, risk=1.0)
    ticks[2] = tick(2, status=Status.DEGRADED, risk=0.2, clearance=0.4)
    ticks[5] = tick(5, status=Status.IDLE, risk=1.0)
    assert check(ticks, flag, met) == (0, "")
    status, error = check(ticks, flag, missed)
    assert status == 1
    assert f"{flag} failed" in error


@pytest.mark.parametrize("flag", ["--max-risk", "--max-degraded"])
def test_a_run_that_never_planned_does_not_pass(check, tick, flag):
    assert check([tick(0, status=Status.IDLE)], flag, 1)[0] == 1


def test_junit_has_a_case_for_each_check(check, ticks, tmp_path):
    path = tmp_path / "ci" / "checks.xml"
    check(ticks, "--max-risk", 0.05, "--min-clearance", 2, "--junit", path, title="<a & \x01>")
    suite = ElementTree.parse(path).find("testsuite")
    assert (suite.get("name"), suite.get("tests"), suite.get("failures")) == ("<a & ?>", "2", "1")
    failed = {case.get("name"): case.find("failure") is not None for case in suite}
    assert failed == {"min-clearance": True, "max-risk": False}
    assert "1 check failed" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_difference_names_the_release_of_an_older_baseline(record, tick, tmp_path):
    older = record([tick(0)], folder="old") | {"version": "0.0.9"}
    (tmp_path / "old" / "summary.json").write_text(json.dumps(older))
    summary = record([tick(0, risk=0.03)], checks=Checks(Baseline.load(tmp_path / "old")))
    assert "(changed: release 0.0.9 → " in summary["checks"][0]["message"]
