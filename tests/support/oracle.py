"""Exact scores and measures of agreement, from NumPy alone."""

from typing import Any

import numpy as np
import numpy.typing as npt

Array = npt.NDArray[Any]


def exact_scores(train: Array, rows: Array, rank: int,
                 preprocess: str = "none") -> tuple[Array, Array]:
    """The leverage and distance of `rows`, from a full SVD of `train`."""
    mean = train.mean(axis=0) if preprocess != "none" else 0
    scale = train.std(axis=0) if preprocess == "standardize" else 1
    _, singular, directions = np.linalg.svd((train - mean) / scale, full_matrices=False)
    rows = (rows - mean) / scale
    coordinates = rows @ directions[:rank].T
    leverage = ((coordinates / singular[:rank]) ** 2).sum(axis=1)
    return leverage, ((rows - coordinates @ directions[:rank]) ** 2).sum(axis=1)


def best_f1(estimate: Array, exact: Array, share: float = 0.05) -> float:
    """The paper's measure: F1 for the top rows by `exact`, at the best cut-off."""
    count = round(share * len(exact))
    outlier = np.zeros(len(exact), bool)
    outlier[np.argsort(-exact, kind="stable")[:count]] = True
    hits = np.cumsum(outlier[np.argsort(-estimate, kind="stable")])
    return float((2 * hits / (count + np.arange(1, len(exact) + 1))).max())
