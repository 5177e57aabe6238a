"""An output folder whose files are replaced together, or not at all."""

import json
import math
import numbers
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ccrh_planner.errors import InputError
from ccrh_planner.files import replacing


def require_writable(folder: Path, names: Iterable[str]) -> None:
    """Refuse a ``folder`` that could not take files of these ``names``. Nothing is created."""
    try:
        for name in names:
            if (folder / name).is_dir():
                raise InputError(f"cannot write {folder / name}: it is a folder")
        tempfile.TemporaryFile(dir=nearest_existing(folder)).close()
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}") from error


def nearest_existing(folder: Path) -> Path:
    """``folder``, or else the nearest of its parents that is there."""
    folder = folder.absolute()
    return next(path for path in (folder, *folder.parents) if path.is_symlink() or path.exists())


def publish(folder: Path, files: Mapping[str, Iterable[str]]) -> None:
    """Write each file's pieces of text; no file takes its place until all are written."""
    with ExitStack() as stack:
        for name, pieces in files.items():
            scratch = stack.enter_context(replacing(folder / name))
            with open(scratch, "w", encoding="utf-8", errors="replace", newline="") as stream:
                stream.writelines(pieces)


def json_text(summary: Mapping[str, Any]) -> str:
    return json.dumps(summary, indent=2, allow_nan=False) + "\n"


def plain(value: Any) -> Any:
    """``value`` in the types of strict JSON. Numbers that are not finite become ``None``."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, numbers.Integral) else str(value)
