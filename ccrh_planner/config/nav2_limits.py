"""The kind of base, its limits and its delay, as a Nav2 parameter file gives them."""

import math
import re
from typing import Any

from ccrh_planner.config import SPECS
from ccrh_planner.config.imported import Taken
from ccrh_planner.errors import InputError

# Each of our limits: its names in DWB, MPPI, Regulated Pure Pursuit, Graceful and TEB; and the
# lists, and the axis in them, that the velocity smoother has for it.
_LIMITS = {
    "max_speed": (
        "max_vel_x vx_max desired_linear_vel max_linear_vel v_linear_max",
        "max_velocity",
        0,
    ),
    "max_reverse_speed": ("min_vel_x vx_min max_vel_x_backwards", "min_velocity", 0),
    "max_lateral_speed": ("max_vel_y vy_max", "max_velocity min_velocity", 1),
    "max_yaw_rate": (
        "max_vel_theta wz_max v_angular_max max_angular_vel min_angular_vel",
        "max_velocity min_velocity",
        -1,
    ),
    "max_acceleration": ("acc_lim_x ax_max max_linear_accel", "max_accel", 0),
    "max_deceleration": ("decel_lim_x ax_min max_linear_decel deceleration_max", "max_decel", 0),
    "max_lateral_acceleration": ("acc_lim_y decel_lim_y ay_max ay_min", "max_accel max_decel", 1),
    "max_yaw_acceleration": (
        "acc_lim_theta decel_lim_theta az_max max_angular_accel max_angular_decel",
        "max_accel max_decel",
        -1,
    ),
}
# Nav2 starts its velocity smoother, with these limits, also where a file does not mention it.
_SMOOTHER = {
    "max_velocity": [0.5, 0.0, 2.5],
    "min_velocity": [-0.5, 0.0, -2.5],
    "max_accel": [2.5, 0.0, 3.2],
    "max_decel": [-2.5, 0.0, -3.2],
}
_FREQUENCY = 20.0  # Hz, of the server and the smoother unless they are told another
_TOP_SPEED = 0.5  # m/s, of these controllers unless they are told another
_WITH_TOP_SPEED = re.compile("MPPIController|RegulatedPurePursuitController|GracefulController")
_MPPI_RADIUS = 0.2  # m, of its Ackermann model unless it is told another
_NO_REVERSE = 1e-3  # m/s; to an omni, 0 would mean as fast as forwards

Limit = tuple[float, str]  # a size, and the name that the file has for it


class Controller:
    """One controller's parameters, and those of the controller that a rotation shim wraps."""

    def __init__(self, taken: Taken, server: dict[str, Any], name: str) -> None:
        self.name, self._taken, self._server = name, taken, server

    def given(self, names: str) -> dict[str, Any]:
        """Those of ``names`` that the file has, by their full names."""
        starts = (f"{self.name}.", f"{self.name}.primary_controller.")
        keys = (start + name for name in names.split() for start in starts)
        return {key: self._server[key] for key in keys if key in self._server}

    def numbers(self, names: str) -> list[Limit]:
        return [(self._taken.number(key, value), key) for key, value in self.given(names).items()]

    def text(self, names: str) -> str:
        return " ".join(map(str, self.given(names).values()))

    @property
    def motion_model(self) -> str:
        """MPPI's: ``diff``, ``omni``, ``ackermann``, or none. Lyrical names a plug-in's section."""
        name = self.text("motion_model")
        kind = name and (self.text(f"{name}.plugin") or name)
        known = re.search("diff|omni|ackermann", kind.lower())
        if kind and not known:
            raise InputError(
                f"{self._taken.path}: {self.name}.motion_model: "
                f"expected a differential, omni or Ackermann one, got {kind[:60]!r}"
            )
        return known[0] if known else ""

    def turning_radii(self, planners: dict[str, Any]) -> list[Limit]:
        """The tightest turns, if this is a car's controller."""
        if self.motion_model == "ackermann":
            names = f"AckermannConstraints.min_turning_r {self.text('motion_model')}.min_turning_r"
            return self.numbers(names) or [(_MPPI_RADIUS, "MPPI's default min_turning_r")]
        radii = self.numbers("min_turning_radius minimum_turning_radius")
        if False in self.given("use_rotate_to_heading").values():  # it leaves that to the planner
            keys = [key for key in planners if key.endswith(".minimum_turning_radius")]
            radii += [(self._taken.number(k, planners[k]), f"planner_server's {k}") for k in keys]
        return [radius for radius in radii if radius[0] > 0]


def take_base(
    taken: Taken,
    controller: Controller,
    others: list[Controller],
    smoother: dict[str, Any],
    planners: dict[str, Any],
) -> None:
    """Each limit is the lower of the controller's and the smoother's, which would clip a command.

    What the base can do shows in any controller's section, so the ``others`` count for that.
    """
    everyone = [controller, *others]
    for key, value in controller.given("cmd_angle_instead_rotvel").items():
        if value:
            raise InputError(f"{taken.path}: {key}: a wheel angle in angular.z cannot be sent")
    limits = {ours: _least(taken, ours, controller, others, smoother) for ours in _LIMITS}
    radii = [radius for each in everyone for radius in each.turning_radii(planners)]
    sideways = next(filter(None, map(_sideways, everyone)), "")
    lateral = [limits.pop(f"max_lateral_{kind}") for kind in ("speed", "acceleration")]
    stuck = [limit[1] for limit in lateral if limit and not limit[0]]
    if is_omni := bool(sideways and not radii and not stuck):
        taken.take(sideways, vehicle="omni")
        limits["max_lateral_speed"], limits["max_lateral_acceleration"] = lateral
        if (reverse := limits["max_reverse_speed"]) and not reverse[0]:
            limits["max_reverse_speed"] = _NO_REVERSE, reverse[1]
        if "max_velocity" not in smoother:
            taken.notes.append("velocity_smoother's default max_velocity, which allows no vy")
    elif sideways and not radii:
        taken.notes.append(f"driving sideways, since {stuck[0]} is 0")
    if is_omni and (turning := limits["max_yaw_acceleration"]) and not turning[0]:
        limits["max_yaw_rate"], limits["max_yaw_acceleration"] = turning, None
    for ours, limit in limits.items():
        if limit is None:
            continue
        if not limit[0] and ours != "max_reverse_speed" and (ours, is_omni) != ("max_yaw_rate", 1):
            raise InputError(f"{taken.path}: {limit[1]} is 0, so this base cannot follow a path")
        taken.take(limit[1], **{ours: min(limit[0], SPECS[ours].limits[1])})
    taken.take(taken.sources["max_speed"], cruise_speed=taken.values["max_speed"])
    if radii:
        radius, source = max(radii)
        # A Twist carries no wheel angle, so any wheelbase serves that gives this tightest turn.
        angle = SPECS["max_steering_angle"].default
        taken.take(source, vehicle="bicycle", wheelbase=radius * math.tan(angle))
    if any(taken.number("deadband_velocity", v) for v in _list(smoother, "deadband_velocity")):
        taken.notes.append("velocity_smoother's deadband_velocity: slower commands are lost")


def take_delay(taken: Taken, timers: dict[str, Any]) -> None:
    """A command may wait a whole period for each of the ``timers``, given in Hz by name."""
    delay = 0.0
    for name, given in timers.items():
        frequency = taken.number(name, _FREQUENCY if given is None else given)
        if frequency <= 0:
            raise InputError(f"{taken.path}: {name}: expected more than 0 Hz")
        delay += 1 / frequency
    taken.take(" and ".join(timers), actuation_delay=delay)


def _sideways(controller: Controller) -> str:
    """The parameter that says that the base can move sideways, if one does."""
    if controller.motion_model:  # MPPI has a vy_max whatever its model
        return f"{controller.name}.motion_model" if controller.motion_model == "omni" else ""
    return next((key for speed, key in controller.numbers("max_vel_y") if speed > 0), "")


def _least(
    taken: Taken,
    ours: str,
    controller: Controller,
    others: list[Controller],
    smoother: dict[str, Any],
) -> Limit | None:
    names, lists, axis = _LIMITS[ours]
    found = controller.numbers(names)
    if axis == 1 and not _sideways(controller):
        found = [limit for each in others if _sideways(each) for limit in each.numbers(names)]
    if ours == "max_speed":
        found += _top_speeds(controller, is_given=bool(found))
    elif ours == "max_yaw_rate":
        found = found or controller.numbers("rotate_to_heading_angular_vel")
    elif ours == "max_reverse_speed":
        found = [(0.0 if "min" in key.rsplit(".")[-1] and v > 0 else v, key) for v, key in found]
        if not found and any(controller.given("allow_reversing allow_backward").values()):
            forwards = _least(taken, "max_speed", controller, others, smoother)
            found = controller.numbers("min_linear_vel") or list(filter(None, [forwards]))
        if not found and not _sideways(controller):
            return None
    for name in lists.split():
        if name not in smoother and axis == 1:
            continue  # those defaults are 0, and are not what a file for an omni means
        values = _list(smoother, name) or _SMOOTHER[name]
        source = f"velocity_smoother's {'' if name in smoother else 'default '}{name}"
        if len(values) not in (3, 6):
            raise InputError(f"{taken.path}: {source}: expected 3 or 6 numbers")
        found.append((taken.number(source, values[axis]), source))
    return min(((abs(size), key) for size, key in found), default=None)


def _top_speeds(controller: Controller, is_given: bool) -> list[Limit]:
    """DWB's limit on the speed in any direction, or the default of a controller that has one."""
    if speeds := [limit for limit in controller.numbers("max_speed_xy") if limit[0] > 0]:
        return speeds
    plugin = _WITH_TOP_SPEED.search(controller.text("plugin primary_controller"))
    return [(_TOP_SPEED, f"the default of {plugin[0]}")] if plugin and not is_given else []


def _list(section: dict[str, Any], name: str) -> list[Any]:
    value = section.get(name, [])
    return value if isinstance(value, list) else [value]
