"""The API as a client in another language meets it."""

import contextlib
import subprocess

import grpc
import numpy as np
import pytest

from support.data import low_rank
from support.oracle import exact_scores
from support.programs import BIN, Server, wait_until
from support.rpc import api, connect, create, dense, ingest, open_ingest, outcome


@pytest.fixture
def channel(server):
    with connect(server) as opened:
        yield opened


def sparse(rows):
    starts = np.concatenate([[0], np.cumsum((rows != 0).sum(axis=1))])
    layout = api.SparseLayout(row_starts=starts, columns=np.nonzero(rows)[1])
    return api.Rows(width=rows.shape[1], floats=rows[rows != 0], sparse=layout)


@pytest.mark.parametrize("encode", [dense, sparse])
@pytest.mark.parametrize("preprocess", ["none", "center", "standardize"])
def test_ingests_freezes_scores_and_agrees_with_numpy(stub, encode, preprocess):
    rows = np.round(low_rank(300, 40, 6) * 8).clip(0) / 8
    create(stub, rank=4, sketch="SKETCH_KIND_FREQUENT_DIRECTIONS", sketch_size=40,
           preprocess=f"PREPROCESS_{preprocess.upper()}")
    requests = (api.IngestRequest(name="s", rows=encode(part), producer_id="p", sequence=i + 1)
                for i, part in enumerate(np.split(rows, 3)))
    acks = list(stub.Ingest(requests, metadata=[("sketchd-stream", "s")]))
    assert [(ack.sequence, ack.stream_rows) for ack in acks] == [(1, 100), (2, 200), (3, 300)]
    assert stub.Freeze(api.FreezeRequest(name="s")).version == 1

    scores = stub.Score(api.ScoreRequest(name="s", rows=encode(rows))).scores
    leverage, distance = exact_scores(rows, rows, 4, preprocess)
    np.testing.assert_allclose([score.leverage for score in scores], leverage, rtol=1e-8)
    np.testing.assert_allclose([score.distance for score in scores], distance, rtol=1e-8)
    assert {(score.model_version, score.model_rows) for score in scores} == {(1, 300)}


def test_the_formulas_in_model_proto_give_the_servers_scores(stub):
    rows = low_rank(100, 3000, 5, noise=0.1) + 7
    create(stub, rank=3, sketch_size=60)
    ingest(stub, dense(rows))
    stub.Freeze(api.FreezeRequest(name="s"))
    pieces = list(stub.GetModel(api.GetModelRequest(name="s")))
    assert len(pieces) > 1
    model = api.GetModelResponse()
    for piece in pieces:
        model.MergeFrom(piece)

    prepared = (rows - model.parameters.mean) / model.parameters.scale
    basis = np.reshape(model.parameters.basis, (3000, -1))[:, :3]
    scores = stub.Score(api.ScoreRequest(name="s", rows=dense(rows))).scores
    np.testing.assert_allclose(((prepared @ basis) ** 2 / model.info.spectrum[:3]).sum(axis=1),
                               [score.leverage for score in scores], rtol=1e-4)
    np.testing.assert_allclose(((prepared - prepared @ basis @ basis.T) ** 2).sum(axis=1),
                               [score.distance for score in scores], rtol=1e-3)


def test_bad_input_gets_the_fitting_status_and_changes_nothing(stub, channel):
    create(stub)
    ingest(stub, dense(np.eye(3)))
    broken = api.Rows(width=3, floats=[1], sparse=api.SparseLayout(row_starts=[0, 1], columns=[9]))
    cases = [
        (lambda: ingest(stub, dense(np.eye(4))), "INVALID_ARGUMENT",
         'stream "s": row 0 has 4 values, expected 3; nothing in this batch was ingested'),
        (lambda: ingest(stub, dense(np.diag([1, np.inf, 1]))), "INVALID_ARGUMENT",
         "row 1, column 1 is infinite"),
        (lambda: ingest(stub, broken), "INVALID_ARGUMENT", "sparse index 9"),
        (lambda: ingest(stub, None, name="t"), "NOT_FOUND", 'stream "t": no such stream'),
        (lambda: stub.Score(api.ScoreRequest(name="s")), "FAILED_PRECONDITION", "no frozen model"),
        (lambda: create(stub, "t", rank=9, sketch_size=4), "INVALID_ARGUMENT", "rank 9"),
        (lambda: create(stub), "ALREADY_EXISTS", "already exists"),
        (lambda: create(stub, ""), "INVALID_ARGUMENT", "a stream's name"),
        (lambda: stub.Freeze(api.FreezeRequest(name="s"), metadata=[("sketchd-stream", "t")]),
         "INVALID_ARGUMENT", 'header names "t"'),
        (lambda: list(stub.Ingest(iter([api.IngestRequest(name=name) for name in "st"]))),
         "INVALID_ARGUMENT", "keeps to one stream"),
        (lambda: list(channel.stream_stream("/sketchd.v1.SketchService/Ingest")(iter([b"\xff"]))),
         "INVALID_ARGUMENT", "not a valid sketchd.v1.IngestRequest"),
        (lambda: channel.unary_unary("/sketchd.v1.SketchService/Score")(bytes(65 << 20)),
         "RESOURCE_EXHAUSTED", "larger than max"),
        (lambda: stub.WriteSamples(api.WriteSamplesRequest(name="t", samples={"values": [1]})),
         "INVALID_ARGUMENT", "for each value a time"),
        (lambda: stub.ImportStream(iter([])), "INVALID_ARGUMENT", "a stream's name"),
    ]
    for action, code, words in cases:
        actual_code, details = outcome(action)
        assert actual_code == code and words in details, details
    assert [(each.name, each.rows) for each in stub.ListStreams(api.ListStreamsRequest()).streams] \
        == [("s", 3)]


def test_takes_a_batch_above_grpcs_default_limit(stub):
    create(stub, rank=2)
    assert ingest(stub, dense(low_rank(1100, 500, 3))).stream_rows == 1100


def test_serves_health_and_reflection(channel):
    check = channel.unary_unary("/grpc.health.v1.Health/Check")
    serving = b"\x08\x01"
    assert check(b"") == check(b"\x0a\x18sketchd.v1.SketchService") == serving
    ask = channel.stream_stream("/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo")
    services, file = ask(iter([b"\x3a\x00", b"\x22\x18sketchd.v1.SketchService"]))
    assert b"sketchd.v1.SketchService" in services and b"ScoreBatches" in file


def test_health_is_open_to_all_on_a_full_server_and_tells_watchers_of_the_end():
    with Server("--max-calls", 1) as server, connect(server) as channel:
        stub = api.SketchServiceStub(channel)
        create(stub)
        only_call = wait_until(lambda: open_watch(stub))
        check = channel.unary_unary("/grpc.health.v1.Health/Check")
        watch = channel.unary_stream("/grpc.health.v1.Health/Watch")
        serving, not_serving, unknown = b"\x08\x01", b"\x08\x02", b"\x08\x03"
        assert check(b"") == serving
        with pytest.raises(grpc.RpcError) as refusal:
            check(b"\x0a\x05other")
        assert refusal.value.code() == grpc.StatusCode.NOT_FOUND
        assert next(watch(b"\x0a\x05other")) == unknown
        watches = [watch(b"") for _ in range(50)]
        assert all(next(each) == serving for each in watches)
        watches.pop().cancel()
        server.stop()
        assert all(next(each) == not_serving for each in watches)
        assert only_call.code() == grpc.StatusCode.UNAVAILABLE


def open_watch(stub):
    """None while the call before it still counts."""
    call = stub.Watch(api.WatchRequest(name="s"))
    with contextlib.suppress(grpc.RpcError):
        return next(call) and call


def test_idle_calls_hold_no_threads_and_do_not_delay_sigterm(stub, server):
    create(stub)
    request = api.IngestRequest(name="s", rows=dense(np.eye(3)))
    calls = [open_ingest(stub, request)]
    before = server.threads()
    calls += [open_ingest(stub, request) for _ in range(100)]
    watches = [stub.Watch(api.WatchRequest(name="s")) for _ in range(50)]
    assert all(next(watch).started.rows == 303 for watch in watches)
    assert server.threads() <= before + 2

    server.stop()
    for call in [call for call, _ in calls] + watches:
        assert call.code() == grpc.StatusCode.UNAVAILABLE
    for _, requests in calls:
        requests.put(None)


def test_frozen_scores_do_not_wait_for_ingest():
    with Server("--threads", "1") as server, connect(server) as channel:
        stub = api.SketchServiceStub(channel)
        rows = low_rank(1000, 500, 3, noise=0.1)
        create(stub, rank=2, sketch="SKETCH_KIND_EXACT", refresh_rows=1)
        ingest(stub, dense(rows[:10]))
        stub.Freeze(api.FreezeRequest(name="s"))
        # A thousand eigenproblems of this size keep the only learner busy throughout.
        call, requests = open_ingest(stub, api.IngestRequest(name="s"))
        requests.put(api.IngestRequest(rows=dense(rows), return_scores=True))
        for _ in range(5):
            assert len(stub.Score(api.ScoreRequest(name="s", rows=dense(rows[:200]))).scores)
        assert stub.GetStream(api.GetStreamRequest(name="s")).rows == 10

        stub.DeleteStream(api.DeleteStreamRequest(name="s"))
        assert outcome(lambda: next(call)) == ("NOT_FOUND", 'stream "s": it was deleted')
        requests.put(None)


def test_a_second_server_cannot_share_the_port(server, tmp_path):
    second = subprocess.run([BIN / "sketchd", "--listen", server.address, "--http", "off",
                             "--data-dir", tmp_path],
                            capture_output=True, text=True, timeout=30)
    assert second.returncode == 1 and "the port is taken" in second.stderr


def test_the_cpp_example_tells_the_odd_row_from_the_usual_one(server):
    printed = subprocess.check_output([BIN / "push_and_score", server.address], text=True)
    usual, odd = (float(line.split()[1]) for line in printed.splitlines())
    assert usual < 0.01 and odd > 3
