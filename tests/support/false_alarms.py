"""The share of rows that is flagged in generated data that has no faults."""

import tempfile
from pathlib import Path

import numpy as np

from support.oracle import Array
from support.programs import Server

TAILS = ["gaussian", "heavy cells", "heavy rows"]


def stationary(rows: int, columns: int, tails: str, seed: int) -> Array:
    """Five factors and noise. Heavy tails are Student's t with 3 degrees of freedom."""
    random = np.random.default_rng(seed)
    parts = random.standard_normal((rows, columns + 5), dtype=np.float32)
    if tails != "gaussian":
        parts /= np.sqrt(random.chisquare(3, parts.shape if tails == "heavy cells" else (rows, 1)))
    mixing = random.standard_normal((5, columns), dtype=np.float32)
    table: Array = parts[:, :5] @ mixing + parts[:, 5:] / 2
    return table


def flagged_shares(table: Array, learnt: int, rate: float) -> tuple[float, float]:
    """Over the rate asked for: online, and against a model of the first rows."""
    with tempfile.TemporaryDirectory() as folder, Server() as server:
        history, later = Path(folder) / "history.npy", Path(folder) / "later.npy"
        np.save(history, table[:learnt])
        np.save(later, table[learnt:])
        server.ctl("create", "s", "--false-alarm-rate", rate)
        first = server.scores("push", "s", history, "--scores", "--unchecked")["anomaly"]
        server.ctl("freeze", "s")
        frozen = server.scores("score", "s", later)["anomaly"]
        rest = server.scores("push", "s", later, "--scores", "--unchecked")["anomaly"]
    return float(np.nanmean(np.concatenate([first, rest]))) / rate, float(frozen.mean()) / rate
