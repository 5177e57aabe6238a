"""The car in Autoware's ``vehicle_info.param.yaml``."""

from pathlib import Path

from ccrh_planner.config.imported import Taken, node_parameters, read_foreign
from ccrh_planner.errors import InputError


def read_vehicle_info(path: str | Path) -> Taken:
    taken, info = Taken(str(path)), node_parameters(read_foreign(path), "**")

    def size(name: str) -> float:
        if name not in info:
            raise InputError(f"{path}: expected Autoware's vehicle_info, with '{name}' under '/**'")
        return taken.number(name, info[name])

    front, rear = size("wheel_base") + size("front_overhang"), size("rear_overhang")
    side = max(size("left_overhang"), size("right_overhang"))
    taken.take("wheel_base", wheelbase=size("wheel_base"))
    taken.take("wheel_base and the overhangs", length=front + rear, axle_offset=(front - rear) / 2)
    taken.take("wheel_tread and the overhangs", width=size("wheel_tread") + 2 * side)
    taken.take("max_steer_angle", max_steering_angle=size("max_steer_angle"))
    return taken
