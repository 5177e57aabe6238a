"""The examples of the library's pages run, in order, and their own assertions hold."""

import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def run_examples(page):
    text, names = (DOCS / page).read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return names


def test_the_examples_of_the_vehicle_and_its_plugins():
    names = run_examples("library.md")
    assert names["ego"].x == pytest.approx(6, abs=0.3)
    assert {"keep_right", "steady", "SkidSteer"} <= set(names)


def test_the_examples_of_the_general_problem():
    pytest.importorskip("cvxpy")
    names = run_examples("reference/chance.md")
    assert names["slower"].status == "optimal"
    assert names["loop"].tick == 5
