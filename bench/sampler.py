"""A plain sampling planner for a differential robot that is told where everyone is."""

import numpy as np

from ccrh_planner import Command, Config, Ego, Goal, Plan, Scan, Status

ROLLOUTS, STEPS, STEP = 500, 15, 0.2
DEPTH_WEIGHT = 30.0


class Sampler:
    """Drives the best of 500 random rollouts over 3 s, at up to ``max_speed``.

    Everyone keeps their velocity. The cost is the distance to the goal, plus the squared depth
    into a margin of 0.1 + 0.3 min(t, 1) m.
    """

    def __init__(self, config: Config) -> None:
        self.config, self.rng = config, np.random.default_rng(config.seed)
        self.previous = self.latest = Scan(-np.inf)
        self.best = np.zeros((2, 3))

    def observe(self, scan: Scan) -> None:
        self.previous, self.latest = self.latest, scan

    def step(self, time: float, ego: Ego, goal: Goal | None) -> Plan:
        if goal is None:
            return Plan(time, Status.IDLE)
        config, times = self.config, STEP * np.arange(1, STEPS + 1)
        # Each rollout aims for three pairs of speed and yaw rate, a second each.
        low = np.array([[0.0], [-config.max_yaw_rate]])
        high = np.array([[config.max_speed], [config.max_yaw_rate]])
        aims = self.rng.uniform(low, high, (ROLLOUTS, 2, 3))
        aims[::2] = self.best + self.rng.normal(0, 0.3, aims[::2].shape)
        aims[0] = self.best
        aims = np.clip(aims, low, high)
        least = -np.array([config.max_deceleration, config.max_yaw_acceleration])
        most = np.array([config.max_acceleration, config.max_yaw_acceleration])
        now = np.array([ego.vx * np.cos(ego.yaw) + ego.vy * np.sin(ego.yaw), ego.yaw_rate])
        rates, current = np.empty((STEPS, ROLLOUTS, 2)), now
        for step in range(STEPS):
            change = np.clip(aims[..., step // 5] - current, least * STEP, most * STEP)
            rates[step] = current + change / 2
            current = current + change
        yaws = ego.yaw + STEP * (rates[..., 1].cumsum(0) - rates[..., 1] / 2)
        places = complex(ego.x, ego.y) + STEP * (rates[..., 0] * np.exp(1j * yaws)).cumsum(0)

        costs = np.abs(places - complex(goal.x, goal.y)).mean(0)
        before = {each.id: complex(each.x, each.y) for each in self.previous.obstacles}
        for each in self.latest.obstacles:
            place = complex(each.x, each.y)
            velocity = (place - before.get(each.id, place)) / (
                self.latest.time - self.previous.time
            )
            future = place + velocity * times
            if np.abs(future - places[:, 0]).min() < 5:
                room = each.shape.extent + config.width / 2 + 0.1 + 0.3 * np.minimum(times, 1)
                depths = np.maximum(room[:, None] - np.abs(places - future[:, None]), 0)
                costs += DEPTH_WEIGHT * (depths**2).mean(0)
        self.best = aims[costs.argmin()]
        period = 1 / config.rate
        speed, yaw_rate = now + np.clip(self.best[:, 0] - now, least * period, most * period)
        return Plan(time, Status.DEGRADED, "a baseline", Command(speed, 0.0, yaw_rate))
