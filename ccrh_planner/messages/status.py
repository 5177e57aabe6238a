"""A plan as ``Path``, ``PlannerStatus``, ``GuardStatus`` and ``DiagnosticArray``."""

from typing import Any

import numpy as np

from ccrh_planner.config import Config
from ccrh_planner.messages import fields
from ccrh_planner.messages.rigid import NO_TURN, Rigid, quaternion
from ccrh_planner.messages.snapshot import Snapshot
from ccrh_planner.messages.waypoints import write_pose
from ccrh_planner.plan import Command, Plan, Status

# In the order of PlannerStatus's constants.
STATUSES = (Status.STOPPING, Status.CERTIFIED, Status.DEGRADED, Status.IDLE)
_OK, _WARN, _ERROR = range(3)
_COPIED = {
    "reason": str,
    "warning": str,
    "risk": float,
    "first_step_risk": float,
    "confidence": float,
    "certified_steps": int,
    "optimal": bool,
    "gap": float,
    "nodes": int,
    "tracks": int,
}
_GUARD = {
    "at_fault_risk": float,
    "people_met": int,
    "trip_risk": float,
    "vetoed": bool,
    "limited_by": str,
}


def is_stalled(plan: Plan) -> bool:
    """Whether the vehicle has a goal and makes no progress. Standing still may be certified."""
    return "blocked" in plan.reason or plan.reason.startswith("no progress")


def write_path(make: fields.Factory, plan: Plan, snapshot: Snapshot) -> Any:
    """The footprint's centre along the plan, each pose stamped with its own time."""
    message, frame = make("nav_msgs/msg/Path"), snapshot.frames[0]
    fields.set_header(message.header, plan.time, frame)
    rows = zip(plan.times.tolist(), plan.poses.tolist(), strict=True)
    message.poses = [write_pose(make, time, frame, pose) for time, pose in rows]
    return message


def write_status(make: fields.Factory, plan: Plan, snapshot: Snapshot, config: Config) -> Any:
    message = make("ccrh_planner/msg/PlannerStatus")
    fields.set_header(message.header, plan.time, snapshot.frames[0])
    message.status = STATUSES.index(plan.status)
    for name, convert in _COPIED.items():
        setattr(message, name, convert(getattr(plan, name)))
    message.note = snapshot.note
    message.risk_limit = config.risk
    message.certified_time = float(plan.certified_steps * config.step)
    fields.set_stamp(message.odom_stamp, snapshot.ego.time if snapshot.ego else 0.0)
    fields.set_stamp(message.obstacles_stamp, snapshot.obstacles_stamp or 0.0)
    fields.set_stamp(message.target_stamp, snapshot.target_stamp)
    message.tick_ms = float(snapshot.tick_ms)
    message.stage_names = list(plan.stage_ms)
    stage_ms = [float(ms) for ms in plan.stage_ms.values()]
    # rosbags needs an array here, and rclpy refuses one.
    message.stage_ms = np.array(stage_ms) if isinstance(message.stage_ms, np.ndarray) else stage_ms
    return message


def write_guard(make: fields.Factory, plan: Plan, snapshot: Snapshot) -> Any:
    message = make("ccrh_planner/msg/GuardStatus")
    fields.set_header(message.header, plan.time, snapshot.frames[0])
    for name, convert in _GUARD.items():
        setattr(message, name, convert(getattr(plan, name)))
    return message


def read_plan(status: Any, path: Any, command: Command, guard: Any = None) -> Plan:
    """The plan that one tick's messages describe. Its speeds are estimated from the path."""
    times = np.array([fields.seconds(item.header.stamp) for item in path.poses])
    poses = np.zeros((len(times), 3))
    for row, item in zip(poses, path.poses, strict=True):
        yaw = Rigid(turn=quaternion(item.pose.orientation) or NO_TURN).yaw
        row[:] = item.pose.position.x, item.pose.position.y, yaw
    speeds = np.zeros(len(times))
    if len(times) > 1:
        speeds = np.hypot(*np.gradient(poses[:, :2], times, axis=0).T)
    return Plan(
        fields.seconds(status.header.stamp),
        STATUSES[status.status],
        command=command,
        times=times,
        poses=poses,
        speeds=speeds,
        stage_ms=dict(zip(status.stage_names, map(float, status.stage_ms), strict=True)),
        **{name: getattr(status, name) for name in _COPIED},
        **{name: getattr(guard, name) for name in _GUARD if guard},
    )


def write_diagnostics(
    make: fields.Factory, plan: Plan, snapshot: Snapshot, config: Config, name: str
) -> Any:
    """For the node called ``name``: an error while stopping, a warning while anything is amiss."""
    overrun = "the tick outlasted its period" if snapshot.tick_ms > 1e3 / config.rate else ""
    concerns = [text for text in (plan.warning, snapshot.note, overrun) if text]
    level = _WARN if concerns or plan.status is Status.DEGRADED or is_stalled(plan) else _OK
    level = _ERROR if plan.status is Status.STOPPING else level
    entry = make("diagnostic_msgs/msg/DiagnosticStatus")
    entry.level = bytes([level]) if isinstance(entry.level, bytes) else level  # rclpy's "byte"
    entry.name, entry.hardware_id = f"{name}: planner", name
    headline = f"{plan.status.value}: {plan.reason}" if plan.reason else plan.status.value
    entry.message = "; ".join([headline, *concerns])
    seen = snapshot.obstacles_stamp
    values = {
        "risk": f"{plan.risk:.3g}",
        "risk limit": f"{config.risk:g}",
        "confidence": f"{plan.confidence:.6g}",
        "certified steps": str(plan.certified_steps),
        "tracks": str(plan.tracks),
        "odometry age (s)": f"{plan.time - snapshot.ego.time:.3f}" if snapshot.ego else "none",
        "obstacle age (s)": "none" if seen is None else f"{plan.time - seen:.3f}",
        "tick (ms)": f"{snapshot.tick_ms:.2f}",
    }
    entry.values = [make("diagnostic_msgs/msg/KeyValue") for _ in values]
    for pair, (key, value) in zip(entry.values, values.items(), strict=True):
        pair.key, pair.value = key, value
    message = make("diagnostic_msgs/msg/DiagnosticArray")
    fields.set_stamp(message.header.stamp, plan.time)
    message.status = [entry]
    return message
