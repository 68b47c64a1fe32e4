"""Memory and accuracy at sizes that small tests do not reach."""

import numpy as np
import pytest

from support.data import power_law, write_wide_libsvm, write_wide_npy
from support.false_alarms import stationary
from support.oracle import best_f1, exact_scores
from support.programs import Server, scan

pytestmark = pytest.mark.usefixtures("unsanitized")


def test_a_million_columns_fit_in_a_gigabyte(server, tmp_path):
    path = write_wide_npy(tmp_path / "wide.npy", rows=100, width=1_000_000)
    scores = server.scores("scan", path, "--rank", 3, "--sketch-size", 40)
    path.unlink()
    assert np.argmax(scores["distance"]) == 99
    assert server.peak_megabytes() < 1000


def test_memory_does_not_grow_with_the_rows(tmp_path):
    def peak(rows):
        path = write_wide_npy(tmp_path / "rows.npy", rows, width=20_000)
        with Server() as server:
            server.scores("scan", path, "--rank", 3, "--sketch-size", 40)
            path.unlink()
            return server.peak_megabytes()

    # The extra rows are 360 MB. Buffers in flight vary by a few.
    assert peak(5000) < peak(500) + 25


@pytest.mark.parametrize("family", ["signs", "sparse", "hadamard"])
def test_row_projection_keeps_little_of_ten_million_columns(server, tmp_path, family):
    path = write_wide_libsvm(tmp_path / "wide.svm", rows=2000, width=10_000_000)
    server.train("wide", path, "--sketch", "row-projection", "--projection", family,
                 "--rank", 5, "--sketch-size", 200)
    assert np.argmax(server.scores("score", "wide", path)["distance"]) == 1999
    info = server.info("wide")
    assert info["config"]["width"] == 10_000_000
    server.ctl("export", "wide", tmp_path / "wide.sketch")
    assert max(info["state_bytes"], (tmp_path / "wide.sketch").stat().st_size) < 10e6
    # One float per column would be 40 MB more.
    assert server.peak_megabytes() < 70


def test_a_sketch_above_the_message_limit_is_moved_whole(server, tmp_path):
    path = write_wide_npy(tmp_path / "rows.npy", rows=50, width=300_000)
    server.train("big", path, "--rank", 3, "--sketch-size", 40)
    server.ctl("export", "big", tmp_path / "big.sketch")
    assert (tmp_path / "big.sketch").stat().st_size > 64 << 20
    server.ctl("import", "copy", tmp_path / "big.sketch")
    assert server.ctl("score", "copy", path).stdout == server.ctl("score", "big", path).stdout


@pytest.mark.parametrize("preprocess", ["none", "standardize"])
def test_eight_merged_shards_are_as_good_as_one_stream(server, table, preprocess):
    rows = power_law(4000, 1200).astype(float)
    if preprocess == "standardize":
        rows = (rows + np.repeat(rows[:8], 500, axis=0)) * np.geomspace(1e-3, 1e6, 1200)
    path = table(rows, "all.npy")
    flags = ["--sketch", "fd", "--rank", 10, "--sketch-size", 40, "--preprocess", preprocess]
    server.train("single", path, *flags)
    for i, shard in enumerate(np.split(rows, 8)):
        server.train(f"shard-{i}", table(shard, "shard.npy"), *flags)
    server.ctl("merge", "merged", *(f"shard-{i}" for i in range(8)))
    server.ctl("freeze", "merged")
    single, merged = (server.scores("score", name, path) for name in ("single", "merged"))
    for score, exact in zip(("leverage", "distance"), exact_scores(rows, rows, 10, preprocess)):
        assert best_f1(merged[score], exact) >= max(best_f1(single[score], exact) - 0.02, 0.95)


def test_a_large_scan_is_calibrated_on_a_sample_from_all_of_it(table):
    rows = stationary(12_000, 5000, "gaussian", seed=3)
    rows[6000:] *= 1.05
    scores = scan(table(rows, "rows.npy"), "--false-alarm-rate", 0.01)
    assert 0.005 < scores["anomaly"].mean() < 0.02
