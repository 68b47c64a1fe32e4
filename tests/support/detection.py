"""Measures of detection on the labelled servers of the public data."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from support.oracle import Array
from support.programs import Scores, scan

SETS = ["smd", "asd", "jumpstarter2", "jumpstarter3"]

# Each peer's better AUPRC, raw or smoothed, as measured on the same servers.
PEERS = {
    "Isolation Forest": [0.381, 0.114, 0.082, 0.222],
    "Random Cut Forest": [0.379, 0.256, 0.230, 0.220],
    "nearest neighbour": [0.387, 0.329, 0.297, 0.218],
}


def average_precision(scores: Array, labels: Array) -> float:
    """As scikit-learn defines it: rows with equal scores are taken together."""
    order = np.argsort(-scores, kind="stable")
    ends = np.flatnonzero(np.diff(scores[order], append=-np.inf))
    hits = np.cumsum(labels[order])[ends]
    return float(np.sum(np.diff(hits, prepend=0) * hits / (ends + 1)) / hits[-1])


@dataclass
class Tally:
    """Results for a set of servers."""

    # For each server: its average precision with the rows ranked by p-value, the share of
    # its events that are caught, and of its normal rows that are flagged and in incidents.
    servers: list[list[float]] = field(default_factory=list)
    # For each flagged row with labelled columns: is the first column named one of
    # them, and what share of all the columns named are? Then the same for as many
    # columns by z-score against the earlier rows.
    explanations: list[list[float]] = field(default_factory=list)

    def add(self, folder: Path, scores: Scores) -> None:
        labels = np.loadtxt(folder / "labels.txt").astype(bool)
        flagged = scores["anomaly"][-len(labels):] == 1
        runs = np.flatnonzero(np.diff(labels, prepend=False, append=False)).reshape(-1, 2)
        self.servers.append([
            average_precision(-scores["p_value"][-len(labels):], labels),
            float(np.mean([flagged[start:end].any() for start, end in runs])),
            flagged[~labels].mean(), (scores["incident"][-len(labels):] > 0)[~labels].mean()])
        if (folder / "faulty-columns.txt").exists():
            self._add_explanations(folder, scores.text("top_columns"), len(labels))

    def _add_explanations(self, folder: Path, top_columns: list[str], labelled: int) -> None:
        rows = np.loadtxt(folder / "rows.csv", delimiter=",")
        counts = np.arange(1, len(rows) + 1)[:, None]
        rows -= rows[0]
        means = np.cumsum(rows, axis=0) / counts
        deviations = np.sqrt((np.cumsum(rows**2, axis=0) / counts - means**2).clip(1e-24))
        for line in (folder / "faulty-columns.txt").read_text().split():
            span, columns = line.split(":")
            start, end = (len(rows) - labelled + int(number) for number in span.split("-"))
            faulty = [int(column) - 1 for column in columns.split(",")]
            for i in range(start, min(end + 1, len(rows))):
                if not top_columns[i]:
                    continue
                named = [int(column) for column in top_columns[i].split("|")]
                by_z = np.argsort(-np.abs(rows[i] - means[i - 1]) / deviations[i - 1])
                ours, theirs = np.isin(named, faulty), np.isin(by_z[:len(named)], faulty)
                self.explanations.append([ours[0], ours.mean(), theirs[0], theirs.mean()])


def measure_servers(servers: Path, *flags: str) -> dict[str, Tally]:
    tallies = {name: Tally() for name in SETS}
    for name, tally in tallies.items():
        for rows in sorted((servers / name).glob("*/rows.csv")):
            tally.add(rows.parent, scan(rows, "--online", "--incidents", *flags))
    return tallies


def router_event_ranks(cisco: Path) -> list[int]:
    """Where each injected event's row stands among the scores, from 1."""
    order = list(np.argsort(-scan(cisco / "leaf7_wide.csv")["score"]))
    return [order.index(row) + 1 for row in (119, 243, 360, 480, 599, 721, 840, 960)]
