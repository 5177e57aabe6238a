"""Writing ``ticks.csv``, and cells that a spreadsheet will not run."""

import csv
import dataclasses
import io
import math
import re
from collections.abc import Iterable
from typing import Any

from ccrh_planner.offline.tick import Tick
from ccrh_planner.plan import Command

COMMANDS = tuple(field.name for field in dataclasses.fields(Command))
COMMAND_COLUMNS = tuple(f"cmd_{name}" for name in COMMANDS)
PLAN_COLUMNS = ("plan_mid_x", "plan_mid_y", "plan_end_x", "plan_end_y", "plan_end_speed")
COLUMNS = (
    *("t", "x", "y", "yaw", "speed", "status", "risk", "tick_ms", "clearance"),
    *COMMAND_COLUMNS,
    *PLAN_COLUMNS,
    *("first_step_risk", "confidence", "certified_steps", "optimal", "nodes", "tracks"),
    *("contacts", "reason", "warning"),
    *("limited_by", "vetoed", "people_clearance"),
)

_CONTROL = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-+=@])')


def tick_row(tick: Tick) -> list[Any]:
    """The tick's values, in the order of ``COLUMNS``."""
    ego, plan = tick.ego, tick.plan
    state = (ego.x, ego.y, ego.yaw, math.hypot(ego.vx, ego.vy)) if ego else (None,) * 4
    path: list[Any] = [None] * len(PLAN_COLUMNS)
    if len(plan.poses):
        path[:4] = *plan.poses[len(plan.poses) // 2, :2], *plan.poses[-1, :2]
        path[4] = plan.speeds[-1] if len(plan.speeds) else None
    return [
        *(plan.time, *state, plan.status.value, plan.risk, round(tick.tick_ms, 3), tick.clearance),
        *(getattr(plan.command, name) for name in COMMANDS),
        *path,
        *(plan.first_step_risk, plan.confidence, plan.certified_steps),
        *(int(plan.optimal), plan.nodes, plan.tracks),
        *(" ".join(tick.contacts), plan.reason, plan.warning),
        *(plan.limited_by, int(plan.vetoed)),
        min((each.gap for each in tick.approaches), default=None),
    ]


def csv_line(values: Iterable[Any]) -> str:
    """One line. Numbers keep every digit; what is unknown or infinite is left empty."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_cell, values))
    return line.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None  # + 0.0 turns −0 into 0
    if isinstance(value, str) and value:
        return _FORMULA.sub(r"\1'", _CONTROL.sub(" ", value))
    return value
