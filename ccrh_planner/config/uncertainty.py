"""Parameters of tracking, prediction and the risk bound."""

from dataclasses import dataclass

from ccrh_planner.config.spec import parameter

MOTIONS = ("constant_velocity", "static", "follow_route", "lane_change", "merge")


def _motion(of: str) -> str:
    return parameter("constant_velocity", f"How {of} are expected to move.", choices=MOTIONS)


@dataclass(frozen=True)
class UncertaintyParameters:
    """Risk and tracking"""

    risk: float = parameter(
        0.05,
        "The chance of contact allowed over a plan's certified steps, ε.",
        limits=(0, 0.5),
        exclusive=True,
        live=True,
    )
    confidence: float = parameter(
        0.99,
        "The chance that the samples behind the bound do not mislead, 1 − δ.",
        limits=(0.5, 1),
        exclusive=True,
    )
    bound: str = parameter(
        "gaussian",
        "`gaussian` takes prediction errors to be normal; `empirical` assumes no distribution, "
        "and needs a bank.",
        choices=("gaussian", "empirical"),
    )
    bank: str = parameter(
        "",
        "Recorded prediction errors: `crowd`, `highway` or a file from `ccrh bank fit`. The filter "
        "then uses the bank's noise levels. Empty draws samples from `process_noise` instead.",
    )
    adapt: bool = parameter(
        True,
        "Whether the sensor's noise is estimated, and the margins are calibrated on the planner's "
        "own scored forecasts, while it runs.",
    )
    update_bank: bool = parameter(
        False, "Whether errors seen while running join the bank, in which older ones then fade."
    )
    samples: int = parameter(
        1000,
        "Samples drawn when there is no bank, N_s; and the size that an updated bank may grow to.",
        limits=(30, 100_000),
    )
    seed: int = parameter(0, "Seed of every random draw.", limits=(0, 2**31 - 1))
    predictor: str = parameter(
        "",
        "What forecasts the tracks: `road`, `none`, or a function as `module:name` or "
        "`file.py:name`. Empty is `road` with a bank fitted for it, as `highway` is, and else "
        "`none`. What it leaves out follows the motion models below.",
    )
    pedestrian_motion: str = _motion("pedestrians")
    bicycle_motion: str = _motion("cyclists")
    vehicle_motion: str = _motion("other vehicles")
    unknown_motion: str = _motion("obstacles of no known class")
    process_noise: tuple[float, ...] = parameter(
        (0.3, 0.3),
        "With no bank: how much an obstacle's velocity wanders in a second, [along, across] its "
        "travel (s.d.).",
        "m/s",
        lengths=(2,),
    )
    position_noise: float = parameter(
        0.05,
        "Error of a measured position (s.d.), unless its own covariance, the bank or the scans say "
        "more. It may be the same in every scan, so it is never averaged away.",
        "m",
        limits=(0, 100),
    )
    velocity_noise: float = parameter(
        0.2,
        "The same for a measured velocity.",
        "m/s",
        limits=(0, 100),
    )
    initial_velocity_noise: float = parameter(
        1.0,
        "With no bank: the spread of a new track's velocity, if that is not measured (s.d.). "
        "Bicycles get at least 3.5, and vehicles 14.",
        "m/s",
        limits=(1e-4, 100),
    )
    coast_time: float = parameter(
        0.5,
        "How long a track that scans no longer show is kept; one that is hidden behind another is "
        "kept up to twice as long. A scan this much older than the newest is dropped.",
        "s",
        limits=(0, 10),
    )
    reach_speed: float = parameter(
        1.0,
        "The most that an obstacle's velocity can differ from its estimate. Beyond the reach that "
        "this and `reach_acceleration` give, the `empirical` bound counts no risk, and a "
        "measurement counts as a jump.",
        "m/s",
        limits=(0, 100),
    )
    reach_acceleration: float = parameter(
        3.0, "The hardest that an obstacle can swerve, brake or speed up.", "m/s²", limits=(0, 100)
    )
