"""The area of cars' margins with the road predictor, beside the motion models', at 5% of misses.

python bench/road_margins.py $CCRH_DATA/data

The predictor was tuned on the first 150 s of INTERACTION and on every other Argoverse 1 file, so
those are left out. Both banks are fitted on US-101, and adapt as the planner's do.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from campaigns import print_table

from ccrh_planner.config import Config
from ccrh_planner.offline.calibration.fit import fit_bank
from ccrh_planner.offline.calibration.paths import collect
from ccrh_planner.offline.calibration.sources import Source, open_sources
from ccrh_planner.offline.scenes import read_recording
from ccrh_planner.risk.bank import Bank, read_bank
from ccrh_planner.risk.bound import method_for
from ccrh_planner.risk.envelope import WHOLE, row_factors, scores

TUNED_ON = 150.0  # s of INTERACTION


def areas(bank: Bank, sources: list[Source], steps: int) -> tuple[float, float, float]:
    """The median and the mean, scaled so that exactly ``risk`` of paths miss; and what did miss."""
    config = Config.load("highway", certified_steps=steps)
    paths = collect(sources, config, bank.noise, steps, bank)
    assert paths
    outcomes = paths.lasting(steps).by_kind()["vehicle"].outcomes
    outcomes = outcomes[~outcomes.features.unsure]  # with no velocity yet, no predictor can help
    envelope = method_for(config, bank).envelope(outcomes.features, steps, config.risk)
    factors = row_factors(outcomes.factors[:, None], envelope.guessed)[:, 0]
    needed = scores(envelope, outcomes)[1] / factors
    radii = factors * envelope.radii[:, WHOLE] * np.quantile(needed, 1 - config.risk)
    each = np.pi * radii**2 * np.sqrt(np.linalg.det(envelope.shapes[:, -1]))
    return float(np.median(each)), float(each.mean()), float((needed > 1).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with tracks/ and highway/")
    data, config = parser.parse_args().data, Config.load("highway", predictor="none")
    plain, _ = fit_bank(open_sources(sorted(data.glob("highway/*US101*")), config), config)
    junction = read_recording(data / "tracks/interaction_vehicle.csv")
    groups = {
        "INTERACTION": [Source("", partial(junction.scans, (TUNED_ON + 1, junction.span[1])))],
        "Argoverse 1": open_sources(sorted(data.glob("tracks/argoverse1/*"))[1::2], config),
        "Argoverse 2": open_sources([data / "tracks/av2_scenario.parquet"], config),
    }
    rows = []
    for name, sources in groups.items():
        for steps in (5, 10):
            old, new = (areas(bank, sources, steps) for bank in (plain, read_bank("highway")))
            cells = [
                f"{a:.1f} → {b:.1f} ({b / a - 1:+.0%})"
                for a, b in zip(old[:2], new[:2], strict=True)
            ]
            rows.append(
                (name, f"{steps * config.step:g} s", *cells, f"{old[2]:.1%} → {new[2]:.1%}")
            )
    print_table(("Tracks", "Ahead", "Median m²", "Mean m²", "Missed before scaling"), rows)


if __name__ == "__main__":
    main()
