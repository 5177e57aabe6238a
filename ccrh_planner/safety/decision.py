"""The Command and Guard stages: which of the verified plans is driven, and by what command."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ccrh_planner.arrays import Array
from ccrh_planner.safety.guard import refusal
from ccrh_planner.safety.verify import Candidate, Constraints, verify
from ccrh_planner.vehicles.base import BRAKING_SHARE, Vehicle
from ccrh_planner.vehicles.braking import Stop
from ccrh_planner.vehicles.command_history import CommandHistory, Setpoint, Start
from ccrh_planner.world.world import World


@dataclass(frozen=True, eq=False)
class Decision:
    """The plan to drive, and its command.

    Attributes:
        stop: that would follow the command; ``None`` if the vehicle needs none checked.
        refusals: what the guard refused better plans for, in order.
        is_vetoed: whether it refused them all, so that this plan is a stop.
        is_admitted: whether it admits this ``stop``. If not, it admitted the same one earlier.
    """

    plan: Candidate
    setpoint: Setpoint
    stop: Stop | None
    refusals: tuple[str, ...]
    is_vetoed: bool
    is_admitted: bool = True


@dataclass(frozen=True, eq=False)
class Commander:
    """Makes and checks commands for the tick at ``time``. It sends none."""

    vehicle: Vehicle
    history: CommandHistory
    time: float
    start: Start
    world: World

    def decide(
        self,
        constraints: Constraints,
        optimised: Candidate,
        chosen: Array | None,
        speed_limit: float,
        spin: float,
    ) -> Decision:
        """The better of the program's plan and the ``chosen`` inputs that the guard admits."""
        refusals: tuple[str, ...] = ()
        for plan in _ranked(constraints, optimised, chosen):
            first, turn = plan.trajectory.inputs[0], 0.0 if plan.too_risky else spin
            setpoint = self.history.driving(
                self.vehicle, self.time, self.start, first, speed_limit, turn
            )
            if plan.at_walls and refusals:
                break
            stop, refused = (None, "") if plan.at_walls else self._check(setpoint)
            if not refused:
                return Decision(plan, setpoint, stop, refusals, False)
            refusals += (refused,)
        share, setpoint, stop, is_admitted = self.gentlest_stop(BRAKING_SHARE)
        config = self.vehicle.config
        inputs = self.vehicle.brake(self.start.state, config.horizon, config.step, share)
        return Decision(verify(constraints, inputs), setpoint, stop, refusals, True, is_admitted)

    def gentlest_stop(self, share: float) -> tuple[float, Setpoint, Stop | None, bool]:
        """With this ``share`` of the limit if the guard admits it. If not, with all of it.

        That is the stop which the guard admitted a tick ago. Last comes whether it is admitted now.
        """
        setpoint = self.history.braking(self.vehicle, self.time, self.start, share)
        stop, refused = self._check(setpoint)
        if refused and share < 1:
            return self.gentlest_stop(1.0)
        return share, setpoint, stop, not refused

    def _check(self, setpoint: Setpoint) -> tuple[Stop | None, str]:
        if not (self.vehicle.has_guard or self.world.floor):  # then no rule applies
            return None, ""
        stop = self.history.stop_after(self.vehicle, self.start, setpoint)
        return stop, refusal(self.vehicle, self.world, self.start.frame, stop)


def _ranked(
    constraints: Constraints, optimised: Candidate, chosen: Array | None
) -> Iterator[Candidate]:
    """Where both are as risky, the chosen inputs come first: the costs looked further ahead."""
    is_finite = bool(np.isfinite(optimised.trajectory.states).all())
    if is_finite and not optimised.violation:
        yield optimised
    others = [] if chosen is None else [verify(constraints, chosen)]
    others += [optimised] * bool(is_finite and optimised.violation)
    # A guarded robot yields as the costs chose. To cut the risk further it would have to flee.
    kept = slice(2 if constraints.vehicle.has_guard else None)
    yield from sorted(others, key=lambda each: each.rank[kept])
