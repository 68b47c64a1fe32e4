"""A two-pass `sketchctl scan` against scikit-learn, on generated dense data.

The peers get the rows in memory, as float32, and do the same job: fit, then
both scores for every row. sketchctl starts two processes, reads the file twice,
sends it over gRPC and prints CSV.
"""

import os
import statistics
import tempfile
import time
from pathlib import Path
from typing import Callable

import numpy as np
from scipy.sparse.linalg import svds
from sklearn.decomposition import IncrementalPCA
from sklearn.utils.extmath import randomized_svd
from threadpoolctl import threadpool_limits

from support.data import power_law
from support.oracle import Array, best_f1
from support.programs import Scores, sketchctl

RANK = 20
REPEATS = 3
ScorePair = tuple[Array, Array]


def scores_from(rows: Array, singular: Array, directions: Array) -> ScorePair:
    squares = (rows @ directions.T) ** 2
    return (squares / singular**2).sum(axis=1), (rows * rows).sum(axis=1) - squares.sum(axis=1)


def incremental_pca(rows: Array, batch_size: int, threads: int) -> ScorePair:
    with threadpool_limits(threads):
        fitted = IncrementalPCA(RANK, batch_size=batch_size).fit(rows)
    return scores_from(rows - fitted.mean_.astype(np.float32), fitted.singular_values_,
                       fitted.components_.astype(np.float32))


def randomized(rows: Array) -> ScorePair:
    centered = rows - rows.mean(axis=0)
    return scores_from(centered, *randomized_svd(centered, RANK, random_state=0)[1:])


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def best_settings(rows: Array) -> tuple[int, int]:
    """IncrementalPCA's fastest batch size and thread count: small SVDs may prefer one."""
    times = {(size, threads): seconds(lambda: incremental_pca(rows[:1920], size, threads))
             for threads in (1, len(os.sched_getaffinity(0))) for size in (20, 40, 80, 160, 320)}
    print("IncrementalPCA, rows a second by (batch size, threads):",
          ", ".join(f"{settings}: {1920 / taken:.0f}" for settings, taken in times.items()))
    return min(times, key=lambda settings: times[settings])


def main() -> None:
    rows = power_law()
    print(f"Generated data, {rows.shape[0]:,} x {rows.shape[1]:,} float32, centred, rank {RANK}")
    centered = rows - rows.mean(axis=0, dtype=float)
    exact = scores_from(centered, *svds(centered, RANK)[1:])
    del centered
    settings = best_settings(rows)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.npy"
        np.save(path, rows)

        def ours() -> ScorePair:
            scores = Scores(sketchctl("scan", path, "--sketch", "fd", "--rank", RANK,
                                      "--sketch-size", 40, "--preprocess", "center").stdout)
            return scores["leverage"], scores["distance"]

        jobs: dict[str, Callable[[], ScorePair]] = {
            "sketchctl scan, size 40": ours,
            f"IncrementalPCA {settings}": lambda: incremental_pca(rows, *settings),
            "randomized_svd": lambda: randomized(rows)}
        results = {name: job() for name, job in jobs.items()}
        rounds = [[seconds(job) for job in jobs.values()] for _ in range(REPEATS)]

    medians = [statistics.median(times) for times in zip(*rounds)]
    print(f"\n{'':28}{'seconds':>8}{'x ours':>8}  F1 leverage / distance")
    for (name, (leverage, distance)), median in zip(results.items(), medians):
        print(f"{name:28}{median:8.2f}{median / medians[0]:8.1f}  "
              f"{best_f1(leverage, exact[0]):.3f} / {best_f1(distance, exact[1]):.3f}")


if __name__ == "__main__":
    main()
