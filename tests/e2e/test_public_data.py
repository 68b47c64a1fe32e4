"""Floors on real data. The figures themselves are in docs/."""

import numpy as np
import pytest

from support.data import read_exact
from support.detection import PEERS, measure_servers, router_event_ranks
from support.operations import HEALTHY_SETS, LABELLED_SETS, MEASURES, measure_set
from support.oracle import best_f1
from support.programs import scan


def f1_pair(scores, exact):
    return np.array([best_f1(scores["leverage"], exact[0]), best_f1(scores["distance"], exact[1])])


def test_fd_on_dorothea_is_accurate_and_small(server, public, unsanitized):
    folder = public("dorothea")
    scores = server.scores("scan", folder / "dorothea.svm", "--sketch", "fd", "--rank", 20,
                           "--sketch-size", 40, "--preprocess", "none")
    assert f1_pair(scores, read_exact(folder / "exact-rank20.csv")).min() >= 0.95
    assert server.peak_megabytes() < 200


@pytest.mark.parametrize("sketch, seeds, floors", [
    ("fd", 1, [0.98, 0.98]),
    ("column-projection", 5, [0.65, 0.84]),
    ("row-projection", 5, [0.71, 0.76]),
])
def test_dorothea_at_the_papers_size(public, unsanitized, sketch, seeds, floors):
    folder = public("dorothea")
    exact = read_exact(folder / "exact-rank20.csv")
    pairs = [f1_pair(scan(folder / "dorothea.svm", "--sketch", sketch, "--rank", 20,
                          "--sketch-size", 200, "--seed", seed), exact) for seed in range(seeds)]
    assert (np.mean(pairs, axis=0) >= floors).all(), pairs


def test_tennessee_eastman_missed_detection_rates(server, public):
    folder = public("tep")
    server.train("plant", folder / "train.dat", "--rank", 11, "--preprocess", "standardize")
    runs = [server.scores("score", "plant", folder / f"d{fault:02}_te.dat") for fault in range(22)]
    published = np.loadtxt(folder / "missed-detection-rates.csv", delimiter=",", skiprows=1)
    assert published.shape == (21, 3)
    for column, score in (1, "leverage"), (2, "distance"):
        threshold = np.sort(runs[0][score])[-10]
        missed = [(run[score][160:] <= threshold).mean() for run in runs[1:]]
        print(score, "differs by at most", np.abs(missed - published[:, column]).max())
        np.testing.assert_allclose(missed, published[:, column], atol=0.03)


def test_the_defaults_beat_the_peers_on_labelled_servers(public, unsanitized):
    tallies = measure_servers(public("servers")).values()
    sets = np.array([np.mean(tally.servers, axis=0) for tally in tallies])
    precision, caught, flagged, _ = sets.mean(axis=0)
    assert precision >= max(0.31, *np.mean(list(PEERS.values()), axis=1))
    assert caught >= 0.6 and flagged <= 0.002
    first, named, z_first, z_named = np.mean([row for t in tallies for row in t.explanations], 0)
    assert first >= z_first and named >= z_named


@pytest.mark.parametrize("name", HEALTHY_SETS)
def test_healthy_wide_streams_are_quiet(public, unsanitized, name):
    found = measure_set(public("operations") / name)
    assert found["flagged"] <= 0.003 and found["false/1000"] <= 1 and found["in incident"] <= 0.05


def test_faults_in_services_are_caught_and_covered(public, unsanitized):
    sets = [measure_set(public("operations") / name) for name in LABELLED_SETS]
    mean = {name: np.nanmean([found[name] for found in sets]) for name in MEASURES}
    assert mean["AUPRC"] >= 0.45 and mean["caught"] >= 0.65 and mean["false/1000"] <= 2
    assert mean["covered"] >= 0.4 and mean["cause first"] >= 0.4


def test_the_routers_events_stand_out(public, unsanitized):
    assert sum(rank <= 30 for rank in router_event_ranks(public("cisco"))) >= 7
