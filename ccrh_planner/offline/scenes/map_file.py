"""ROS map files. The node reads them too, so their reader is with the messages."""

from ccrh_planner.messages.map_files import read_map

__all__ = ["read_map"]
