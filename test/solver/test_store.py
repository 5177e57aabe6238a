"""Programs on disk, and ``ccrh solve``."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest

from ccrh_planner.cli import main
from ccrh_planner.errors import InputError
from ccrh_planner.solver.evaluate import violation
from ccrh_planner.solver.search import solve
from ccrh_planner.solver.store import parse_program, read_programs, save_program

SHORT = Path(__file__).parents[1] / "samples" / "program.json"
FULL = SHORT.with_name("program-v1.jsonl")


def record(path=SHORT, **changes):
    return json.loads(path.read_text()) | changes


def full_with(part, **changes):
    return record(FULL, **{part: record(FULL)[part] | changes})


def results(capsys, *arguments):
    assert main(["solve", *map(str, arguments)]) == 0
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


@pytest.mark.parametrize(("path", "least"), [(SHORT, 5.480121), (FULL, 5.547643)])
def test_the_samples_have_the_costs_that_cvxpy_gives(path, least):
    assert solve(read_programs(path)[0]).cost == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("source", [record(), record(FULL), record(obstacles=[])])
def test_a_saved_program_comes_back_to_the_last_bit(tmp_path, source):
    program = parse_program(source)
    program = dataclasses.replace(program, x0=program.x0 + np.pi)
    save_program(tmp_path / "tick.jsonl", program)
    (again,) = read_programs(tmp_path / "tick.jsonl")
    for part in ("rows", "choices"):
        if len(getattr(program, part).steps):
            np.testing.assert_equal(vars(getattr(again, part)), vars(getattr(program, part)))
    apart = {"rows": None, "choices": None}
    np.testing.assert_equal(vars(again) | apart, vars(program) | apart)
    assert solve(again).cost == solve(program).cost


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (3, "a program: expected a JSON object"),
        (record(format_version=2, novelty=1), "format_version: expected 1, got 2"),
        (record(horizn=3), "unknown key 'horizn'"),
        (record(horizon=-3), "horizon: expected a whole number from 1 to 200, got -3"),
        (record(horizon=1e9), "horizon: expected a whole number from 1 to 200"),
        (record(horizon=4), r"obstacles\[0\]: expected a list of faces for each of 4 steps"),
        (record(x0=[0, "1"]), "x0: expected numbers"),
        (record(x0=[0, True]), "x0: expected numbers"),
        (record(x0=[0, None]), "x0: expected numbers"),
        (record(x0=[0, float("nan")]), "x0: expected finite numbers"),
        (record(x0=[0, 10**400]), "x0: expected finite numbers"),
        (record(x0=[0] * 13), "x0: expected at most 12 states"),
        (record(A=[[1, 0], [0]]), "A: expected lists of equal length"),
        (record(B=[[1, 0]]), r"B: expected shape \[2, 2\], got \[1, 2\]"),
        (record(input_weight=[1, -1]), "input_weight: expected no negative number"),
        (record(input_weight=[0, 0], state_weight=[0, 1]), "input_weight: expected a cost"),
        (record(state_weight=[[1, 2], [2, 1]]), "positive semidefinite"),
        (record(obstacles=[[[[1, 0]]] * 3]), r"obstacles\[0\]: expected faces \[a, b, c\]"),
        (record(FULL, obstacles=[]), "obstacles or choices, not both"),
        (record(FULL, slack_weight=[1, 0]), "slack_weight: expected numbers above 0"),
        (full_with("rows", steps=[1, 3]), "rows.steps: expected a whole number from 1 to 2"),
        (
            full_with("choices", slacks=[0, 2]),
            "choices.slacks: expected a whole number from -1 to 1",
        ),
    ],
)
def test_a_bad_program_is_refused_by_its_line_and_key(tmp_path, source, message):
    path = tmp_path / "bad.jsonl"
    path.write_text(f"{json.dumps(record())}\n\n{json.dumps(source)}\n")
    with pytest.raises(InputError, match=f"line 3: .*{message}"):
        read_programs(path)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", [], "the file holds none"),
        (SHORT.read_text()[:60], [], "line 4"),
        ('{"x0": 1, "x0": 2}', [], "'x0' is given twice"),
        ("[" * 100_000, [], "expected JSON"),
        ("[" * 100 + "]" * 100, [], "expected a JSON object"),
        (SHORT.read_text(), ["--deadline", "-1"], "--deadline: expected seconds"),
        (SHORT.read_text(), ["--nodes", "0"], "--nodes: expected a whole number"),
    ],
    ids=range(7),
)
def test_bad_input_gets_one_line_and_exit_2(tmp_path, capsys, text, flags, message):
    (tmp_path / "bad.json").write_text(text)
    assert main(["solve", str(tmp_path / "bad.json"), *flags]) == 2
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert message in error


def test_each_program_gets_a_line_whatever_its_optimum_says(tmp_path, capsys):
    walled = record(name="walled", obstacles=[[[[1, 0, -9]]] * 3], optimum=1.0)
    path = tmp_path / "two.jsonl"
    path.write_text(f"{json.dumps(record(optimum=None))}\r\n{json.dumps(walled)}", "utf-8-sig")
    first, second = results(capsys, path, "--json")
    assert (first["name"], first["status"]) == ("past-a-post", "optimal")
    assert violation(parse_program(record()), np.array(first["inputs"]), np.zeros(0)) < 1e-6
    assert (second["status"], second["cost"], second["inputs"]) == ("infeasible", None, None)


def test_a_list_of_programs_is_read_too(tmp_path, capsys):
    crossed = record(input_min=[2, -1])
    (tmp_path / "list.json").write_text(json.dumps([record(), crossed], indent=2))
    statuses = [result["status"] for result in results(capsys, tmp_path / "list.json")]
    assert statuses == ["optimal", "infeasible"]


@pytest.mark.parametrize("flags", [("--nodes", 1), ("--deadline", "0.000001ms")])
def test_a_budget_stops_the_search(capsys, flags):
    assert results(capsys, SHORT, *flags)[0]["status"] == "unknown"


def test_the_reference_back_end_agrees(capsys):
    pytest.importorskip("cvxpy")
    pytest.importorskip("pyscipopt")
    (ours,), (theirs,) = results(capsys, FULL), results(capsys, FULL, "--solver", "reference")
    assert ours["cost"] == pytest.approx(theirs["cost"], rel=1e-4)
