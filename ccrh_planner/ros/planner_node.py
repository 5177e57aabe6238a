"""The planner as a managed node."""

import gc
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.msg import SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from ccrh_planner.compiled import warm_up
from ccrh_planner.config import Config
from ccrh_planner.errors import InputError
from ccrh_planner.ros import parameters
from ccrh_planner.ros.autoware_bridge import AutowareBridge
from ccrh_planner.ros.bridge import TopicBridge
from ccrh_planner.ros.nav2_bridge import Nav2Bridge
from ccrh_planner.ros.plugin_bridge import PluginBridge
from ccrh_planner.ros.ports import Ports
from ccrh_planner.ros.process import bad_arguments, first_cause, ros_session

_BRIDGES = {"none": TopicBridge, "nav2": Nav2Bridge, "autoware": AutowareBridge}
_CHORE_PERIOD = 0.1  # s of wall time; a signal also waits at most this long


class PlannerNode(LifecycleNode):
    """Configured, it listens; active, it ticks. It commands a standstill when it ceases to."""

    def __init__(self, base: Config, ros_values: Mapping[str, Any]) -> None:
        """Take the configuration under ROS's own overrides, and values such as ``use_sim_time``."""
        overrides = [Parameter(name, value=value) for name, value in ros_values.items()]
        is_server = base.stack == "nav2" and not base.nav2_plugin
        name = "controller_server" if is_server else "ccrh_planner"
        super().__init__(name, parameter_overrides=overrides)
        self._config = parameters.declare(self, base)
        self._ports = Ports(self)
        self._bridge: TopicBridge | None = None
        self._ticker: Any = None
        self.failure = ""  # why the last attempt to configure failed
        self.add_on_set_parameters_callback(self._set_parameters_requested)
        self.create_service(Trigger, "~/save_bank", self._save_bank)
        self.create_service(Trigger, "~/clear_memory", self._clear_memory)
        self.create_timer(
            _CHORE_PERIOD, self._chores, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = _refusing_invalid(service.callback)

    def autostart(self) -> None:
        if self._config.autostart:
            if self.trigger_configure() != TransitionCallbackReturn.SUCCESS:
                raise InputError(self.failure)
            self.trigger_activate()

    def on_configure(self, state: Any) -> Any:
        try:
            bridge = PluginBridge if self._config.nav2_plugin else _BRIDGES[self._config.stack]
            self._bridge = bridge(self, self._ports, self._config, self._folder())
        except Exception as error:  # rclpy would swallow it
            self.failure = first_cause(error)
            self.on_cleanup(state)
            if self.executor:  # otherwise autostart reports it
                self.get_logger().error(self.failure)
            return TransitionCallbackReturn.FAILURE
        # A first log takes 0.1 s, and must not be a tick's.
        self.get_logger().info(f"configured; Numba: {warm_up() or 'in use'}")
        # What exists by now is long-lived. Collections that skip it take microseconds.
        gc.collect()
        gc.freeze()
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        assert self._bridge
        self._ticker = self.create_timer(1 / self._config.rate, self._bridge.tick)
        self._bridge.activate()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        self.halt("the node was deactivated")
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        if self._bridge:
            self._bridge.close()
        self._ports.close()
        self._ports, self._bridge = Ports(self), None
        gc.unfreeze()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: Any) -> Any:
        self.halt("the node is shutting down")
        return self.on_cleanup(state)

    def on_error(self, state: Any) -> Any:
        return self.on_shutdown(state)

    def halt(self, reason: str) -> None:
        """Cease to tick, with a last command, if the node is active."""
        if self._bridge and self._ticker:
            self.destroy_timer(self._ticker)
            self._ticker = None
            self._bridge.halt(reason)

    def work(self) -> bool:
        """Do a little of what ticks have left over, and say whether there is more."""
        if not (self._bridge and self._ticker):
            return False
        return self._bridge.work((self._ticker.time_until_next_call() or 0) / 1e9)

    def _chores(self) -> None:
        self._ports.survey()
        if self._bridge and self._ticker:
            self._bridge.attend()

    def _folder(self) -> Path:
        home = Path(os.environ.get("ROS_HOME") or "~/.ros")
        default = home / self.get_fully_qualified_name().lstrip("/")
        return Path(self._config.save_folder or default).expanduser()

    def _set_parameters_requested(self, requested: Sequence[Any]) -> Any:
        try:
            config = parameters.changed(self._config, requested, running=bool(self._bridge))
            if self._bridge:
                self._bridge.configure(config)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        self._config = config
        return SetParametersResult(successful=True)

    def _clear_memory(self, request: Any, response: Any) -> Any:
        if self._bridge:
            self._bridge.runtime.clear_memory()
        response.success = self._bridge is not None
        response.message = "" if self._bridge else "the node is not configured"
        return response

    def _save_bank(self, request: Any, response: Any) -> Any:
        path = self._folder() / "bank.json"
        try:
            if not self._bridge:
                raise InputError("the node is not configured")
            self._bridge.runtime.planner.bound.save(path)
        except InputError as error:
            response.message = str(error)
        else:
            response.success, response.message = True, str(path)
        return response


def _refusing_invalid(change_state: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """rclpy raises, and never answers, when asked for a transition that its state lacks."""

    def answer(request: Any, response: Any) -> Any:
        try:
            return change_state(request, response)
        except RuntimeError:
            return response

    return answer


def run_planner(
    base: Config,
    ros_values: Mapping[str, Any],
    ros_arguments: Sequence[str],
    notes: Sequence[str] = (),
) -> None:
    """Run the node until SIGINT or SIGTERM. It begins its log with ``notes``."""
    with ros_session(ros_arguments) as stop:
        with bad_arguments():
            node = PlannerNode(base, ros_values)
        for note in notes:
            node.get_logger().info(note)
        node.autostart()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        while not stop.is_set():
            try:
                executor.spin_once(timeout_sec=0 if node.work() else None)
            except Exception as error:  # such as a message that cannot be decoded, or a full disk
                text = f"{type(error).__name__}: {error}"
                node.get_logger().error(text, throttle_duration_sec=1.0)
        node.on_shutdown(None)
        node.destroy_node()
