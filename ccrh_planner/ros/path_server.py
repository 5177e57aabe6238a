"""The ``follow_path`` action server, on a thread of its own so that no tick delays an answer."""

import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from ccrh_planner.ros import topics
from ccrh_planner.ros.goal_reader import quick_goals
from ccrh_planner.ros.types import message_class
from ccrh_planner.runtime.path_goal import Verdict

_SWITCH_INTERVAL = 0.0005  # s that the thread waits for a tick to let it run; Python's is 0.005
_RESULT_TIMEOUT = 60  # s for which the result of a goal is kept
_DELIVERY = 1.0  # s to wait at the end for the last result to go out


class _Server(ActionServer):
    """Executes a goal without running any callback, until it is given one that ends the goal."""

    def notify_execute(self, goal: Any, callback: Any) -> None:
        if callback:
            super().notify_execute(goal, callback)


class PathServer:
    """Acknowledges goals and cancels at once, and passes them on in ``node``'s own thread.

    A cancel is also passed on in the server's thread, before that.

    Attributes:
        is_open: whether goals are accepted.
    """

    def __init__(
        self, node: Node, on_goal: Callable[[Any], None], on_cancel: Callable[[Any], None]
    ) -> None:
        self.is_open = self._is_closing = False
        self._action: Any = message_class(topics.FOLLOW_PATH.type)
        self._on_goal, self._on_cancel, self._log = on_goal, on_cancel, node.get_logger()
        self._events: deque[tuple[Callable[[Any], None], Any]] = deque()
        with ExitStack() as stack:
            if not stack.enter_context(quick_goals(self._action.Impl.SendGoalService.Request)):
                self._log.warning("goals with long paths may be acknowledged late in this ROS")
            self._wake = node.create_guard_condition(self.drain)
            stack.callback(node.destroy_guard_condition, self._wake)
            # An executor serves whole nodes, so the thread needs one. A leading _ hides it.
            helper = Node(
                f"_{node.get_name()}_follow_path",
                namespace=node.get_namespace(),
                use_global_arguments=False,
                start_parameter_services=False,
            )
            stack.callback(helper.destroy_node)
            self._server = _Server(
                helper,
                self._action,
                node.resolve_topic_name(topics.FOLLOW_PATH.name),
                lambda _: None,
                goal_callback=lambda _: (
                    GoalResponse.ACCEPT if self.is_open else GoalResponse.REJECT
                ),
                handle_accepted_callback=self._accept,
                cancel_callback=self._cancel,
                result_timeout=_RESULT_TIMEOUT,
            )
            stack.callback(self._server.destroy)
            self._executor = SingleThreadedExecutor()
            self._executor.add_node(helper)
            stack.callback(self._executor.shutdown)
            self._resources = stack.pop_all()
        sys.setswitchinterval(_SWITCH_INTERVAL)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def drain(self) -> None:
        """Pass on the goals and cancels that have arrived."""
        while self._events:
            callback, goal = self._events.popleft()
            callback(goal)

    def report(self, goal: Any, distance: float, speed: float) -> None:
        feedback = self._action.Feedback(distance_to_goal=float(distance), speed=float(speed))
        goal.publish_feedback(feedback)

    def finish(self, goal: Any, verdict: Verdict, succeeded: bool = False) -> None:
        """End ``goal``: as cancelled if that was asked, or else as succeeded or aborted."""
        result = self._action.Result()
        if hasattr(result, "error_code"):  # Humble's result is empty
            result.error_code = int(verdict.code)
        if hasattr(result, "error_msg"):
            result.error_msg = verdict.text

        def conclude(goal: Any) -> Any:
            end = goal.succeed if succeeded else goal.abort
            (goal.canceled if goal.is_cancel_requested else end)()
            return result

        self._server.notify_execute(goal, conclude)

    def close(self) -> None:
        self._is_closing = True
        self._executor.create_task(lambda: None)  # a turn ends only when it has had work
        self._thread.join(_DELIVERY)
        self._resources.close()

    def _accept(self, goal: Any) -> None:
        goal.execute()
        self._post(self._on_goal, goal)

    def _cancel(self, goal: Any) -> Any:
        self._on_cancel(goal)
        self._post(self._on_cancel, goal)  # for a goal that is itself still waiting to be passed on
        return CancelResponse.ACCEPT

    def _post(self, callback: Callable[[Any], None], goal: Any) -> None:
        self._events.append((callback, goal))
        self._wake.trigger()

    def _serve(self) -> None:
        while not self._is_closing:
            self._turn(None)
        for _ in range(4):  # the last goal's end, and then its result
            self._turn(0.01)

    def _turn(self, timeout: float | None) -> None:
        try:
            self._executor.spin_once(timeout)
        except Exception as error:  # such as a request that cannot be decoded
            self._log.error(f"follow_path: {type(error).__name__}: {error}")
