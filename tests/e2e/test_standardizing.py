"""Column scales where missing values, forgetting and sparse rows meet."""

import numpy as np
import pytest

from support.data import low_rank
from support.oracle import exact_scores
from support.programs import scan


@pytest.mark.parametrize("sketch", ["exact", "fd"])
@pytest.mark.parametrize("share", [0.1, 0.4])
def test_rows_with_missing_values_are_learnt_at_the_scale_that_scores_them(table, sketch, share):
    rows = low_rank(3000, 12, 2, noise=0.1) * np.logspace(0, 6, 12)
    rows[np.random.default_rng(1).random(rows.shape) < share] = np.nan
    scores = scan(table(rows, "rows.npy"), "--rank", 2, "--sketch", sketch)
    assert scores["leverage"].sum() == pytest.approx(2, rel=0.01)
    filled = np.nan_to_num((rows - np.nanmean(rows, axis=0)) / np.nanstd(rows, axis=0))
    for name, expected in zip(("leverage", "distance"), exact_scores(filled, filled, 2)):
        np.testing.assert_allclose(scores[name], expected, rtol=0.05, atol=0.05 * expected.mean())


@pytest.mark.parametrize("level", [5.3, -1e9 / 7, 0])
@pytest.mark.parametrize("flags", [[], ["--sketch", "fd", "--precision", "float32"]])
def test_a_column_that_settles_is_not_scaled_by_its_rounding_error(table, level, flags):
    rows = low_rank(12_000, 8, 2, noise=0.3)
    rows[200:, 0] = 0
    rows[:, 0] += level
    scores = scan(table(rows, "rows.npy"), "--online", "--half-life", 50, *flags)
    assert scores["anomaly"][1000:].mean() < 0.004 and scores["score"][1000:].max() < 5


@pytest.mark.parametrize("preprocess", ["center", "standardize"])
def test_one_missing_value_leaves_constant_columns_constant(server, table, preprocess):
    random = np.random.default_rng(2)
    rows = np.zeros((600, 600))
    rows[:, :20] = low_rank(600, 20, 2, noise=0.3)
    rows[:, 20:50] = random.uniform(1, 9, 30)
    flags = "--rank", 2, "--sketch", "exact", "--preprocess", preprocess

    def two_pass(name):
        path = table(rows, "rows.npy")
        server.train(name, path, *flags)
        return server.scores("score", name, path)
    whole = two_pass("whole")
    rows[0, -1] = np.nan
    scores = two_pass("gap")
    for name in "distance", "score":
        np.testing.assert_allclose(scores[name][1:], whole[name][1:], rtol=1e-6)
