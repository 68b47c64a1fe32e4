"""The same jobs in scikit-learn, on float32 rows that are already in memory."""

import os
import time
from typing import Callable

import numpy as np
from sklearn.decomposition import IncrementalPCA
from sklearn.utils import gen_batches
from sklearn.utils.extmath import randomized_svd
from threadpoolctl import threadpool_limits

from bench.tables import Matrix, ScorePair, row_energies
from support.oracle import Array

THREAD_COUNTS = sorted({1, len(os.sched_getaffinity(0))})


def seconds_of(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def scores_from(rows: Matrix, singular: Array, directions: Array) -> ScorePair:
    squares = (rows @ directions.T.astype(np.float32, copy=False)) ** 2
    return squares @ singular**-2, row_energies(rows) - squares.sum(axis=1)


def randomized(rows: Matrix, rank: int, iterations: int | str = "auto",
               oversamples: int = 10) -> ScorePair:
    return scores_from(rows, *randomized_svd(rows, rank, n_oversamples=oversamples,
                                             n_iter=iterations, random_state=0)[1:])


def pca_scores(rows: Array, fitted: IncrementalPCA) -> ScorePair:
    return scores_from(rows - fitted.mean_.astype(np.float32), fitted.singular_values_,
                       fitted.components_)


def incremental(rows: Array, rank: int, batch_size: int, threads: int) -> ScorePair:
    """It takes a slice at a time, so as not to copy the table."""
    fitted = IncrementalPCA(rank)
    with threadpool_limits(threads):
        for batch in gen_batches(len(rows), batch_size, min_batch_size=rank):
            fitted.partial_fit(rows[batch].copy(), check_input=False)
    leverage, distance = np.hstack([pca_scores(rows[batch], fitted)
                                    for batch in gen_batches(len(rows), 256)])
    return leverage, distance


def fastest_incremental(rows: Array, rank: int) -> tuple[int, int]:
    """The batch size and the thread count: small SVDs may prefer one thread."""
    return min(((times * rank, threads) for times in (1, 2, 4, 8, 16) for threads in THREAD_COUNTS),
               key=lambda both: seconds_of(lambda: incremental(rows[:96 * rank], rank, *both)))


def online(rows: Array, rank: int, refresh: int, threads: int) -> ScorePair:
    """Scores each batch against the rows before it, and then learns it."""
    scores = np.zeros((2, len(rows)))
    first = max(refresh, rank + 1)
    with threadpool_limits(threads):
        fitted = IncrementalPCA(rank).partial_fit(rows[:first])
        fitted.n_components = None  # It keeps its rank, and now takes batches below that.
        for start in range(first, len(rows), refresh):
            batch = rows[start:start + refresh]
            scores[:, start:start + refresh] = pca_scores(batch, fitted)
            fitted.partial_fit(batch.copy(), check_input=False)
    return scores[0], scores[1]


def fastest_online(rows: Array, rank: int, refresh: int) -> int:
    """The thread count."""
    return min(THREAD_COUNTS, key=lambda threads: seconds_of(
        lambda: online(rows[:rank + 10 * refresh], rank, refresh, threads)))
