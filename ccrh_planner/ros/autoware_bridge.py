"""The node between Autoware's planners and its controller."""

from typing import Any

from ccrh_planner.messages import fields
from ccrh_planner.messages.trajectories import write_trajectory
from ccrh_planner.plan import Plan
from ccrh_planner.ros import topics
from ccrh_planner.ros.bridge import TopicBridge
from ccrh_planner.ros.types import make


class AutowareBridge(TopicBridge):
    """Follows a ``Trajectory``, and publishes one in place of commands from then on."""

    _last: Any = None
    _has_reference = False

    def _output(self) -> topics.Topic:
        return topics.TRAJECTORY

    def _listen_for_targets(self) -> None:
        self._ports.listen(topics.REFERENCE, self._on_reference)

    def _on_reference(self, data: bytes) -> None:
        self._has_reference = True
        self.runtime.on_target(data)

    def _send(self, plan: Plan) -> None:
        if len(plan.poses) and (self._has_reference or self.runtime.snapshot.target):
            self._last = write_trajectory(make, plan, self.runtime.snapshot, self.runtime.config)
        elif self._last:  # where the car is is unknown: stop it wherever it is on the last one
            fields.set_stamp(self._last.header.stamp, plan.time)
            for point in self._last.points:
                point.longitudinal_velocity_mps = point.heading_rate_rps = 0.0
                point.acceleration_mps2 = -self.runtime.config.max_deceleration
        else:
            return
        self._command.publish(self._last)
