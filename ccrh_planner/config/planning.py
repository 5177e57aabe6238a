"""Parameters that shape the program and its search."""

from dataclasses import dataclass

from ccrh_planner.config.spec import parameter


@dataclass(frozen=True)
class PlanningParameters:
    """Planning"""

    rate: float = parameter(5.0, "Ticks per second.", "Hz", limits=(0.5, 200))
    step: float = parameter(0.2, "Time between the points of a plan.", "s", limits=(0.02, 2))
    horizon: int = parameter(15, "Steps in a plan, N.", limits=(2, 100))
    certified_steps: int = parameter(
        5,
        "The first steps, over which the risk is kept; later ones only guide. At most `horizon` "
        "count.",
        limits=(1, 100),
    )
    cruise_speed: float = parameter(
        1.5, "The speed to keep when nothing is in the way.", "m/s", limits=(0, 100), live=True
    )
    goal_tolerance: float = parameter(
        0.25, "How near the goal counts as arrived.", "m", limits=(0.01, 100), live=True
    )
    goal_yaw_tolerance: float = parameter(
        0.1, "How near the goal's yaw counts as arrived.", "rad", limits=(0.01, 7), live=True
    )
    corridor_left: float = parameter(
        2.0, "How far left of a route the footprint may go.", "m", limits=(0, 1000), live=True
    )
    corridor_right: float = parameter(
        2.0, "How far right of a route the footprint may go.", "m", limits=(0, 1000), live=True
    )
    lane_width: float = parameter(
        0.0,
        "Spacing of the lanes beside a route, any of which may be kept; 0 keeps the route itself.",
        "m",
        limits=(0, 50),
    )
    padding: float = parameter(
        0.0, "Added all round each obstacle, inside its margin.", "m", limits=(0, 20), live=True
    )
    time_gap: float = parameter(
        0.0,
        "The gap to aim for behind an obstacle, as driving time.",
        "s",
        limits=(0, 10),
        live=True,
    )
    speed_weight: float = parameter(1.0, "Cost of speed error.", limits=(1e-3, 1e3), live=True)
    lateral_weight: float = parameter(
        1.0, "Cost of distance from the route or lane.", limits=(0, 1e3), live=True
    )
    input_weight: float = parameter(0.1, "Cost of acceleration.", limits=(1e-3, 1e3), live=True)
    smoothness_weight: float = parameter(
        0.1, "Cost of change in acceleration between steps.", limits=(0, 1e3), live=True
    )
    costs: str = parameter(
        "", "Costs of your own, each as `module:name`, with commas between them."
    )
    guard: bool = parameter(
        True,
        "Whether every command must leave a way to stop before driving into someone, seen or "
        "hidden. A road vehicle, which may pass 6 m/s, has no guard: for it, a stop is not safe.",
    )
    at_fault_risk: float = parameter(
        0.01,
        "The share of the people met who may leave the guard's margin, and so can be driven into.",
        limits=(0, 0.5),
        exclusive=True,
        live=True,
    )
    passing_distance: float = parameter(
        0.6,
        "The gap to a person under which a robot slows down.",
        "m",
        limits=(0, 10),
        live=True,
    )
    passing_speed: float = parameter(
        0.5,
        "The speed that it has slowed to where that gap closes. The guard may ask for less.",
        "m/s",
        limits=(0.05, 100),
        live=True,
    )
    speed_limit: float = parameter(
        0.0,
        "A limit from outside, such as Nav2's. It slows turning in proportion; 0 is none.",
        "m/s",
        limits=(0, 100),
        live=True,
    )
    side_preference: float = parameter(
        0.05,
        "The share of the cost that another way past the obstacles must save to be taken. Five "
        "times this is the share by which guiding margins are wider on the other side.",
        limits=(0, 0.9),
        live=True,
    )
    passing_side: str = parameter(
        "right",
        "The side to keep to when someone comes head-on.",
        choices=("right", "left"),
        live=True,
    )
    solver: str = parameter(
        "search",
        "The back end; `reference` is the big-M program in CVXPY, and is slow.",
        choices=("search", "reference"),
    )
    max_nodes: int = parameter(
        100, "Convex programs that a tick may solve.", limits=(10, 10_000_000), live=True
    )
    deadline: float = parameter(
        0.0,
        "Time that a tick may take. 0 means half a period in the node, and no limit offline, "
        "where runs then repeat exactly.",
        "s",
        limits=(0, 60),
        live=True,
    )
    odom_timeout: float = parameter(
        0.5, "Age of the odometry at which to stop.", "s", limits=(0.01, 60), live=True
    )
    obstacle_timeout: float = parameter(
        1.0, "Age of the obstacle data at which to stop.", "s", limits=(0.01, 60), live=True
    )
