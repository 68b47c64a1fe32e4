"""What happens to the targets of a real fleet: they start down, change labels and vanish."""

import time

import numpy as np
import pytest

from support.data import low_rank
from support.programs import Server, wait_until
from support.remote_write import STALE, labels, learnt, names, outcomes, settled, write
from support.rpc import api, column_means, dense, stub_for

START = 1_700_000_000_000
STEP = 15_000


@pytest.fixture
def server():
    with Server("--scrape-wait", 1, http=True) as running:
        yield running


def noise(steps, columns, start=START, host="a", **more):
    """It differs for each first step and start."""
    values = np.random.default_rng([start, steps[0]]).normal(size=(len(columns), len(steps)))
    return [(labels(name, host, **more), zip((start + STEP * i for i in steps), row))
            for name, row in zip(columns, values)]


def scrapes(server, *what, **more):
    return write(server, noise(*what, **more))


def wide(count):
    return [f"m{j}" for j in range(count)]


@pytest.mark.parametrize("flags", [[], ["--sketch", "exact"]])
def test_a_target_that_is_down_at_first_grows_to_any_width(server, flags):
    if flags:
        server.ctl("create", "node/a", *flags)
    assert scrapes(server, range(3), ["up"]).code == 204
    assert learnt(server, 3)["config"]["sketch"] == "exact"
    assert scrapes(server, range(3, 6), ["up", *wide(3000)]).code == 204
    stream = learnt(server, 6)
    assert (stream["config"]["width"], stream["config"]["sketch"]) == (3001, "fd")
    server.kill()
    server.start()
    assert server.info("node/a") == stream


def test_outgrowing_the_exact_sketch_keeps_its_models_and_what_it_has_learnt(server):
    rows = low_rank(120, 20, 3, noise=0.1) * np.logspace(-3, 9, 20)
    write(server, [(labels(name), zip(range(START, START + STEP * 120, STEP), rows[:, j]))
                   for j, name in enumerate(wide(20))])
    learnt(server, 120)

    def scores(version):
        request = api.ScoreRequest(name="node/a", model_version=version,
                                   rows=dense(rows[:9], column_names=wide(20)))
        return np.array([(each.leverage, each.distance, each.full_leverage)
                         for each in stub_for(server).Score(request).scores])
    server.ctl("freeze", "node/a")
    before = scores(1)
    means = [(labels(name), [(START + STEP * 120, rows[:, j].mean() if j < 20 else 0)])
             for j, name in enumerate(wide(300))]
    assert write(server, means).code == 204
    assert learnt(server, 121)["config"]["sketch"] == "fd"
    server.ctl("freeze", "node/a")
    server.stop()
    server.start()
    np.testing.assert_array_equal(scores(1), before)
    np.testing.assert_allclose(scores(2)[:, :2], before[:, :2], rtol=0.02)


@pytest.mark.parametrize("renamed", [4, 2])
@pytest.mark.parametrize("marked_stale", [False, True])
def test_a_full_stream_takes_its_series_again_after_a_label_changes(renamed, marked_stale):
    columns = wide(4)
    with Server("--scrape-wait", 1, "--max-series", 4, http=True) as server:
        scrapes(server, range(60), columns, pod="old")
        learnt(server, 60)
        if marked_stale:
            write(server, [(labels(name, pod="old"), [(START + STEP * 60, STALE)])
                           for name in columns[:renamed]])

        def send(steps):
            """In one request, since a row does not wait for series that are new."""
            return write(server, noise(steps, columns[renamed:], pod="old")
                         + noise(steps, columns[:renamed], pod="new")).code
        assert [send([step]) for step in range(60, 70)] == [400] * 5 + [204] * 5
        assert send(range(70, 200)) == 204
        write(server, [(labels("m0", pod="new"), [(START + STEP * 200, 99)])])
        stream = settled(server)
        assert sorted(stream["column_names"]) \
            == [f'm{j}{{pod="{"new" if j < renamed else "old"}"}}' for j in range(4)]
        assert [each["peak_score"]["top_columns"][0]["name"]
                for each in stream["recent_incidents"]] == ['m0{pod="new"}']
        server.kill()
        server.start()
        assert server.info("node/a") == stream


def test_a_stream_with_too_many_series_keeps_its_own_through_an_outage():
    with Server("--scrape-wait", 1, "--max-series", 2, http=True) as server:
        scrapes(server, range(20), ["a", "b", "extra"])
        learnt(server, 20)
        for step in range(500, 510):
            for name in "extra", "b", "a":
                scrapes(server, [step], [name])
        assert settled(server)["column_names"] == ["a", "b"]


# Scrapes before the jump, how many scrapes the clock is ahead by, and for how many.
@pytest.mark.parametrize("before, lead, duration, near_now", [
    (20, 2000, 300, False), (0, 2000, 300, False), (20, 40, 100, False), (20, 100, 20, False),
    (20, 400, 700, True)])
def test_a_clock_that_is_put_back_loses_few_scrapes(server, before, lead, duration, near_now):
    back = before + duration
    start = int(time.time()) * 1000 - STEP * back if near_now else START
    if before:
        scrapes(server, range(before), "xy", start)
    scrapes(server, range(before + lead, back + lead), "xy", start)
    learnt(server, back)
    for step in range(back, back + 3):
        scrapes(server, [step], "xy", start)
    rows = settled(server)["rows"]
    for step in range(back + 3, back + 153, 5):
        assert scrapes(server, range(step, step + 5), "xy", start).code == 204
    assert learnt(server, rows + 150)["missing_values"] == 0


def test_a_long_run_of_scrapes_sent_again_is_not_taken_for_a_clock_put_back(server):
    for _ in range(2):
        for step in range(0, 600, 4):
            assert scrapes(server, range(step, step + 4), "xy").code == 204
        learnt(server, 600)


def containers(random, count, scrape_times):
    """For each scrape, the last reading of each container, as cAdvisor would give it."""
    readings = START + np.cumsum(random.integers(10_000, 15_000, (count, 2 * len(scrape_times))), 1)
    return np.array([own[np.searchsorted(own, scrape_times) - 1] for own in readings]).T


@pytest.mark.parametrize("up", [True, False])
def test_series_with_their_own_times_make_full_rows_and_true_rates(server, up):
    random = np.random.default_rng(0)
    scrape_times = START + STEP * np.arange(2, 202)
    times = containers(random, 30, scrape_times)
    rates = 100 + random.normal(size=times.shape)
    rates[190:, 7] *= 1.5
    totals = np.cumsum(rates * np.diff(times, axis=0, prepend=START) / 1000, axis=0)
    requests = [[(labels(name, id=str(j)), [(int(times[i, j]), value)]) for j in range(30)
                 for name, value in (("cpu_total", totals[i, j]), ("memory", random.normal()))]
                + [(labels("up"), [(int(scrape_times[i]), 1)])] * up for i in range(200)]
    for request in requests:
        assert write(server, request).code == 204
    stream = settled(server)
    assert 200 <= stream["rows"] <= 204 and stream["missing_values"] < 0.02 * 200 * 60
    (incident,) = stream["recent_incidents"]
    blamed = incident["peak_score"]["top_columns"][0]
    assert blamed["name"] == 'cpu_total{id="7"}' and 145 < blamed["observed"] < 155
    for request in requests[::7]:
        assert write(server, request).code == 204
    assert settled(server)["rows"] == stream["rows"]


def test_a_step_leaves_rates_true():
    with Server("--scrape-wait", 1, "--scrape-step", 15, http=True) as server:
        times = START + 10_000 + STEP * np.arange(20) + np.resize([0, 14_000, 3_000], 20)
        write(server, [(labels("n_total"), zip(times.tolist(), 2 * (times - START) / 1000))])
        learnt(server, 20)
        assert column_means(server, "node/a") == {"n_total": pytest.approx(2)}


def test_samples_carry_on_from_a_pushed_file(server, table):
    seconds = START // 1000 + 15 * np.arange(100)
    noise = np.random.default_rng(0).normal(size=100)
    rows = np.column_stack([seconds, noise, 30 * np.arange(100)])
    for name, columns in ("node/a", slice(0, 3)), ("node/b", slice(1, 3)):
        server.ctl("create", name)
        server.ctl("push", name, table(rows[:, columns], header=",".join(
            ["time", "x", "n_total"][columns])), "--counters", "n_total")
    assert "none of these series" in scrapes(server, [100], ["other"]).text
    assert "have no times" in scrapes(server, [100], ["x"], host="b").text
    for step in range(95, 110):
        assert write(server, [(labels(name), [(START + STEP * step, value)]) for name, value in
                              (("n_total", 30 * step), ("x", 50 * (step == 101)))]).code == 204
    stream = learnt(server, 110)
    assert (stream["column_names"], stream["missing_values"]) == (["x", "n_total"], 0)
    assert [each["peak"]["row"] for each in stream["recent_incidents"]] == [101]
    assert column_means(server, "node/a")["n_total"] == pytest.approx(2)
    server.kill()
    server.start()
    assert server.info("node/a")["rows"] == 110


def test_only_silent_streams_that_samples_created_expire_and_only_if_asked(server, tmp_path):
    server.ctl("create", "node/ours")
    for host in "gone", "live", "ours":
        scrapes(server, [0], "x", host=host)
    server.ctl("export", "node/gone", tmp_path / "export")
    server.ctl("import", "node/saved", tmp_path / "export")
    assert [server.info(name)["created_by_samples"] for name in names(server)] \
        == [True, True, False, False]
    server.stop()
    server.flags += ["--expire-after", "5s"]
    server.start()
    steps = iter(range(1, 10_000))
    wait_until(lambda: scrapes(server, [next(steps)], "x", host="live")
               and "node/gone" not in names(server))
    assert names(server) == ["node/live", "node/ours", "node/saved"]
    assert "node/gone has expired" in server.log() and server.log().count("has expired") == 1
    assert set(outcomes(server)) == {"accepted"}


def test_a_log_keeps_samples_with_their_series_as_these_change_places():
    with Server("--scrape-wait", 1, "--retire-after", 5, http=True) as server:
        def send(steps, columns):
            for step in steps:
                write(server, [(labels(name), [(START + STEP * step, ord(name) + step % 2)])
                               for name in columns])
            return learnt(server, steps[-1] + 1)

        for first, columns in (0, "abc"), (20, "dcb"), (40, "ecd"):
            send(range(first, first + 12), columns)
            stream = send(range(first + 12, first + 20), columns)
            server.kill()
            server.start()
            assert server.info("node/a") == stream
            assert sorted(stream["column_names"]) == sorted(columns)
        assert column_means(server, "node/a") == {
            name: pytest.approx(ord(name) + 0.5, abs=0.1) for name in "cde"}
