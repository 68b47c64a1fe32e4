"""How well the defaults find labelled faults, and how often they cry wolf."""

import sys
from pathlib import Path

import numpy as np

from support.data import public_data
from support.detection import PEERS, SETS, measure_servers, router_event_ranks
from support.false_alarms import TAILS, flagged_shares, stationary


def show(label: str, values: list[float], style: str) -> None:
    print(f"{label:28}" + "".join(f"{value:>14{style}}" for value in values), flush=True)


def show_servers(servers: Path) -> None:
    tallies = measure_servers(servers, *sys.argv[1:])
    print(f"{'scan --online':28}" + "".join(f"{name:>14}" for name in [*SETS, "all"]))
    ours = {"by p-value": [float(np.mean(one.p_value_precisions)) for one in tallies.values()],
            "by score": [float(np.mean(one.precisions)) for one in tallies.values()]}
    for name, figures in {**ours, **PEERS}.items():
        show(f"AUPRC, {name}", [*figures, sum(figures) / len(figures)], ".3f")
    for label, part, whole, style in (("normal rows flagged", "false_alarms", "normal_rows", ".3%"),
                                      ("events caught", "caught", "events", ".0%")):
        counts = np.array([[getattr(one, part), getattr(one, whole)] for one in tallies.values()])
        show(label, [a / b for a, b in [*counts, counts.sum(axis=0)]], style)

    print(f"\n{'explanations':28}" + "".join(
        f"{name:>14}" for name in ("first hits", "all hit", "z first hits", "z all hit")))
    for name, tally in tallies.items():
        if tally.explanations:
            show(f"{name}, {len(tally.explanations)} rows",
                 list(np.mean(tally.explanations, axis=0)), ".1%")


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
        print("\nRanks of the router's 8 events, two-pass:", *router_event_ranks(cisco))
    else:
        print("The labelled data is skipped: SKETCHD_DATA is not set")
    show_false_alarms()


if __name__ == "__main__":
    main()
