"""Long work for one client holds up no other, nor the server's stop."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from support.data import low_rank
from support.programs import wait_until
from support.rpc import api, connect, create, dense, ingest, outcome, stub_for

pytestmark = pytest.mark.usefixtures("unsanitized")


def one_column(rows):
    """Each of these rows costs as much as the stream is wide."""
    return dense(np.full((rows, 1), 9.0), column_names=["0"])


@pytest.fixture
def wide(server, stub):
    create(stub, rank=16, sketch_size=20, two_pass_only=True, preprocess="PREPROCESS_CENTER")
    rows = np.random.default_rng(0).normal(size=(20, 300_000))
    ingest(stub, dense(rows, column_names=[str(j) for j in range(300_000)]))
    server.ctl("freeze", "s")


def start(server, action):
    """Returns once the server is hard at work on it."""
    before = server.cpu_seconds()
    future = ThreadPoolExecutor().submit(outcome, action)
    wait_until(lambda: server.cpu_seconds() > before + 0.3 or future.done())
    return future


def test_health_checks_are_answered_during_a_narrow_score_on_a_wide_model(server, stub, wide):
    check = connect(server).unary_unary("/grpc.health.v1.Health/Check")
    request = api.ScoreRequest(name="s", rows=one_column(55))

    def answered_meanwhile():
        scoring = start(server, lambda: stub.Score(request))
        for _ in range(20):
            check(b"")
        unfinished = not scoring.done()
        assert scoring.result() == ("OK", "")
        return unfinished
    # This process may be held up for as long as the score takes.
    assert any(answered_meanwhile() for _ in range(3))


def test_a_stop_cancels_an_online_score(server, stub, wide):
    requests = [api.ScoreRequest(name="s", rows=one_column(220), definition="DEFINITION_ONLINE")]
    scoring = start(server, lambda: next(stub.ScoreBatches(iter(requests))))
    server.stop()
    assert scoring.result() == ("UNAVAILABLE", 'stream "s": the server is stopping')
    assert "without waiting" not in server.log()


def test_a_stop_does_not_wait_for_work_that_cannot_be_cancelled(server, stub):
    """This freeze solves an eigenproblem that takes minutes."""
    create(stub, sketch="SKETCH_KIND_EXACT", two_pass_only=True, preprocess="PREPROCESS_NONE")
    ingest(stub, dense(low_rank(3, 7000, 3)))
    freezing = start(server, lambda: stub.Freeze(api.FreezeRequest(name="s")))
    server.stop()
    assert freezing.result()[0] == "UNAVAILABLE" and "without waiting" in server.log()
    server.start()
    assert (server.info("s")["rows"], server.info("s")["model_versions"]) == (3, [])


def test_idle_watchers_do_not_hold_up_another_stream(server, stub):
    """The batch has some 12,000 events, which are not copied 1,000 times."""
    create(stub, false_alarm_rate=0.2)
    create(stub, "other")
    watcher = stub_for(server)
    watches = [watcher.Watch(api.WatchRequest(name="s")) for _ in range(1000)]
    for watch in watches:
        next(watch)
    rows = np.random.default_rng(0).normal(size=(65_536, 2))
    rows[::8] *= 30
    other = api.IngestRequest(name="other", rows=dense(np.eye(2)))
    with ThreadPoolExecutor() as pool:
        busy = pool.submit(ingest, stub, dense(rows))
        for _ in range(100_000):
            assert outcome(lambda: list(stub.Ingest(iter([other]), timeout=4))) == ("OK", "")
            if busy.done():
                break
    events = [next(watches[0]) for _ in range(256)]
    assert events[0].missed_events > 5000
    assert sum(each.missed_events + 1 for each in events) \
        >= 2 * server.info("s")["latest_incident"]["number"] - 1
    for watch in watches:
        watch.cancel()
