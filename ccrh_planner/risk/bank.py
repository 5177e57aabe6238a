"""A bank of recorded prediction errors, and its file."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.config import Config
from ccrh_planner.config.uncertainty import MOTIONS
from ccrh_planner.errors import InputError
from ccrh_planner.files import read_text, write_text
from ccrh_planner.inputs import KINDS
from ccrh_planner.risk.error_statistics import EDGES, Record
from ccrh_planner.risk.scale import FEATURES, OWN_FEATURES, Scale
from ccrh_planner.tracking.noise import LearntNoise, Noise, NoiseEstimate, motion_of
from ccrh_planner.tracking.predictors import BUILT_IN, Predictor, choose_predictor, predictor_name

FORMAT, VERSION = "ccrh_planner bank", 3
SHIPPED = Path(__file__).parents[1] / "data" / "banks"
MIN_SAMPLES = 50
MEETINGS = 16  # that each person is scored for
MAX_BYTES = 20_000_000
_STAND_INS = ("unknown", "vehicle", "bicycle", "pedestrian")  # for a missing class, best first
_REFIT = "run 'ccrh bank fit' again"


@dataclass(frozen=True, eq=False)
class Calibration:
    """What a bank holds for one class: the predictor that was run, and its errors.

    Attributes:
        agents: how many obstacles the record was first made from.
    """

    motion: str
    agents: int
    noise: Noise
    scale: Scale
    record: Record


@dataclass(frozen=True)
class Learnt:
    """What a run found for one class: the ``factor`` on its margins, and its sensor's ``noise``.

    Attributes:
        predictor: the one whose margins needed that factor.
    """

    factor: float
    noise: NoiseEstimate
    predictor: str = ""


@dataclass(frozen=True, eq=False)
class Bank:
    """Calibrations by class, at look-aheads ``step`` s apart. ``sources`` names the recordings.

    Attributes:
        learnt: by class, where adaptation starts from.
        predictor: the name of the one whose errors these are; empty for the motion models.
        people: (n, MEETINGS), the scores of recorded people, from which the guard takes its margin.
    """

    step: float
    sources: tuple[str, ...]
    classes: Mapping[str, Calibration]
    learnt: Mapping[str, Learnt] = field(default_factory=dict)
    predictor: str = ""
    people: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def steps(self) -> int:
        """K, how far ahead it reaches."""
        return len(next(iter(self.classes.values())).scale.axes) - 1

    @property
    def format_version(self) -> int:
        """The oldest that can hold it."""
        if self.predictor or len(self.people) or any(e.predictor for e in self.learnt.values()):
            return VERSION
        has_sectors = any(each.record.sector_tails is not None for each in self.classes.values())
        return 2 if has_sectors or self.learnt else 1

    def class_for(self, kind: str) -> str:
        """The class whose errors serve for obstacles of ``kind``."""
        return next(name for name in (kind, *_STAND_INS) if name in self.classes)

    @property
    def noise(self) -> dict[str, Noise]:
        """The levels for a ``Tracker``. What stands still needs none that were fitted."""
        levels = {k: self.classes[self.class_for(k)].noise for k in KINDS if k != "static"}
        for kind in levels.keys() & self.learnt.keys():
            levels[kind] = LearntNoise(**asdict(levels[kind]), estimate=self.learnt[kind].noise)
        return levels

    def covering(self, time: float) -> int:
        """How many of its steps it takes to cover ``time`` s."""
        return math.ceil(time / self.step - 1e-6)

    def driven_by(self, config: Config, given: Predictor | None = None) -> Predictor | None:
        """The predictor that is ``given``, else the parameter's, else this bank's built-in."""
        if not config.predictor and self.predictor in BUILT_IN:
            config = config.replace(predictor=self.predictor)
        return choose_predictor(config, given)

    def require_fit(self, config: Config, name: str, given: Predictor | None = None) -> None:
        """Refuse a ``config`` whose predictions this bank, called ``name``, says nothing about.

        A built-in predictor's errors may stand in for those of the one ``given``; a user's may not.
        """
        predictor = predictor_name(self.driven_by(config, given))
        stands_in = self.predictor in ("", *BUILT_IN) and not config.update_bank
        if predictor != self.predictor and not stands_in:
            raise InputError(
                f"bank {name}: fitted for predictor {self.predictor or 'none'}, but it is "
                f"{predictor or 'none'}; set predictor to match, or {_REFIT} with this one"
            )
        if config.update_bank and not math.isclose(self.step, config.step, rel_tol=1e-6):
            raise InputError(
                f"bank {name}: fitted for step {self.step:g}, so update_bank cannot add errors of "
                f"step {config.step:g}; set step={self.step:g}, or {_REFIT} with this step"
            )
        for kind, calibration in self.classes.items():
            key, wanted = f"{kind}_motion", motion_of(config, kind)
            if wanted != calibration.motion:
                raise InputError(
                    f"bank {name}: fitted for {key} {calibration.motion}, but it is {wanted}; "
                    f"set {key}={calibration.motion}, or {_REFIT} with --set {key}={wanted}"
                )
        steps = config.certified_horizon
        spare = math.floor((self.steps * self.step - config.actuation_delay) / config.step + 1e-6)
        if steps > spare:
            raise InputError(
                f"bank {name}: covers {spare} steps after the actuation delay, but certified_steps "
                f"is {steps}; lower it, or {_REFIT} with --set certified_steps={steps}"
            )


def read_bank(name: str | Path) -> Bank:
    """A shipped bank by its name, or else the one in a file."""
    shipped = {path.stem: path for path in sorted(SHIPPED.glob("*.json"))}
    path = shipped.get(str(name).lower(), Path(name).expanduser())
    if not path.exists():
        raise InputError(
            f"bank {name}: expected {', '.join(shipped)} or a file from 'ccrh bank fit'"
        )
    try:
        document = json.loads(read_text(path, MAX_BYTES))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        line = f", line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(
            f"{path}{line}: truncated, or not a bank; copy it again, or {_REFIT}"
        ) from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{path}: not a bank; make one with 'ccrh bank fit'")
    if document.get("format_version") not in (1, 2, VERSION):
        raise InputError(
            f"{path}: expected format_version 1 to {VERSION}, got "
            f"{repr(document.get('format_version'))[:20]}; upgrade ccrh_planner, or {_REFIT}"
        )
    try:
        return _parse(document)
    except InputError as error:
        raise InputError(f"{path}: {error}; {_REFIT}") from error


def _parse(document: dict[str, Any]) -> Bank:
    classes, sources = document.get("classes"), document.get("sources")
    if not (isinstance(classes, dict) and classes and set(classes) <= set(_STAND_INS)):
        raise InputError(f"classes: expected some of {', '.join(_STAND_INS)}")
    if not isinstance(sources, list):
        raise InputError("sources: expected a list of names")
    step = float(_numbers(document, "step", (), 1e-3))
    parsed = {kind: _calibration(document, f"classes.{kind}") for kind in classes}
    if len({len(each.scale.axes) for each in parsed.values()}) > 1:
        raise InputError("classes: expected the same number of steps in each")
    learnt = document.get("learnt", {})
    if not (isinstance(learnt, dict) and set(learnt) <= set(KINDS)):
        raise InputError(f"learnt: expected some of {', '.join(KINDS)}")
    learnt = {kind: _learnt(document, f"learnt.{kind}") for kind in learnt}
    people = np.zeros(0)
    if document.get("people", []) != []:
        people = _numbers(document, "people", (-1, MEETINGS), -1e15)
    return Bank(step, tuple(map(str, sources)), parsed, learnt, _predictor(document), people)


def _predictor(section: dict[str, Any]) -> str:
    name = section.get("predictor", "")
    if not (isinstance(name, str) and name.isprintable() and len(name) <= 200):
        raise InputError("predictor: expected a name")
    return name


def _learnt(document: dict[str, Any], at: str) -> Learnt:
    levels = (_numbers(document, f"{at}.noise.{f.name}", (), 0, 1e3) for f in fields(NoiseEstimate))
    factor = _numbers(document, f"{at}.factor", (), 0.01, 100)
    return Learnt(
        float(factor), NoiseEstimate(*map(float, levels)), _predictor(_find(document, at))
    )


def _calibration(document: dict[str, Any], at: str) -> Calibration:
    def numbers(key: str, *shape: int, least: float = -1e15, most: float = 1e15) -> Array:
        return _numbers(document, f"{at}.{key}", shape, least, most)

    motion = _find(document, f"{at}.motion")
    if motion not in MOTIONS:
        raise InputError(f"{at}.motion: expected one of {', '.join(MOTIONS)}")
    levels = (numbers(f"noise.{f.name}", least=1e-6, most=1e3) for f in fields(Noise))
    given = len(numbers("scale.exponents", -1, 2))
    given = given if given == OWN_FEATURES else len(FEATURES)
    absent = 0, len(FEATURES) - given
    scale = Scale(
        numbers("scale.axes", -1, 2, least=1e-6, most=1e6),
        np.pad(numbers("scale.exponents", given, 2, least=-2, most=2), (absent, (0, 0))),
        np.pad(numbers("scale.ranges", 2, given, least=-10, most=10), ((0, 0), absent)),
    )
    count, sector_tails = len(scale.axes), None
    tails = numbers("record.tails", count, -1, least=0, most=1)
    if "sector_tails" in _find(document, f"{at}.record"):
        sector_tails = numbers("record.sector_tails", count, -1, least=0, most=1)
    for key, rows in (("tails", tails), ("sector_tails", sector_tails)):
        if rows is not None and (
            rows.shape[1] > len(EDGES) or rows[:, -1].any() or (np.diff(rows) > 0).any()
        ):
            raise InputError(f"{at}.record.{key}: expected rows that fall to 0")
    record = Record(
        numbers("record.samples", count, least=0, most=1e9),
        tails,
        numbers("record.means", count, 2),
        numbers("record.squares", count, 2, 2),
        numbers("record.largest", count, least=0),
        sector_tails,
    )
    if count < 2 or record.samples.min() < MIN_SAMPLES:
        raise InputError(f"{at}: too few samples; record at least {MIN_SAMPLES} paths")
    agents = int(numbers("agents", least=0))
    return Calibration(motion, agents, Noise(*map(float, levels)), scale, record)


def _find(document: Any, key: str) -> Any:
    for part in key.split("."):
        if not isinstance(document, dict) or part not in document:
            raise InputError(f"{key} is missing")
        document = document[part]
    return document


def _numbers(
    document: Any, key: str, shape: tuple[int, ...], least: float, most: float = 1e15
) -> Array:
    """The array at a dotted ``key``. In ``shape``, −1 stands for any length but 0."""
    found = _find(document, key)
    try:
        values = np.array(found, dtype=float)
    except (TypeError, ValueError, OverflowError):
        values = np.array(math.nan)
    sizes = zip(shape, values.shape, strict=False)
    fits = values.ndim == len(shape) and values.size and all(a in (b, -1) for a, b in sizes)
    if not (fits and ((least <= values) & (values <= most)).all()):
        what = " by ".join(str(n) if n > 0 else "n" for n in shape) + " numbers"
        raise InputError(
            f"{key}: expected {what if shape else 'a number'} in [{least:g}, {most:g}]"
        )
    return values


def write_bank(path: str | Path, bank: Bank) -> None:
    """Save ``bank`` as JSON, whole or not at all, in the oldest format that can hold it."""
    classes = {kind: asdict(each) for kind, each in bank.classes.items()}
    for each in classes.values():
        each["record"] = {key: rows for key, rows in each["record"].items() if rows is not None}
        if not bank.predictor:
            scale = each["scale"]
            scale["exponents"] = scale["exponents"][:OWN_FEATURES]
            scale["ranges"] = scale["ranges"][:, :OWN_FEATURES]
    document: dict[str, Any] = {
        "format": FORMAT,
        "format_version": bank.format_version,
        "step": bank.step,
        "sources": bank.sources,
        "classes": classes,
    }
    if bank.learnt:
        document["learnt"] = {kind: asdict(each) for kind, each in bank.learnt.items()}
        for each in document["learnt"].values():
            if not each["predictor"]:
                del each["predictor"]
    if bank.predictor:
        document["predictor"] = bank.predictor
    if len(bank.people):
        document["people"] = np.asarray(bank.people, dtype=float)
    text = json.dumps(document, indent=1, allow_nan=False, default=_rounded)
    # A row of numbers goes on one line.
    text = re.sub(r"\[\n[-+\d\s.,e]+\]", lambda row: "".join(row[0].split()), text)
    write_text(path, text + "\n")


def _rounded(values: Array) -> list[Any]:
    rounded = [float(f"{value:.5g}") for value in values.ravel().tolist()]
    return list(np.reshape(rounded, values.shape).tolist())
