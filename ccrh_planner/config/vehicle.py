"""Parameters that describe the vehicle."""

from dataclasses import dataclass

from ccrh_planner.config.spec import parameter


@dataclass(frozen=True)
class VehicleParameters:
    """Vehicle"""

    vehicle: str = parameter(
        "holonomic",
        "The ego model. `holonomic` keeps its heading, and `omni` slides and turns at once.",
        choices=("holonomic", "differential", "bicycle", "omni"),
        plugin=True,
    )
    footprint: str = parameter(
        "disc", "The ego's shape; a disc's diameter is `width`.", choices=("disc", "box"), live=True
    )
    length: float = parameter(0.5, "Length of a box footprint.", "m", limits=(0, 50), live=True)
    width: float = parameter(0.5, "Width of the footprint.", "m", limits=(0, 20), live=True)
    axle_offset: float = parameter(
        0.0,
        "How far the footprint's centre lies ahead of the axle that the vehicle turns about.",
        "m",
        limits=(-25, 25),
        live=True,
    )
    wheelbase: float = parameter(2.6, "Bicycle: distance between axles.", "m", limits=(0.05, 30))
    max_speed: float = parameter(1.5, "Top speed.", "m/s", limits=(0.01, 100), live=True)
    max_reverse_speed: float = parameter(
        0.0,
        "Top speed backwards. A holonomic base ignores it, and so does an omni base if it is 0.",
        "m/s",
        limits=(0, 100),
        live=True,
    )
    max_lateral_speed: float = parameter(
        100.0, "Omni: top speed sideways, within `max_speed`.", "m/s", limits=(0.01, 100), live=True
    )
    max_acceleration: float = parameter(
        2.0, "Limit on forward acceleration.", "m/s²", limits=(0.01, 50), live=True
    )
    max_deceleration: float = parameter(
        2.0, "Limit on braking.", "m/s²", limits=(0.01, 50), live=True
    )
    max_lateral_acceleration: float = parameter(
        2.0, "Limit on sideways acceleration.", "m/s²", limits=(0.01, 50), live=True
    )
    max_jerk: float = parameter(
        5.0,
        "Robots: limit on change of acceleration, outside emergency stops and swerves.",
        "m/s³",
        limits=(0.5, 1000),
        live=True,
    )
    max_yaw_rate: float = parameter(
        1.5, "Robots: limit on turning; only `omni` may have 0.", "rad/s", limits=(0, 10), live=True
    )
    max_yaw_acceleration: float = parameter(
        3.0, "Robots: limit on change of turning.", "rad/s²", limits=(0.01, 50), live=True
    )
    max_steering_angle: float = parameter(
        0.6, "Bicycle: limit on the wheel angle.", "rad", limits=(0.01, 1.3), live=True
    )
    max_steering_rate: float = parameter(
        0.4, "Bicycle: limit on its rate.", "rad/s", limits=(0.01, 20), live=True
    )
    actuation_delay: float = parameter(
        0.0, "Time from a command to its effect.", "s", limits=(0, 2), live=True
    )
