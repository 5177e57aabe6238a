"""Fixtures that every area's tests share."""

import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared() -> Path:
    """The folder of recordings and saved programs, which is not part of the repository."""
    folder = os.environ.get("CCRH_DATA")
    if not folder:
        pytest.skip("set CCRH_DATA to the folder that holds data/ and programs/")
    if not Path(folder).is_dir():
        pytest.fail(f"CCRH_DATA: {folder} is not a folder")
    return Path(folder).resolve()
