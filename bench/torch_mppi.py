"""``pytorch-mppi`` with the defaults of Nav2's MPPI, on the costmap and the costs of mppi.py."""

import math
import time

import numpy as np
import torch
from mppi import STEP, TEMPERATURE, Mppi
from pytorch_mppi import MPPI

from ccrh_planner import Config, Ego
from ccrh_planner.arrays import Array

# Nav2's batch_size, time_steps, model_dt, vx_std and wz_std, temperature and gamma.
SAMPLES, STEPS, MODEL_STEP, SPREADS, NAV2_TEMPERATURE, GAMMA = (
    1000,
    56,
    0.05,
    (0.2, 0.4),
    0.3,
    0.015,
)


class TorchMppi(Mppi):
    """States are x, y, yaw, speed and yaw rate. The controls are the last two, as wanted.

    Attributes:
        library_time: seconds of CPU in the last tick's sampling and rollouts, without the costs.
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        torch.set_num_threads(1)
        torch.manual_seed(config.seed)
        turning = config.max_yaw_acceleration
        self._down = -MODEL_STEP * torch.tensor([config.max_deceleration, turning])
        self._up = MODEL_STEP * torch.tensor([config.max_acceleration, turning])
        self._variances = torch.tensor(SPREADS) ** 2
        self._mppi = MPPI(
            self._advance,
            lambda states, _: torch.zeros(len(states)),
            5,
            torch.diag(self._variances),
            SAMPLES,
            STEPS,
            terminal_state_cost=self._rollout_costs,
            lambda_=NAV2_TEMPERATURE,
            u_min=-torch.tensor([config.max_reverse_speed, config.max_yaw_rate]),
            u_max=torch.tensor([config.max_speed, config.max_yaw_rate]),
            U_init=torch.zeros(STEPS, 2),
        )
        self.library_time = 0.0

    def _command(self, ego: Ego) -> Array:
        speed = ego.vx * math.cos(ego.yaw) + ego.vy * math.sin(ego.yaw)
        steps = round(1 / (self._config.rate * MODEL_STEP))
        self.library_time = -time.process_time()
        with torch.inference_mode():
            for _ in range(steps):
                self._mppi.u_init = self._mppi.U[-1].clone()
                self._mppi.shift_nominal_trajectory()
            state = torch.tensor([ego.x, ego.y, ego.yaw, speed, ego.yaw_rate], dtype=torch.float32)
            self._mppi.command(state, shift_nominal_trajectory=False)
        self.library_time += time.process_time()
        return self._mppi.U[:steps].mean(0).numpy().astype(float)

    def _advance(self, states: torch.Tensor, controls: torch.Tensor) -> torch.Tensor:
        rates = states[:, 3:] + torch.clamp(controls - states[:, 3:], self._down, self._up)
        yaw, speed = states[:, 2], rates[:, 0]
        moves = torch.stack([speed * yaw.cos(), speed * yaw.sin(), rates[:, 1]], 1)
        return torch.cat([states[:, :3] + MODEL_STEP * moves, rates], 1)

    def _rollout_costs(self, states: torch.Tensor, controls: torch.Tensor) -> torch.Tensor:
        """All steps at once, which is far quicker than the library's cost for each step."""
        self.library_time += time.process_time()
        x, y, yaw = np.moveaxis(states[0, ..., :3].numpy(), -1, 0)
        costs = self._costs(x + 1j * y, np.cos(yaw) + 1j * np.sin(yaw))
        costs = torch.from_numpy(costs * NAV2_TEMPERATURE / (TEMPERATURE * STEP)).float()
        # The library weighs the controls by its temperature, and Nav2 by gamma.
        nominal = self._mppi.U
        effort = ((controls[0] - nominal) * nominal / self._variances).sum((1, 2))
        self.library_time -= time.process_time()
        return costs + (GAMMA - NAV2_TEMPERATURE) * effort
