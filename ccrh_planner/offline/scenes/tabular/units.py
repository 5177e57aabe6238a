"""Units, as the headings and comments of tables spell them."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple


def _spellings(*entries: tuple[float, str]) -> dict[str, float]:
    return {name: scale for scale, names in entries for name in names.split()}


PIXELS = ("px", "pix", "pixel", "pixels")
LENGTHS = _spellings(
    (1.0, "m meter meters metre metres"),
    (0.01, "cm centimeter centimeters centimetre centimetres"),
    (1e-3, "mm millimeter millimeters millimetre millimetres"),
    (1e3, "km"),
    (0.3048, "ft foot feet"),
    (0.0254, "inch inches"),
    (0.9144, "yd yards"),
)
TIMES = _spellings(
    (1.0, "s sec secs second seconds"),
    (1e-3, "ms msec millis milliseconds"),
    (1e-6, "us µs μs usec micros microseconds"),
    (1e-9, "ns nsec nanos nanoseconds"),
    (60.0, "minutes"),
)
ANGLES = _spellings((1.0, "rad radian radians"), (math.pi / 180, "deg degree degrees °"))
SPEEDS = {f"{name}/s": scale for name, scale in LENGTHS.items()} | _spellings(
    (1.0, "mps ms"), (1 / 3.6, "km/h kmh kph kmph"), (0.44704, "mph")
)
_UNITS = {*PIXELS, *LENGTHS, *TIMES, *ANGLES, *SPEEDS, "px/s"}
_WITH_UNIT = re.compile(
    rf"(.*?[^\W_])(?:\sin)?[\s_/(\[]+({'|'.join(map(re.escape, sorted(_UNITS)))})[\s)\]]*"
)
_RATE = re.compile(
    r"(?:frame[ _]?rate|\bfps|frames per second)\W{0,4}(?:fps|hz)?\W{0,4}(\d+(?:[.,]\d+)?)"
    r"|(\d+(?:[.,]\d+)?) ?(?:fps|frames per second)"
)
_LENGTH_REMARK = re.compile(
    rf"(?:\bunits?\W{{1,3}}|\b(?:x|coordinates|positions?)\b.{{0,60}}\bin )({'|'.join(LENGTHS)})"
    r"(?![\w/])"
)


class Heading(NamedTuple):
    """A column's name, in lower case and with only its letters and digits, and its unit."""

    name: str
    unit: str = ""


def heading(cell: str) -> Heading:
    """``Time (ms)``, ``time_ms`` and ``timeMs`` all give ``time`` and ``ms``."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:200].strip()).lower()
    text = re.sub(r"(?<=[ _])(m|cm|mm|ft|km)_(?:per_)?([sh])$", r"\1/\2", text)
    found = _WITH_UNIT.fullmatch(text)
    name, unit = found.groups() if found else (text, "")
    return Heading(re.sub(r"[\W_]", "", name), unit)


def row_of_units(cells: Iterable[str]) -> list[str] | None:
    """The units in the row under a header, or ``None`` if it holds anything else."""
    units = [cell.lower().strip("()[]- ") for cell in cells]
    has_number = any(re.match(r"[-+.,]?\d+([.,]\d*)?(e|$)", unit) for unit in units)
    if has_number or (any(units) and not _UNITS.intersection(units)):
        return None
    return units


def stated_rate(remarks: str) -> float | None:
    """The frames a second that the lines above a table state."""
    found = _RATE.search(remarks.lower())
    return (float((found[1] or found[2]).replace(",", ".")) or None) if found else None


def stated_length(remarks: str) -> str:
    """The unit of length that the lines above a table state, if any."""
    found = _LENGTH_REMARK.search(remarks.lower())
    return found[1] if found else ""
