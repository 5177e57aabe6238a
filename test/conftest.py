"""Fixtures that every area's tests share."""

import os
from pathlib import Path

import pytest

from ccrh_planner import Planner
from ccrh_planner.compiled import KERNELS, warm_up


def pytest_configure():
    Planner()  # compiles once, before the workers and the nodes would each do so


@pytest.fixture(scope="session")
def shared() -> Path:
    """The folder of recordings and saved programs, which is not part of the repository."""
    folder = os.environ.get("CCRH_DATA")
    if not folder:
        pytest.skip("set CCRH_DATA to the folder that holds data/ and programs/")
    if not Path(folder).is_dir():
        pytest.fail(f"CCRH_DATA: {folder} is not a folder")
    return Path(folder).resolve()


@pytest.fixture
def both_ways(monkeypatch):
    """Calls a function with NumPy alone and then with Numba's kernels, and gives both results."""
    assert warm_up() == "" and KERNELS and all(KERNELS)

    def call(function):
        with monkeypatch.context() as patch:
            for each in KERNELS:
                patch.setattr(each, "compiled", None)
            plain = function()
        return plain, function()

    return call
