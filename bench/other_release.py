"""A driver that is the planner of another checkout, in a process of its own.

It takes lasers, a map and a goal, as lines of JSON, and uses only what release 0.2.0 has.
"""

import json
import os
import subprocess
import sys
import time
import weakref
from pathlib import Path
from typing import Any

import numpy as np

import ccrh_planner as ccrh

_FIELDS = {
    "LaserScan": ("time", "x", "y", "yaw", "angle_min", "angle_increment", "ranges", "range_max"),
    "OccupancyGrid": ("cells", "resolution", "x", "y", "yaw"),
    "Ego": ("time", "x", "y", "yaw", "vx", "vy", "yaw_rate"),
    "Goal": ("x", "y"),
}


class OtherRelease:
    def __init__(self, checkout: Path, preset: str, config: ccrh.Config) -> None:
        self.cpu_ms: list[float] = []
        self._observed: list[Any] = []
        self._process = subprocess.Popen(
            [sys.executable, __file__, preset, str(config.seed)],
            env=os.environ | {"PYTHONPATH": str(checkout)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        weakref.finalize(self, self._process.communicate)

    def observe(self, scan: Any) -> None:
        self._observed.append(scan)

    def step(self, now: float, ego: ccrh.Ego, target: Any, clock: Any) -> ccrh.Plan:
        assert self._process.stdin and self._process.stdout
        values = [
            (kind, [np.asarray(getattr(each, name)).tolist() for name in _FIELDS[kind]])
            for each in (*self._observed, ego, target)
            for kind in [type(each).__name__]
        ]
        self._observed.clear()
        print(json.dumps(values), file=self._process.stdin, flush=True)
        status, reason, command, cpu_ms = json.loads(self._process.stdout.readline())
        self.cpu_ms.append(cpu_ms)
        return ccrh.Plan(now, ccrh.Status(status), reason, ccrh.Command(*command))


def serve(preset: str, seed: str) -> None:
    planner = ccrh.Planner(ccrh.Config.load(preset, seed=int(seed)))
    for line in sys.stdin:
        *observed, ego, goal = (
            getattr(ccrh, kind)(*(np.array(v) if isinstance(v, list) else v for v in values))
            for kind, values in json.loads(line)
        )
        began = time.process_time()
        for each in observed:
            planner.observe(each)
        plan = planner.step(ego.time, ego, goal)
        cpu_ms, command = 1e3 * (time.process_time() - began), list(vars(plan.command).values())
        print(json.dumps([plan.status.value, plan.reason, command, cpu_ms]), flush=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
