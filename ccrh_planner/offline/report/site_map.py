"""The map of a site, with where the vehicle slows, waits and comes closest."""

import base64
import io
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
from PIL import Image

from ccrh_planner.arrays import Array
from ccrh_planner.geometry.transform import Transform
from ccrh_planner.inputs import OccupancyGrid
from ccrh_planner.offline.report.evidence import CELL, ENDS, FREE, square
from ccrh_planner.offline.tick import AT_FAULT

CLOSE = 0.25  # m; a nearer pass is marked
_LISTED = 8  # slow places
_SPOT = 1.5  # m within which squares are one slow place
_LEAST_LOSS = 1.0  # s
_LONG_WAIT = 1.0  # s in one square, from which it is marked
_BORDER = 3.0  # m of the map around where the vehicle went
_MAX_PIXELS = 1600  # along a side of the picture
_MAX_MARKS = 500  # of each kind
# From this share of the cruising speed on, a square has this colour.
_SPEEDS = ((0.8, "#9cc7e8"), (0.6, "#f3d78c"), (0.35, "#f0a04b"), (0.0, "#b4531a"))
_GREYS = {"free": 255, "unknown": 232, "occupied": 110}


@dataclass
class Place:
    """Seconds spent, metres driven, and the seconds of standing and those lost to each cause."""

    centre: complex
    seconds: float = 0.0
    metres: float = 0.0
    waited: float = 0.0
    lost: dict[str, float] = field(default_factory=lambda: defaultdict(float))

    @property
    def speed(self) -> float:
        return self.metres / max(self.seconds, 1e-9)

    @property
    def loss(self) -> float:
        return sum(self.lost.values())

    @property
    def cause(self) -> str:
        cause = max(self.lost, key=self.lost.__getitem__)
        return "manoeuvring" if cause == FREE else cause

    def add(self, other: "Place") -> None:
        self.seconds += other.seconds
        self.centre += (other.centre - self.centre) * other.seconds / self.seconds
        self.metres += other.metres
        self.waited += other.waited
        for cause, seconds in other.lost.items():
            self.lost[cause] += seconds


def squares(cells: Sequence[Sequence[Any]], cruise: float) -> list[Place]:
    """``Evidence``'s cells, but for setting off and arriving. Time is lost against ``cruise``."""
    places: dict[tuple[int, int], Place] = {}
    for x, y, seconds, metres, waited, cause in cells:
        if cause != ENDS and seconds > 0:
            centre, lost = complex(x, y), seconds - metres / cruise
            part = Place(centre, seconds, metres, waited, {cause: max(lost, 0.0)})
            places.setdefault(square(centre), Place(centre)).add(part)
    return list(places.values())


def slowest(places: Sequence[Place]) -> list[Place]:
    """The few spots where most time is lost."""
    left = sorted(places, key=lambda place: -place.loss)
    spots: list[Place] = []
    while left and len(spots) < 3 * _LISTED:
        spots.append(spot := Place(middle := left[0].centre))
        for place in left:
            if abs(place.centre - middle) <= _SPOT:
                spot.add(place)
        left = [place for place in left if abs(place.centre - middle) > _SPOT]
    spots.sort(key=lambda spot: -spot.loss)
    return [spot for spot in spots[:_LISTED] if spot.loss >= _LEAST_LOSS]


def site_map(evidence: Mapping[str, Any], grid: OccupancyGrid | None, cruise: float) -> str:
    """A ``<figure>``, the way up that the map's image is. Its numbers are those of ``slowest``."""
    places = squares(evidence["cells"], cruise)
    if not places:
        return ""
    frame = Transform(grid.x, grid.y, grid.yaw) if grid else Transform()
    local = frame.local(np.array([place.centre for place in places]))
    low = complex(local.real.min(), local.imag.min()) - complex(_BORDER, _BORDER)
    size = complex(local.real.max(), local.imag.max()) + complex(_BORDER, _BORDER) - low
    unit = max(size.real, size.imag) / 130  # the size of a mark

    def xy(point: complex) -> tuple[str, str]:
        point = frame.local(point) - low
        return f"{point.real:.2f}", f"{size.imag - point.imag:.2f}"

    def ring(kind: str, point: complex, radius: float, title: str) -> str:
        x, y = xy(point)
        circle = f'<circle class="{kind}" cx="{x}" cy="{y}" r="{radius * unit:.3g}">'
        return f"{circle}<title>{escape(title)}</title></circle>"

    parts = [_picture(grid, low, size)] if grid else []
    dots: dict[str, list[str]] = {colour: [] for _, colour in _SPEEDS}
    for place in places:
        colour = next(colour for least, colour in _SPEEDS if place.speed >= least * cruise)
        dots[colour].append("M{} {}h0".format(*xy(place.centre)))
    parts += [
        f'<path stroke="{colour}" stroke-width="{CELL}" d="{"".join(d)}"/>'
        for colour, d in dots.items()
    ]
    parts += [ring(*mark) for mark in _marks(evidence, places)]
    for number, spot in enumerate(slowest(places), 1):
        x, y = xy(spot.centre)
        parts.append(
            f'<text x="{x}" y="{y}" dx="{1.3 * unit:.3g}" dy="{-unit:.3g}">{number}</text>'
        )
    bar = 10 ** math.floor(math.log10(size.real / 2))
    parts.append(
        f'<path class="bar" d="M{2 * unit:.3g} {size.imag - 2 * unit:.5g}h{bar}"/>'
        f'<text x="{2 * unit:.3g}" y="{size.imag - 3 * unit:.5g}">{bar} m</text>'
    )
    return (
        f'<figure class="site"><svg viewBox="0 0 {size.real:.2f} {size.imag:.2f}" role="img" '
        f'aria-label="Map of speeds and contacts" font-size="{3 * unit:.3g}">{"".join(parts)}</svg>'
        f'<figcaption class="legend">{_legend(cruise)}</figcaption></figure>'
    )


def _marks(
    evidence: Mapping[str, Any], places: Sequence[Place]
) -> Iterator[tuple[str, complex, float, str]]:
    """Each one's class, place, radius and title, the gravest last."""
    for place in sorted(places, key=lambda place: -place.waited)[:_MAX_MARKS]:
        if place.waited >= _LONG_WAIT:
            radius = min(0.6 * math.sqrt(place.waited), 2.5)
            yield "waited", place.centre, radius, f"stood for {place.waited:.1f} s"
    for x, y, gap, speed, _ in sorted(evidence["passes"], key=lambda row: row[2])[:_MAX_MARKS]:
        if 0 <= gap < CLOSE:
            yield (
                "close",
                complex(x, y),
                0.45,
                f"passed {gap:.2f} m from someone at {speed:.2f} m/s",
            )
    for x, y, closing, *_ in sorted(evidence["contacts"], key=lambda row: row[2])[-_MAX_MARKS:]:
        if closing > AT_FAULT:
            yield "at-fault", complex(x, y), 1.0, f"drove into someone at {closing:.2f} m/s"
        else:
            yield "touched", complex(x, y), 0.45, "someone walked into it"


def _legend(cruise: float) -> str:
    keys = [
        (
            f'class="bars" style="color:{colour}"',
            f"from {least * cruise:.2g} m/s" if least else "slower",
        )
        for least, colour in _SPEEDS
    ]
    keys += [
        ('class="points waited"', "Waited"),
        ('class="points close"', f"Passed within {CLOSE:g} m"),
        ('class="points touched"', "Was walked into"),
        ('class="points at-fault"', "Drove into someone"),
    ]
    return "".join(f"<span><i {style}></i>{text}</span>" for style, text in keys)


def _picture(grid: OccupancyGrid, low: complex, size: complex) -> str:
    """The part of the map from its own point ``low`` on, as an SVG ``<image>``."""
    first = [max(math.floor(part / grid.resolution), 0) for part in (low.real, low.imag)]
    last = [max(math.ceil(p / grid.resolution), 0) for p in ((low + size).real, (low + size).imag)]
    cells = np.asarray(grid.cells)[first[1] : last[1], first[0] : last[0]]
    if not cells.size:
        return ""
    greys: Array = np.full(cells.shape, _GREYS["unknown"], np.uint8)
    greys[cells == 0], greys[cells == 100] = _GREYS["free"], _GREYS["occupied"]
    image, data = Image.fromarray(greys[::-1]), io.BytesIO()
    image.reduce(math.ceil(max(cells.shape) / _MAX_PIXELS)).save(data, "PNG")
    height, width = (side * grid.resolution for side in cells.shape)
    corner = complex(*first) * grid.resolution - low
    return (
        f'<image x="{corner.real:.3f}" y="{size.imag - corner.imag - height:.3f}" '
        f'width="{width:.3f}" height="{height:.3f}" preserveAspectRatio="none" '
        f'href="data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"/>'
    )
