"""The examples in docs/library.md run, in order, and their own assertions hold."""

import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "library.md"
VEHICLE, *GENERAL = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


def test_the_vehicle_example():
    names = {}
    exec(VEHICLE, names)
    assert names["ego"].x == pytest.approx(6, abs=0.3)


def test_the_examples_of_the_general_problem():
    pytest.importorskip("cvxpy")
    names = {}
    exec("\n".join(GENERAL), names)
    assert names["slower"].status == "optimal"
    assert names["loop"].tick == 5
