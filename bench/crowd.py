"""The recorded crowd crossings, beside ORCA and a blind straight line on the same observations."""

from collections.abc import Sequence

from baselines import Orca, Straight
from campaigns import certified_share, crossings, make_parser, print_table, promise, run_driver

from ccrh_planner.offline.report.campaign import rate
from ccrh_planner.offline.report.wording import interval, quantity
from ccrh_planner.offline.simulation.episode import Row, pooled
from ccrh_planner.planner import Planner

HEADER = ("Runs", "Contact (95% interval)", "While moving", "At fault", "Arrived", "Mean time")


def figures(rows: Sequence[Row]) -> tuple[object, ...]:
    contact, totals = rate([row["contact"] for row in rows]), pooled(rows)
    assert contact
    return (
        len(rows),
        f"{contact['count']} ({interval(contact)})",
        totals["moving_contact_rate"]["count"],
        sum(row["at_fault_contacts"] for row in rows),
        sum(row["arrived"] for row in rows),
        quantity(totals["mean_time_to_arrive"], "s", 2),
    )


def main() -> None:
    options = make_parser(__doc__).parse_args()
    scenes = crossings(options)
    drivers = {"Straight line": Straight, "ORCA": Orca, "ccrh_planner": Planner}
    results = {name: run_driver(driver, scenes, options) for name, driver in drivers.items()}
    print_table(("Driver", *HEADER), [(name, *figures(rows)) for name, rows in results.items()])

    ours = results["ccrh_planner"]
    groups = {row["group"]: [r for r in ours if r["group"] == row["group"]] for row in ours}
    print_table(
        ("ccrh_planner in", *HEADER, "Certified ticks"),
        [(name, *figures(rows), certified_share(rows)) for name, rows in groups.items()],
    )
    time, orca_time = (pooled(rows)["mean_time_to_arrive"] for rows in (ours, results["ORCA"]))
    if time and orca_time:
        print(f"Mean time is {time / orca_time:.2f} of ORCA's.", end=" ")
    print(f"{certified_share(ours)} of ticks were certified.", promise(pooled(ours)))
    for place, row in enumerate(ours):
        if row["verdict"] != "arrived":
            moving = " while moving" * row["contact_while_moving"]
            print(
                f"- Crossing {place * options.every + 1} ({row['name']} at {row['start']:g} s):",
                row["verdict"] + moving,
            )


if __name__ == "__main__":
    main()
