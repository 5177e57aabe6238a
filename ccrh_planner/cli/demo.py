"""``make demo``: launch/sim.launch.py for those who have no ``ros2 launch``.

It takes the simulator node's arguments.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Sequence

from ccrh_planner.cli import guarded
from ccrh_planner.cli.simulator import planner_arguments
from ccrh_planner.ros.isolation import isolate


def run(arguments: Sequence[str]) -> int:
    """Run both nodes until either ends, and return the exit status of that one."""
    commands = (
        [
            "ccrh_planner",
            "node",
            *planner_arguments(arguments),
            "--ros-args",
            "--log-level",
            "warn",
        ],
        ["ccrh_planner.cli.simulator", *arguments],
    )
    environment = dict(os.environ)
    domain = isolate(environment)
    print(f"Starting the planner and the simulator in ROS domain {domain}.", file=sys.stderr)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    nodes = [subprocess.Popen([sys.executable, "-m", *c], env=environment) for c in commands]
    try:
        return abs(os.waitstatus_to_exitcode(os.wait()[1]))
    finally:
        for node in nodes:
            node.terminate()
            node.wait()


if __name__ == "__main__":
    sys.exit(guarded(lambda: run(sys.argv[1:])))
