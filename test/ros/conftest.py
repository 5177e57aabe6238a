"""Real planner nodes over DDS, on loopback in a domain of their own.

A test drives the node's clock and waits for its answers, so a busy machine only makes it slower.
"""

import importlib.util
import itertools
import math
import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from ccrh_planner.config import Config
from ccrh_planner.messages import COMMAND_TYPES, OBSTACLE_TYPES, read_command
from ccrh_planner.ros.isolation import isolate
from ccrh_planner.ros.types import make, message_class

PATIENCE = 60  # s of wall time
GLOBAL_TOPICS = ("clock", "tf", "tf_static", "diagnostics")  # moved into each node's namespace
# Humble always checks the types of a message's fields; later distributions only if asked.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
STACKS = {"none": [], "nav2": ["nav2_msgs", "bond"], "autoware": ["autoware_planning_msgs"]}
MAIN = "import sys, ccrh_planner.cli\nsys.exit(ccrh_planner.cli.main())"
NAMESPACES = (f"robot{number}" for number in itertools.count())


def require(*packages):
    """Skip without these message packages, but never where scripts/with-ros has built them."""
    for package in packages:
        if not importlib.util.find_spec(package):
            (pytest.fail if "CCRH_WITH_ROS" in os.environ else pytest.skip)(
                f"needs {package}: run make test"
            )


@pytest.fixture(scope="session")
def ros(tmp_path_factory):
    """An initialised rclpy, in an environment that the processes of a test inherit."""
    require("rclpy", "ccrh_planner.msg")
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    before = dict(os.environ)
    isolate(os.environ)
    os.environ["ROS_HOME"] = str(tmp_path_factory.mktemp("ros_home"))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as ccrh does, before NumPy loads
    paths = [os.environ.get("PYTHONPATH"), str(Path(__file__).parent)]  # for node_preload
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    yield rclpy
    rclpy.shutdown()
    os.environ.clear()
    os.environ.update(before)


@pytest.fixture
def start(ros, tmp_path):
    """``start(*ros_arguments, preset="crowd", **parameters)`` gives the ``Rig`` of a new node."""
    rigs = []

    def start(*arguments, greet=True, **options):
        rigs.append(Rig(ros, tmp_path, arguments, **options))
        return rigs[-1].greet() if greet else rigs[-1]

    yield start
    for rig in rigs:
        rig.close()


@pytest.fixture
def ccrh(ros, tmp_path):
    """``ccrh(*arguments)`` runs the command, and gives its exit status and all that it printed."""

    def ccrh(*arguments):
        log = tmp_path / f"{next(NAMESPACES)}.log"
        child = Forked(MAIN, list(map(str, arguments)), log)
        try:
            return child.wait(PATIENCE), log.read_text()
        finally:
            child.kill()

    return ccrh


class Forked:
    """Like ``Popen`` for ``python -c``, from a process that has done the node's slow imports."""

    def __init__(self, program, arguments, log):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["node_preload"])
        start = f"import os, sys\nsys.argv[1:] = {arguments!r}\n"
        start += f"os.environ.update({dict(os.environ)!r})\n"
        start += (
            f"for stream in 1, 2: os.dup2(os.open({str(log)!r}, os.O_WRONLY | os.O_APPEND), stream)"
        )
        log.touch()
        self._child = context.Process(target=exec, args=(f"{start}\n{program}", {}))
        self._child.start()
        self.terminate, self.kill = self._child.terminate, self._child.kill

    def poll(self):
        return self._child.exitcode

    def wait(self, timeout):
        self._child.join(timeout)
        assert self.poll() is not None, "the node did not end"
        return self.poll()


class Rig:
    """A planner process, a node that talks to it, and a base that does exactly as it is told.

    Attributes:
        time: the simulated clock, s.
        x, y, yaw, vx, vy, yaw_rate: the base; its velocity is along its own axes.
        heard: every message received, by topic.
        posts: the x, y and radius of each round thing that the laser sees.
    """

    def __init__(
        self, rclpy, folder, arguments, preset="crowd", flags=(), prelude="", forked=True, **values
    ):
        from rclpy.executors import SingleThreadedExecutor

        self.config = Config.load(preset, **values)
        self.obstacle_type = OBSTACLE_TYPES.get(self.config.obstacle_type)
        command_type = COMMAND_TYPES[self.config.command_type]
        require(*(name.split("/")[0] for name in (self.obstacle_type, command_type) if name))
        require(*STACKS[self.config.stack])
        self.name = "controller_server" if self.config.stack == "nav2" else "ccrh_planner"
        self.time, self.posts = 10.0, []
        self.x = self.y = self.yaw = self.vx = self.vy = self.yaw_rate = 0.0
        self._commanded = None
        self.namespace = next(NAMESPACES)
        self.heard, self.publishers = {}, {}
        self._log = Path(folder, f"{self.namespace}.log")
        self.process = self._spawn(["--preset", preset, *flags], arguments, prelude, values, forked)
        self.node = rclpy.create_node(
            "rig", namespace=self.namespace, enable_rosout=False, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self.listen("cmd_vel", command_type)
        self.listen("plan", "nav_msgs/msg/Path")
        self.listen(f"{self.name}/status", "ccrh_planner/msg/PlannerStatus")

    def _spawn(self, flags, arguments, prelude, values, forked):
        rules = [f"__ns:=/{self.namespace}", *(f"/{name}:={name}" for name in GLOBAL_TOPICS)]
        values = {"use_sim_time": True, "deadline": 30, **values}
        words = [word for rule in rules for word in ("-r", rule)]
        words += [word for name, value in values.items() for word in ("-p", f"{name}:={value!r}")]
        program = f"{prelude}\n{MAIN}"
        command = [sys.executable, "-c", program, "node", *flags, "--ros-args", *words, *arguments]
        command = [word.replace("NAMESPACE", self.namespace) for word in command]
        if forked:
            return Forked(program, command[3:], self._log)
        with open(self._log, "w") as log:
            return subprocess.Popen(command, stdout=log, stderr=subprocess.STDOUT)

    @property
    def log(self):
        return self._log.read_text()

    def close(self):
        for subscription in list(self.node.subscriptions):  # or its last command waits for us
            self.node.destroy_subscription(subscription)
        self.process.terminate()  # a kill would leave its shared memory behind
        try:
            self.process.wait(PATIENCE)
        finally:
            self.process.kill()
        self._executor.shutdown()
        self.node.destroy_node()
        print(self.log)

    # Topics and services, by names relative to the namespace

    def listen(self, topic, kind):
        heard = self.heard.setdefault(topic, [])
        return self.node.create_subscription(message_class(kind), topic, heard.append, 100)

    def advertise(self, topic, kind, **policies):
        """Make the publisher that ``send`` uses; ``policies`` are fields of a ``QoSProfile``."""
        from rclpy.qos import QoSProfile

        qos = QoSProfile(depth=100, **policies)
        self.publishers[topic] = self.node.create_publisher(kind, topic, qos)
        return self.publishers[topic]

    def send(self, topic, message):
        """Publish, once the planner has subscribed."""
        publisher = self.publishers.get(topic) or self.advertise(topic, type(message))
        self.wait(publisher.get_subscription_count, f"a subscriber to {topic}")
        publisher.publish(message)

    def call(self, service, kind, **fields):
        client = self.node.create_client(kind, f"{self.name}/{service}")
        self.wait(client.service_is_ready, service)
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done, f"an answer from {service}")
        self.node.destroy_client(client)
        return future.result()

    def spin(self, seconds, condition=bool):
        """Take messages for a while, or until ``condition()`` holds; say whether it does."""
        end = time.monotonic() + seconds
        while not condition() and time.monotonic() < end:
            self._executor.spin_once(timeout_sec=0.02)
        return bool(condition())

    def wait(self, condition, what="a condition"):
        end = time.monotonic() + PATIENCE
        while not self.spin(0.25, condition):
            assert self.process.poll() is None, f"the node died:\n{self.log}"
            assert time.monotonic() < end, f"gave up waiting for {what}"

    # Messages, written by hand so that they share no mistake with the planner's conversions

    make = staticmethod(make)

    def message(self, kind, frame="odom", age=0.0):
        message = make(kind)
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round(1e9 * (self.time - age)), 10**9)
        message.header.frame_id = frame
        return message

    @staticmethod
    def place(pose, x, y, yaw=0.0):
        pose.position.x, pose.position.y = float(x), float(y)
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)

    @staticmethod
    def seconds(stamp):
        return stamp.sec + stamp.nanosec / 1e9

    def odometry(self, frame="odom", age=0.0):
        message = self.message("nav_msgs/msg/Odometry", frame, age)
        message.child_frame_id = "base_link"
        self.place(message.pose.pose, self.x, self.y, self.yaw)
        twist = message.twist.twist
        twist.linear.x, twist.linear.y = float(self.vx), float(self.vy)
        twist.angular.z = float(self.yaw_rate)
        return message

    def tracks(self, *positions, frame="odom", age=0.0):
        """People at ``positions``; or, of a peer's type, an empty message."""
        message = self.message(self.obstacle_type, frame, age)
        for index, (x, y) in enumerate(positions):
            track = make("ccrh_planner/msg/ObstacleTrack")
            track.id, track.classification = str(index), track.CLASS_PEDESTRIAN
            track.shape.radius = 0.25
            self.place(track.pose, x, y)
            message.tracks.append(track)
        return message

    def scan(self, beams=360):
        """From a laser at the base's origin."""
        message = self.message("sensor_msgs/msg/LaserScan", "base_link")
        message.angle_min, message.angle_increment = -math.pi, math.tau / beams
        message.range_min, message.range_max = 0.05, 10.0
        rays = np.exp(1j * (self.yaw - math.pi + math.tau / beams * np.arange(beams)))
        x, y, radii = np.reshape(self.posts, (-1, 3)).T[..., None]
        centres = (x - self.x + 1j * (y - self.y)) / rays
        hit = (abs(centres.imag) < radii) & (centres.real > 0)
        ranges = np.where(hit, centres.real - np.sqrt(abs(radii**2 - centres.imag**2)), np.inf)
        message.ranges = ranges.min(axis=0, initial=np.inf).tolist()
        return message

    def pose(self, x, y, frame="odom", yaw=0.0):
        message = self.message("geometry_msgs/msg/PoseStamped", frame)
        self.place(message.pose, x, y, yaw)
        return message

    def path(self, *points):
        message = self.message("nav_msgs/msg/Path")
        message.poses = [self.pose(x, y) for x, y in points]
        return message

    # Ticks

    def greet(self, frame="greeting"):
        """Tick until every topic is seen to work. The planner forgets it all with the frame."""
        end = time.monotonic() + PATIENCE
        while time.monotonic() < end:
            self.time += 1 / self.config.rate
            self.send("odom", self.odometry(frame))
            if self.obstacle_type:
                self.send("obstacles", self.tracks(frame=frame))
            self._send_scans()
            self.send_clock()
            if self.spin(0.25, self._answer) and self._is_up_to_date(self._answer().status):
                return self
        pytest.fail(f"the node never answered:\n{self.log}")

    def _send_scans(self):
        for topic in self.config.laser_topics:
            self.send(topic, self.scan())

    def _is_up_to_date(self, status):
        stamps = (status.odom_stamp, status.obstacles_stamp)
        return all(abs(self.seconds(stamp) - self.time) < 1e-6 for stamp in stamps)

    def send_clock(self):
        message = make("rosgraph_msgs/msg/Clock")
        message.clock = self.message("nav_msgs/msg/Path").header.stamp
        self.heard["cmd_vel"].clear()
        self.send("clock", message)

    def _answer(self):
        newest = [self.heard[topic][-1:] for topic in ("plan", f"{self.name}/status")]
        if not all(newest) or (self.config.stack == "none" and not self.heard["cmd_vel"]):
            return None
        (path,), (status,) = newest
        message = self.heard["cmd_vel"][-1] if self.heard["cmd_vel"] else None
        if any(abs(self.seconds(m.header.stamp) - self.time) > 1e-6 for m in (path, status)):
            return None
        names = ("STOPPING", "CERTIFIED", "DEGRADED", "IDLE")
        state = next(name.lower() for name in names if getattr(status, name) == status.status)
        command = message and read_command(message, self.config)
        points = [(item.pose.position.x, item.pose.position.y) for item in path.poses]
        return SimpleNamespace(
            message=message, command=command, path=path, points=points, status=status, state=state
        )

    def tick(self):
        """Publish ``time``, and return that tick's answer."""
        self.send_clock()
        self.wait(self._answer, f"the tick at {self.time} s")
        for subscription in self.node.subscriptions:  # a command was sent before its status
            while taken := subscription.handle.take_message(
                subscription.msg_type, subscription.raw
            ):
                subscription.callback(taken[0])
        return self._answer()

    def step(self, *positions, odometry=True, obstacles=True, laser=True):
        """One period of the closed loop, among people at ``positions``.

        Args:
            odometry, obstacles: False to send none, or a function that makes the message.
            laser: False to send no scan.
        """
        self.advance()
        if odometry:
            self.send("odom", self.odometry() if odometry is True else odometry())
        if obstacles and self.obstacle_type:
            self.send("obstacles", self.tracks(*positions) if obstacles is True else obstacles())
        if laser:
            self._send_scans()
        answer = self.tick()
        self._commanded = answer.command
        return answer

    def advance(self):
        """Let a period pass, in which the base ramps to the velocity that ``step`` last heard."""
        period, command = 1 / self.config.rate, self._commanded or self
        self._commanded = None
        vx, vy = (self.vx + command.vx) / 2, (self.vy + command.vy) / 2
        turn = period * (self.yaw_rate + command.yaw_rate) / 2
        cos, sin = math.cos(self.yaw + turn / 2), math.sin(self.yaw + turn / 2)
        self.x += period * (cos * vx - sin * vy)
        self.y += period * (sin * vx + cos * vy)
        self.yaw += turn
        self.vx, self.vy, self.yaw_rate = command.vx, command.vy, command.yaw_rate
        self.time += period

    def run(self, count, *positions, **inputs):
        return [self.step(*positions, **inputs) for _ in range(count)]

    def until(self, state, *positions, **inputs):
        """Step until the status is ``state``, for an input that takes wall time to be found."""
        end = time.monotonic() + PATIENCE
        while (answer := self.step(*positions, **inputs)).state != state:
            assert time.monotonic() < end, f"still {answer.state}: {answer.status.reason}"
            self.spin(0.02)
        return answer
