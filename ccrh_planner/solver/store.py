"""Programs on disk: one JSON object a line, in the format of docs/reference/programs.md."""

import dataclasses
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.errors import InputError
from ccrh_planner.files import read_text, write_text
from ccrh_planner.solver.factors import factorise, forget_factors
from ccrh_planner.solver.program import HARD, Choices, Program, Rows

FORMAT_VERSION = 1
MAX_BYTES = 100_000_000
MAX_NUMBER = 1e15
# The largest size of each axis that has a limit, and what it counts.
MAX_SIZES = {
    "N": (200, "steps"),
    "nx": (12, "states"),
    "nu": (6, "inputs"),
    "S": (500, "slacks"),
    "M": (10_000, "rows"),
    "P": (100_000, "choices"),
    "F": (64, "faces"),
    "R": (32, "rows a face"),
}
_KEYS = {field.name for field in dataclasses.fields(Program)}
_KEYS |= {"format_version", "horizon", "obstacles", "optimum"}
_SPACE = re.compile(r"\s*")


def save_program(path: str | Path, program: Program) -> None:
    """Write one program, which ``read_programs`` gives back to the last bit."""
    record = {"format_version": FORMAT_VERSION, "name": program.name, "horizon": len(program.A)}
    write_text(path, json.dumps(record | _plain(program), separators=(",", ":")) + "\n")


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {item.name: _plain(getattr(value, item.name)) for item in dataclasses.fields(value)}
    if isinstance(value, np.ndarray):
        return np.where(np.isinf(value), np.array(None), value).tolist()
    return value


def read_programs(path: str | Path) -> list[Program]:
    """Every program in a file: JSON objects, or lists of them, each on one line or on many."""
    programs = []
    for line, record in _records(read_text(path, MAX_BYTES), path):
        try:
            programs.append(parse_program(record, f"{Path(path).stem}:{line}"))
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from error
    if not programs:
        raise InputError(f"{path}: expected a program, but the file holds none")
    return programs


def _records(text: str, path: str | Path) -> Iterator[tuple[int, Any]]:
    """Each JSON value in ``text``, after the number of its first line."""
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    line, start, end = 1, 0, 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        line += text.count("\n", start, space.end())
        start = space.end()
        try:
            record, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            where = f"{path}, line {error.lineno}, column {error.colno}"
            raise InputError(f"{where}: expected JSON ({error.msg})") from error
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}, line {line}: expected JSON ({error})") from error
        for item in record if isinstance(record, list) else [record]:
            yield line, item


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:
            raise ValueError(f"{key!r} is given twice")
        record[key] = value
    return record


def parse_program(record: Any, default_name: str = "") -> Program:
    """The program in one decoded JSON object."""
    if isinstance(record, dict) and (version := record.get("format_version", 1)) != FORMAT_VERSION:
        raise InputError(f"format_version: expected {FORMAT_VERSION}, got {version!r:.40}")
    sizes: dict[str, int] = {}
    fields = _Fields(record, _KEYS, sizes)
    name = record.get("name", default_name)
    if not isinstance(name, str):
        raise InputError("name: expected text")
    sizes["N"] = int(fields.integers("horizon", "", 1, MAX_SIZES["N"][0]))
    x0, input_weight = fields.array("x0", "nx"), fields.weights("input_weight", "nu")
    if not (x0.size and input_weight.size):
        raise InputError("x0, input_weight: expected at least one state and one input")
    slack_price = fields.weights("slack_price", "S", default=0.0)
    slack_weight = fields.weights("slack_weight", "S", default=None if slack_price.size else 0.0)
    if not slack_weight.all():
        raise InputError("slack_weight: expected numbers above 0")
    program = Program(
        x0=x0,
        A=fields.per_step("A", "nx nx"),
        B=fields.per_step("B", "nx nu"),
        drift=fields.per_step("drift", "nx", default=0.0),
        state_weight=_state_weight(fields),
        state_target=fields.per_step("state_target", "nx"),
        input_weight=input_weight,
        change_weight=fields.weights("change_weight", "nu", default=0.0),
        last_input=fields.array("last_input", "nu", default=0.0),
        input_min=fields.array("input_min", "nu", null=-np.inf),
        input_max=fields.array("input_max", "nu", null=np.inf),
        state_min=fields.per_step("state_min", "nx", null=-np.inf),
        state_max=fields.per_step("state_max", "nx", null=np.inf),
        rows=_rows(record, sizes),
        choices=_choices(record, sizes) if "choices" in record else _obstacles(record, sizes),
        slack_price=slack_price,
        slack_weight=slack_weight,
        name=name,
    )
    if not (program.input_weight + program.change_weight).all():
        _require_convex(program)
    return program


def _require_convex(program: Program) -> None:
    try:
        factorise(program)
    except np.linalg.LinAlgError as error:
        raise InputError("input_weight: expected a cost that grows with every input") from error
    forget_factors()  # or reading would do some of the solver's work for it


class _Fields:
    """The arrays in a JSON object. The first array to use an axis's name fixes its size."""

    def __init__(self, record: Any, keys: set[str], sizes: dict[str, int], owner: str = "") -> None:
        self.record, self.sizes, self.prefix = record, sizes, owner and f"{owner}."
        if not isinstance(record, dict):
            raise InputError(f"{owner or 'a program'}: expected a JSON object")
        if unknown := sorted(record.keys() - keys):
            expected = ", ".join(sorted(keys))
            raise InputError(f"unknown key {self.prefix + unknown[0]!r:.40}; expected {expected}")

    def depth(self, key: str) -> int:
        value, depth = self.record.get(key), 0
        while isinstance(value, list):
            value, depth = value[0] if value else None, depth + 1
        return depth

    def array(
        self, key: str, axes: str, null: float | None = None, default: float | None = None
    ) -> Array:
        """``null`` stands for JSON's null, and ``default`` fills an array that is left out."""
        label, names = self.prefix + key, axes.split()
        if key not in self.record:
            if default is None:
                raise InputError(f"{label} is missing")
            return np.full([self.sizes.setdefault(name, 0) for name in names], default)
        array = _numbers(self.record[key], label, null)
        if array.shape == (0,) and names and not self.sizes.get(names[0]):
            array = np.zeros([0] + [self.sizes.get(name, 1) for name in names[1:]])
        for name, size in zip(names, array.shape, strict=False):
            most, noun = MAX_SIZES.get(name, (size, ""))
            if self.sizes.setdefault(name, size) > most:
                raise InputError(f"{label}: expected at most {most} {noun}, got {size}")
        expected = [self.sizes.get(name, name) for name in names]
        if list(array.shape) != expected:
            raise InputError(f"{label}: expected shape {expected}, got {list(array.shape)}")
        return array

    def per_step(
        self, key: str, axes: str, null: float | None = None, default: float | None = None
    ) -> Array:
        """An array for each step, from one for each or one for all."""
        if self.depth(key) > len(axes.split()):
            return self.array(key, f"N {axes}", null)
        return np.repeat(self.array(key, axes, null, default)[None], self.sizes["N"], axis=0)

    def weights(self, key: str, axes: str, default: float | None = None) -> Array:
        array = self.array(key, axes, default=default)
        if (array < 0).any():
            raise InputError(f"{key}: expected no negative number, got {array.min():g}")
        return array

    def integers(self, key: str, axes: str, least: int, most: int) -> Array:
        array = self.array(key, axes)
        wrong = array[(array < least) | (array > most) | (array % 1 != 0)]
        if wrong.size:
            expected = f"a whole number from {least} to {most}"
            raise InputError(f"{self.prefix}{key}: expected {expected}, got {wrong[0]:g}")
        return array.astype(np.intp)


def _numbers(value: Any, label: str, null: float | None = None) -> Array:
    cells = np.array(value, dtype=object)
    kinds = set(map(type, cells.ravel()))
    if list in kinds:
        raise InputError(f"{label}: expected lists of equal length")
    if kinds - {int, float} - (set() if null is None else {type(None)}):
        raise InputError(f"{label}: expected numbers{'' if null is None else ' or null'}")
    missing = np.equal(cells, np.array(None))
    cells[missing] = 0
    with np.errstate(invalid="ignore"):
        if not np.all((np.abs(cells) <= MAX_NUMBER) | (cells == null)):
            raise InputError(f"{label}: expected finite numbers, at most {MAX_NUMBER:g} in size")
    array = cells.astype(float)
    array[missing] = null
    return array


def _state_weight(fields: _Fields) -> Array:
    if fields.depth("state_weight") < 2:
        diagonal = np.diag(fields.weights("state_weight", "nx"))
        return np.repeat(diagonal[None], fields.sizes["N"], axis=0)
    weight = fields.per_step("state_weight", "nx nx")
    rounding = 1e-9 * np.abs(weight).max()
    lopsided = np.abs(weight - weight.transpose(0, 2, 1)).max() > rounding
    if lopsided or np.linalg.eigvalsh(weight).min() < -rounding:
        raise InputError("state_weight: expected symmetric, positive semidefinite matrices")
    return weight


def _rows(record: Any, sizes: dict[str, int]) -> Rows:
    keys = {field.name for field in dataclasses.fields(Rows)}
    fields = _Fields(record.get("rows", {key: [] for key in keys}), keys, sizes, "rows")
    return Rows(
        fields.integers("steps", "M", 1, sizes["N"]),
        fields.array("normals", "M nx"),
        fields.array("lower", "M", null=-np.inf),
        fields.array("upper", "M", null=np.inf),
        fields.integers("slacks", "M", HARD, sizes["S"] - 1),
    )


def _choices(record: Any, sizes: dict[str, int]) -> Choices:
    if "obstacles" in record:
        raise InputError("expected obstacles or choices, not both")
    keys = {field.name for field in dataclasses.fields(Choices)}
    fields = _Fields(record["choices"], keys, sizes, "choices")
    choices = Choices(
        fields.integers("steps", "P R", 1, sizes["N"]),
        fields.array("normals", "P F R K"),
        fields.array("offsets", "P F R", null=-np.inf),
        fields.integers("slacks", "P", HARD, sizes["S"] - 1),
    )
    if not 1 <= sizes["K"] <= sizes["nx"]:
        raise InputError(f"choices.normals: expected rows of 1 to {sizes['nx']} numbers")
    return choices


def _obstacles(record: Any, sizes: dict[str, int]) -> Choices:
    """The short form: ``obstacles[j][t]`` lists the faces [a, b, c] of one hard choice."""
    obstacles, N = record.get("obstacles"), sizes["N"]
    if not isinstance(obstacles, list):
        raise InputError("obstacles: expected a list, which may be empty")
    if obstacles and sizes["nx"] < 2:
        raise InputError("obstacles: expected at least two states, for x and y")
    if len(obstacles) * N > MAX_SIZES["P"][0]:
        raise InputError(f"obstacles: expected at most {MAX_SIZES['P'][0] // N} at this horizon")
    polygons, most = [], MAX_SIZES["F"][0]
    for j, obstacle in enumerate(obstacles):
        if not isinstance(obstacle, list) or len(obstacle) != N:
            raise InputError(f"obstacles[{j}]: expected a list of faces for each of {N} steps")
        for t, faces in enumerate(obstacle):
            if not isinstance(faces, list) or not 1 <= len(faces) <= most:
                raise InputError(f"obstacles[{j}][{t}]: expected 1 to {most} faces [a, b, c]")
        polygon = _numbers([face for faces in obstacle for face in faces], f"obstacles[{j}]")
        if polygon.shape[1:] != (3,):
            raise InputError(f"obstacles[{j}]: expected faces [a, b, c]")
        polygons.append(polygon)
    counts = np.array([len(faces) for obstacle in obstacles for faces in obstacle], dtype=np.intp)
    present = np.arange(counts.max(initial=1)) < counts[:, None]
    table = np.tile([0.0, 0.0, -np.inf], (*present.shape, 1))
    table[present] = np.concatenate([np.zeros((0, 3)), *polygons])
    steps = np.tile(np.arange(1, N + 1), len(obstacles))[:, None]
    normals = table[:, :, None, : min(2, sizes["nx"])].copy()
    return Choices(steps, normals, table[:, :, None, 2].copy(), np.full(len(steps), HARD))
