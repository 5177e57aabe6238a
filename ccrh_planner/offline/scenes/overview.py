"""What was understood of a recording, for its user to check."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from ccrh_planner.offline.scenes.recording import Recording


def overview(recording: Recording) -> dict[str, Any]:
    """The figures of ``recording``, in the types of JSON; see docs/reference/recordings.md."""
    if recording.whole:
        return dict(recording.whole)
    tracks, (first, last) = recording.tracks, recording.span
    return {
        "layout": recording.layout,
        "agents": dict(Counter({t.id: t.kind for t in tracks}.values()).most_common()),
        "start": first,
        "duration": round(last - first, 6),
        "rate": 1 / recording.period,
        "median_speed": recording.median_speed,
        "extent": recording.extent,
        "notes": list(recording.notes),
    }


def overview_text(name: str, figures: Mapping[str, Any]) -> str:
    """An ``overview`` as a line, and one more for each of its notes."""
    agents = ", ".join(_counted(count, kind) for kind, count in figures["agents"].items())
    x0, y0, x1, y1 = figures["extent"]
    line = f"Read {name} ({figures['layout']}): {agents or 'no agents'}"
    if agents:
        line += (
            f"; {figures['duration']:.1f} s from t = {round(figures['start'], 3):.15g}"
            f" at {figures['rate']:.4g} Hz; median speed {figures['median_speed']:.2f} m/s;"
            f" x {x0:.1f} to {x1:.1f} m, y {y0:.1f} to {y1:.1f} m"
        )
    return "\n  ".join([line, *figures["notes"]])


def _counted(count: int, kind: str) -> str:
    noun = f"{kind} object" if kind in ("static", "unknown") else kind
    return f"{count} {noun}{'s' * (count != 1)}"
