"""What the memory budget counts is what the server holds."""

import queue

import numpy as np
import pytest

from support.data import low_rank
from support.programs import Server, wait_until
from support.remote_write import field, metrics
from support.rpc import api, connect, create, dense, ingest, open_ingest, outcome, stub_for

MIB = 1 << 20


@pytest.fixture
def server():
    with Server("--memory-budget", "256MiB", http=True) as running:
        yield running


def reserved(server):
    return metrics(server)['sketchd_memory_reserved_bytes{use="streams"}']


def test_a_long_sparse_batch_is_not_copied_dense(server, stub, unsanitized):
    """One model serves 8,192 of these rows, which would take 268 MB."""
    create(stub, sketch="SKETCH_KIND_FREQUENT_DIRECTIONS", sketch_size=4, rank=2,
           preprocess="PREPROCESS_CENTER", refresh_rows=65_536)
    random = np.random.default_rng(0)
    for count in 65_536, 16_384:
        ingest(stub, api.Rows(width=4096, floats=random.random(count), sparse={
            "row_starts": range(count + 1), "columns": random.integers(4096, size=count)}))
    assert server.peak_megabytes() < 200


def test_unknown_fields_in_settings_are_not_kept(server, stub, unsanitized):
    call = connect(server).unary_unary("/sketchd.v1.SketchService/CreateStream")
    for i in range(30):
        call(field(1, f"s{i}") + field(2, b"\x18\x02" + field(999, bytes(12 * MIB))))
    assert server.megabytes() < 256
    listed = stub.ListStreams(api.ListStreamsRequest())
    assert [each.config.SerializeToString() for each in listed.streams] == [b"\x18\x02"] * 30


def test_a_cancelled_batch_keeps_the_streams_share(server, stub):
    rows = low_rank(20_000, 200, 3, noise=0.1)
    create(stub, rank=2, sketch="SKETCH_KIND_EXACT", refresh_rows=1)
    ingest(stub, dense(rows[:10]))
    server.ctl("freeze", "s")
    before = server.cpu_seconds()
    call = stub.Ingest(iter([api.IngestRequest(name="s", rows=dense(rows))]))
    wait_until(lambda: server.cpu_seconds() > before + 1)
    call.cancel()
    wait_until(lambda: metrics(server)["sketchd_open_calls"] == 0)
    for width in 1000, 100, 10:
        for i in range(1000):
            if outcome(lambda: create(stub, f"{width}-{i}", width=width))[0] != "OK":
                break
    assert reserved(server) > 170 * MIB
    assert ingest(stub, dense(rows[:1])).stream_rows == 11
    assert list(stub.ExportStream(api.ExportStreamRequest(name="s")))


def test_a_deleted_stream_is_freed_while_calls_are_open(server, stub):
    create(stub)
    call, requests = open_ingest(stub, api.IngestRequest(name="s",
                                                         rows=dense(low_rank(5, 20_000, 2))))
    assert reserved(server) > 10 * MIB
    server.ctl("delete", "s")
    wait_until(lambda: reserved(server) == 0, 10)
    requests.put(api.IngestRequest())
    assert outcome(lambda: next(call))[0] == "NOT_FOUND"
    requests.put(None)


def test_an_idle_scoring_call_lets_go_of_a_deleted_streams_model(unsanitized):
    row = dense(low_rank(1, 200_000, 1))
    with Server() as server:
        stub = stub_for(server)
        empty = server.megabytes()
        create(stub, two_pass_only=True, rank=4, sketch_size=128, preprocess="PREPROCESS_NONE",
               sketch="SKETCH_KIND_ROW_PROJECTION", projection="PROJECTION_FAMILY_GAUSSIAN")
        ingest(stub, row)
        server.ctl("freeze", "s")
        requests = queue.Queue()
        requests.put(api.ScoreRequest(name="s", rows=row))
        call = stub.ScoreBatches(iter(requests.get, None))
        next(call)
        assert server.megabytes() > empty + 100
        server.ctl("delete", "s")
        wait_until(lambda: server.megabytes() < empty + 70, 10)
        requests.put(None)


def test_samples_without_values_reserve_nothing(server, stub):
    def write(series, value):
        count = len(series)
        return stub.WriteSamples(api.WriteSamplesRequest(name="s", samples=api.Samples(
            series=series, counters=[False] * count, series_of=range(count),
            unix_nanos=[1] * count, values=[value] * count)))
    write(["m"], 1)
    before = reserved(server)
    assert write([f"n{j}" for j in range(1000)], np.nan).no_value == 1000
    assert reserved(server) < before + 1000
