"""What every node would do once at its start, done once for all those that the tests fork."""

import contextlib
import inspect

import ccrh_planner.cli.node
import ccrh_planner.ros.planner_node  # noqa: F401
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.messages import COMMAND_TYPES, OBSTACLE_TYPES
from ccrh_planner.ros import topics
from ccrh_planner.ros.types import make, message_class
from ccrh_planner.runtime.warm_up import warm_up

own = [each.type for each in vars(topics).values() if isinstance(each, topics.Topic)]
for name in (*own, *COMMAND_TYPES.values(), *OBSTACLE_TYPES.values()):
    with contextlib.suppress(InputError):
        type(message_class(name)).__import_type_support__()
warm_up(Config.load("indoor"), make)
inspect.getmodule(inspect.currentframe())  # as rclpy's first log does, through every module
