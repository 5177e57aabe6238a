"""Static SVG charts, for pages that must not need Matplotlib."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ccrh_planner.arrays import Array

_WIDTH, _HEIGHT = 560, 280
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, _WIDTH - 20, 10, _HEIGHT - 44
_COLOURS = 6  # --series-0 and so on, in page.css


@dataclass(frozen=True, eq=False)
class Series:
    """Points (n,) to draw. Those that an axis cannot show are left out; bars are centred on x."""

    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "points", "bars"] = "line"


class _Axis:
    """Maps values to pixels from ``start`` to ``end``, between round numbers."""

    def __init__(self, values: Array, log: bool, start: float, end: float) -> None:
        self._log = log
        self._pixels = start, end
        scaled = np.log10(values) if log else values
        low, high = (float(scaled.min()), float(scaled.max())) if len(scaled) else (0.0, 1.0)
        if high - low <= 1e-9 * abs(high):
            high = low + (1.0 if log else abs(low) or 1.0)
        step = math.ceil((high - low) / 7) if log else _round_step((high - low) / 6)
        if step < 1 and (scaled == scaled.round()).all() and high > 1:  # counts
            step = 1
        marks = np.arange(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1) * step
        self._range = marks[0], marks[-1]
        self.marks = 10.0**marks if log else marks

    def __call__(self, values: Array) -> Array:
        return np.interp(np.log10(values) if self._log else values, self._range, self._pixels)


def plot(
    series: Sequence[Series],
    x_label: str,
    y_label: str,
    log_x: bool = False,
    log_y: bool = False,
    from_zero: bool = False,
) -> str:
    """A ``<figure>`` with the chart, and a legend of the series that have a label."""
    points = [_drawable(one, log_x, log_y) for one in series]
    extents = [
        _bar_corners(xy) if one.style == "bars" else xy
        for one, xy in zip(series, points, strict=True)
    ]
    xs, ys = np.concatenate([np.zeros((int(from_zero), 2)), *extents]).T
    x_axis = _Axis(xs[xs > 0] if log_x else xs, log_x, _LEFT, _RIGHT)
    y_axis = _Axis(ys[ys > 0] if log_y else ys, log_y, _BOTTOM, _TOP)
    parts, legend = [_grid(x_axis, y_axis, x_label, y_label)], []
    for index, (one, xy) in enumerate(zip(series, points, strict=True)):
        colour = f'style="color:var(--series-{index % _COLOURS})"'
        path = _path(one.style, x_axis(xy[:, 0]), y_axis(xy[:, 1]))
        parts.append(f'<path class="series {one.style}" {colour} d="{path}"/>')
        if one.label:
            legend.append(f'<span><i class="{one.style}" {colour}></i>{escape(one.label)}</span>')
    return (
        f'<figure class="plot"><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="{escape(y_label)} against {escape(x_label)}">{"".join(parts)}</svg>'
        f'<figcaption class="legend">{"".join(legend)}</figcaption></figure>'
    )


def _drawable(series: Series, log_x: bool, log_y: bool) -> Array:
    xy = np.column_stack([np.asarray(series.x, dtype=float), np.asarray(series.y, dtype=float)])
    shown = np.isfinite(xy) & (xy > np.where([log_x, log_y], 0.0, -np.inf))
    return np.asarray(xy[shown.all(1)])


def _bar_corners(xy: Array) -> Array:
    half = np.diff(xy[:, 0]).min() / 2 if len(xy) > 1 else 0.5
    return np.concatenate([xy + np.array([half, 0]), xy * (1, 0) - (half, 0)])


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9))


def _path(style: str, xs: Array, ys: Array) -> str:
    pairs = list(zip(xs, ys, strict=True))
    if style == "bars":
        width = 0.9 * np.diff(xs).min() if len(xs) > 1 else 24.0
        return "".join(
            f"M{x - width / 2:.1f} {_BOTTOM}V{y:.1f}h{width:.1f}V{_BOTTOM}z" for x, y in pairs
        )
    if style == "points" or len(pairs) < 2:
        return "".join(f"M{x:.1f} {y:.1f}h0" for x, y in pairs)
    return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in pairs)


def _grid(x_axis: _Axis, y_axis: _Axis, x_label: str, y_label: str) -> str:
    parts = [
        f'<path class="rule" d="M{x:.1f} {_TOP}V{_BOTTOM}"/>'
        f'<text x="{x:.1f}" y="{_BOTTOM + 17}" text-anchor="middle">{mark:g}</text>'
        for mark, x in zip(x_axis.marks, x_axis(x_axis.marks), strict=True)
    ]
    parts += [
        f'<path class="rule" d="M{_LEFT} {y:.1f}H{_RIGHT}"/>'
        f'<text x="{_LEFT - 7}" y="{y + 4:.1f}" text-anchor="end">{mark:g}</text>'
        for mark, y in zip(y_axis.marks, y_axis(y_axis.marks), strict=True)
    ]
    return "".join(parts) + (
        f'<text class="label" x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 6}">{escape(x_label)}</text>'
        f'<text class="label" transform="translate(12 {(_TOP + _BOTTOM) / 2}) rotate(-90)">'
        f"{escape(y_label)}</text>"
    )
