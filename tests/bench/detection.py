"""How well the defaults find labelled faults, and how often they cry wolf."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from support.data import public_data
from support.detection import PEERS, SETS, measure_servers, router_event_ranks
from support.false_alarms import TAILS, flagged_shares, stationary
from support.faults import CASES, mistakes
from support.operations import HEALTHY_SETS, LABELLED_SETS, MEASURES, measure_set


def show(label: str, values: list[float], style: str) -> None:
    print(f"{label:28}" + "".join(f"{value:>14{style}}" for value in values), flush=True)


def show_servers(servers: Path) -> None:
    tallies = measure_servers(servers, *sys.argv[1:])
    print(f"{'scan --online':28}" + "".join(f"{name:>14}" for name in [*SETS, "all"]))
    ours = np.transpose([np.mean(tally.servers, axis=0) for tally in tallies.values()])
    for name, figures in {"sketchd": ours[0], **PEERS}.items():
        show(f"AUPRC, {name}", [*figures, np.mean(figures)], ".3f")
    for label, figures in zip(("events caught", "normal rows flagged", "normal rows in incidents"),
                              ours[1:]):
        show(label, [*figures, figures.mean()], ".2%")

    print(f"\n{'explanations':28}" + "".join(
        f"{name:>14}" for name in ("first hits", "all hit", "z first hits", "z all hit")))
    for name, tally in tallies.items():
        if tally.explanations:
            show(f"{name}, {len(tally.explanations)} rows",
                 list(np.mean(tally.explanations, axis=0)), ".1%")


def show_operations(folder: Path) -> None:
    print(f"\n{'scan --online':28}" + "".join(f"{name:>14}" for name in MEASURES))
    sets = {name: list(measure_set(folder / name, *sys.argv[1:]).values())
            for name in [*HEALTHY_SETS, *LABELLED_SETS]}
    sets["mean of the labelled"] = list(np.nanmean([sets[name] for name in LABELLED_SETS], axis=0))
    for name, figures in sets.items():
        show(name, figures, ".4f")


def show_faults() -> None:
    print(f"\n{'right of 5 seeds, generated':28}{'online':>14}{'two-pass':>14}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "metrics.csv"
        for case in CASES:
            modes: list[list[str]] = [["--online"], []]
            show(case.__name__, [sum(not mistakes(case, seed, path, *flags) for seed in range(1, 6))
                                 for flags in modes], "d")


def show_false_alarms() -> None:
    print(f"\n{'flagged / asked, generated':28}" + "".join(
        f"{f'{mode} {rate}':>14}" for rate in (0.01, 0.001) for mode in ("online", "frozen")))
    for columns in 20, 2000:
        for tails in TAILS:
            tables = [stationary(30_000, columns, tails, seed) for seed in range(3)]
            shares = [np.mean([flagged_shares(table, 10_000, rate) for table in tables], axis=0)
                      for rate in (0.01, 0.001)]
            show(f"{columns} wide, {tails}", list(np.ravel(shares)), ".2f")


def main() -> None:
    servers, cisco = public_data("servers"), public_data("cisco")
    if servers and cisco:
        show_servers(servers)
        show_operations(servers.parent / "operations")
        print("\nRanks of the router's 8 events, two-pass:", *router_event_ranks(cisco))
    else:
        print("The labelled data is skipped: SKETCHD_DATA is not set")
    show_faults()
    show_false_alarms()


if __name__ == "__main__":
    main()
