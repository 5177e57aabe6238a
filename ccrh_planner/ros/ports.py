"""Publishers, and subscriptions that hear every kind of publisher."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSPolicyKind, QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

from ccrh_planner.ros.large_messages import take_bytes
from ccrh_planner.ros.topics import Topic
from ccrh_planner.ros.types import message_class

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

_OVERRIDABLE = QoSOverridingOptions(
    [
        QoSPolicyKind.HISTORY,
        QoSPolicyKind.DEPTH,
        QoSPolicyKind.RELIABILITY,
        QoSPolicyKind.DURABILITY,
    ]
)


class _Unattended(ReentrantCallbackGroup):
    """Subscriptions that the executor leaves alone."""

    def can_execute(self, entity: Any) -> bool:
        return False


class Ports:
    """A node's inputs and outputs, whose QoS its parameters can override."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._publishers: list[Any] = []
        self._subscriptions: dict[Topic, list[Any]] = {}
        self._unattended = _Unattended()
        self._taker = ThreadPoolExecutor(1)
        self._job: Future[list[Any]] | None = None
        self._wrong_types: set[tuple[str, str]] = set()

    def publisher(self, topic: Topic) -> Any:
        publisher = self._node.create_publisher(
            message_class(topic.type), topic.name, _qos(topic), qos_overriding_options=_OVERRIDABLE
        )
        self._publishers.append(publisher)
        return publisher

    def listen(self, topic: Topic, callback: Callable[[Any], object]) -> None:
        self._subscriptions[topic] = [self._subscribe(topic, callback, _OVERRIDABLE)]

    def drain(self) -> None:
        """Hand over what has arrived. The executor alone would run a due timer first."""
        for topic, subscriptions in list(self._subscriptions.items()):  # a callback may listen
            for subscription in () if topic.bulky else subscriptions:
                with self._logging_errors(topic):
                    for message in _waiting(subscription, topic):
                        subscription.callback(message)

    def drain_bulky(self, patience: float) -> None:
        """The same for bulky topics, whose messages another thread takes.

        What that has not finished within ``patience`` seconds is handed over by a later call.
        """
        bulky = [(t, each) for t, some in self._subscriptions.items() if t.bulky for each in some]
        if not bulky:
            return
        job = self._job or self._taker.submit(
            lambda: [(t, each, data) for t, each in bulky for data in _waiting(each, t)]
        )
        self._job = job if wait([job], patience).not_done else None
        for topic, subscription, data in () if self._job else job.result():
            with self._logging_errors(topic):
                subscription.callback(data)

    @contextmanager
    def _logging_errors(self, topic: Topic) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # one bad message must not cost a command
            text = f"{topic.name}: {type(error).__name__}: {error}"
            self._node.get_logger().error(text, throttle_duration_sec=1.0)

    def survey(self) -> None:
        """Look at who publishes: adapt to their QoS, and warn of a type that cannot be heard."""
        for topic, subscriptions in self._subscriptions.items():
            name = subscriptions[0].topic_name
            for publisher in self._node.get_publishers_info_by_topic(name):
                offered = publisher.topic_type
                if offered == topic.type and topic.adapts:
                    self._adapt(topic, publisher.qos_profile)
                elif offered != topic.type and (name, offered) not in self._wrong_types:
                    self._wrong_types.add((name, offered))
                    self._node.get_logger().warning(f"{name}: expected {topic.type}, got {offered}")

    def close(self) -> None:
        self._taker.shutdown()
        for subscriptions in self._subscriptions.values():
            for subscription in subscriptions:
                self._node.destroy_subscription(subscription)
        for publisher in self._publishers:
            self._node.destroy_publisher(publisher)

    def _subscribe(self, topic: Topic, callback: Callable[[Any], object], overridable: Any) -> Any:
        return self._node.create_subscription(
            message_class(topic.type),
            topic.name,
            callback,
            _qos(topic),
            # The default callback warns that a publisher of another QoS will not be heard.
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=not topic.adapts),
            qos_overriding_options=overridable,
            raw=topic.raw,
            callback_group=self._unattended if topic.bulky else None,
        )

    def _adapt(self, topic: Topic, offered: QoSProfile) -> None:
        # No one QoS hears all: a latched message needs a latched reader, which hears no others.
        subscriptions = self._subscriptions[topic]
        if _traits(offered) not in [_traits(each.qos_profile) for each in subscriptions]:
            reliable, latched = _traits(offered)
            suited = replace(topic, reliable=reliable, latched=latched)
            subscriptions.append(self._subscribe(suited, subscriptions[0].callback, None))


def _waiting(subscription: Any, topic: Topic) -> Iterator[Any]:
    take = take_bytes if topic.bulky else _take
    for _ in range(max(subscription.qos_profile.depth, 1)):
        if (message := take(subscription)) is None:
            break
        yield message


def _take(subscription: Any) -> Any:
    with subscription.handle:
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
    return taken[0] if taken else None


def _qos(topic: Topic) -> QoSProfile:
    qos = QoSProfile(depth=topic.depth)
    if not topic.reliable:
        qos.reliability = ReliabilityPolicy.BEST_EFFORT
    if topic.latched:
        qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
    return qos


def _traits(qos: QoSProfile) -> tuple[bool, bool]:
    return (
        qos.reliability != ReliabilityPolicy.BEST_EFFORT,
        qos.durability == DurabilityPolicy.TRANSIENT_LOCAL,
    )
