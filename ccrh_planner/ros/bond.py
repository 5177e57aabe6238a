"""The heartbeat that Nav2's lifecycle manager expects of every server that it has activated."""

import time
import uuid

from rclpy.node import Node

from ccrh_planner.messages import fields
from ccrh_planner.ros import topics
from ccrh_planner.ros.ports import Ports
from ccrh_planner.ros.types import make

_PERIOD, _TIMEOUT = 0.1, 4.0  # s, as Nav2's servers state them


class Bond:
    """One end of a bond. Like Nav2's own servers, it carries on if the other end falls silent."""

    def __init__(self, node: Node, ports: Ports) -> None:
        self._publisher = ports.publisher(topics.BOND)
        self._status = make(topics.BOND.type)
        self._status.id = node.get_name()
        self._status.heartbeat_period, self._status.heartbeat_timeout = _PERIOD, _TIMEOUT

    def beat(self) -> None:
        """Say that the node is alive. The first beat starts a new bond."""
        if not self._status.active:
            self._status.instance_id, self._status.active = str(uuid.uuid4()), True
        self._send()

    def release(self) -> None:
        if self._status.active:
            self._status.active = False
            self._send()

    def _send(self) -> None:
        fields.set_stamp(self._status.header.stamp, time.monotonic())
        self._publisher.publish(self._status)
