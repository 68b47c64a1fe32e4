"""The Python package in client/python, against real servers. All the data is generated."""

import datetime
import importlib
import io
import itertools
import json
import logging
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from support.certificates import issue
from support.cluster import cluster
from support.data import low_rank, write_libsvm
from support.programs import BIN, ROOT, Server, scan

# support.rpc has already imported the name, as the namespace of its own stubs.
sys.path.append(str(ROOT / "client/python"))
sketchd = importlib.reload(importlib.import_module("sketchd"))

NUMBERS = ["leverage", "distance", "ridge", "score", "p_value"]


@pytest.fixture
def client(server):
    with sketchd.Client(server.address) as connected:
        yield connected


def metrics(rows=600, seed=0):
    """Six related columns, a minute apart. `c` has a fault in the 30th to 26th rows from last."""
    values = low_rank(rows, 6, 2) + np.random.default_rng(seed + 1).normal(0, 0.05, (rows, 6))
    values[-30:-25, 2] += 5
    return pd.DataFrame(values, columns=list("abcdef"),
                        index=pd.date_range("2025-01-01", periods=rows, freq="min"))


def assert_same(frame, printed):
    assert list(frame.columns) == list(printed.rows[0])
    for column in set(frame.columns) - {"time", "top_columns"}:
        np.testing.assert_allclose(frame[column].astype("Float64").to_numpy(float, na_value=np.nan),
                                   printed[column], rtol=1e-8, err_msg=column)
    assert ["|".join(names) for names in frame.top_columns] == printed.text("top_columns")


def learnt(client, name, table, **options):
    """The model of a new stream that was given only this table."""
    client.create(name, preprocess=options.pop("preprocess", None))
    client.push(name, table, **options)
    client.freeze(name)
    return client.model(name)


def test_a_frames_scores_equal_sketchctls(server, client, tmp_path):
    frame, path = metrics(5000), tmp_path / "rows.csv"
    frame["sent"] = np.random.default_rng(1).integers(50, 100, len(frame)).cumsum()
    frame.iloc[700, 1] = np.nan
    frame.to_csv(path, index_label="time", float_format="%.17g")
    client.create("python", rank=2)
    server.ctl("create", "cli", "--rank", 2)
    online = client.push("python", frame, counters=["sent"], scores=True, incidents=True)
    assert_same(online, server.scores("push", "cli", path, "--scores", "--incidents",
                                      "--counters", "sent"))
    assert online.anomaly.isna()[:3].all() and online.incident.max() >= 1
    assert client.freeze("python").version == 1
    server.ctl("freeze", "cli")
    scores = client.score("python", frame, full_leverage=True)
    assert_same(scores, server.scores("score", "cli", path, "--full-leverage"))
    assert scores.index.equals(frame.index) and (scores.time == frame.index).all()
    assert scores.top_columns.iloc[-30][0] == "c"
    assert client.score("python", frame[:0]).shape == (0, 9)


@pytest.mark.parametrize("sparse", [False, True])
def test_a_matrixs_scores_equal_sketchctls(server, client, table, tmp_path, sparse):
    rows = low_rank(4500, 12, 3, noise=0.1).astype(np.float32)
    rows[np.abs(rows) < 0.5] = 0
    rows[-1, 4] = 30
    server.train("cli", path := write_libsvm(tmp_path / "rows.svm", rows) if sparse
                 else table(rows, "rows.npy"))
    given = scipy.sparse.csr_matrix(rows, dtype=float) if sparse else rows
    learnt(client, "python", given)
    scores = client.score("python", given)
    assert_same(scores, server.scores("score", "cli", path))
    assert scores.top_columns.iloc[-1][0] == "4" and scores.time.isna().all()


def test_every_layout_and_type_gives_the_same_model(client):
    rows = np.random.default_rng(0).integers(0, 4, (40, 5)).astype(float)
    holed = np.where(rows == 3, np.nan, rows)
    frame = pd.DataFrame(holed)
    csr = scipy.sparse.csr_matrix(rows)
    unsorted_halves = scipy.sparse.csr_matrix(
        (np.tile(rows[:, ::-1] / 2, 2).ravel(), np.tile(np.arange(5)[::-1], 80),
         np.arange(41) * 10))
    kinds = [
        [rows, np.asfortranarray(rows), rows.repeat(2, 1)[:, ::2], rows[::-1].copy()[::-1],
         rows.tolist(), *(rows.astype(dtype) for dtype in (">f8", ">f4", "f2", "i8", "u1"))],
        [holed, np.ma.masked_equal(rows.astype(int), 3), frame, frame.astype("Int64"),
         frame.astype("Float32"), frame.astype("Int8").astype(object),
         frame.astype({0: "Int64", 1: "float32"})],
        [csr, unsorted_halves, csr.astype(np.int8), scipy.sparse.coo_array(rows),
         *(csr.asformat(name) for name in ("csc", "bsr", "dia", "dok", "lil"))]]
    for i, tables in enumerate(kinds):
        models = [learnt(client, f"s{i}-{j}", table) for j, table in enumerate(tables)]
        for j, model in enumerate(models):
            np.testing.assert_allclose(model.info.spectrum, models[0].info.spectrum, rtol=1e-9,
                                       err_msg=f"kind {i}, table {j}")
            assert not model.parameters.column_names
    assert unsorted_halves.nnz == 400
    assert client.info("s1-3").missing_values == (rows == 3).sum()


def test_float32_is_sent_as_float32():
    rows = np.ones((1000, 10), np.float32)
    for table in rows, pd.DataFrame(rows), scipy.sparse.csr_matrix(rows):
        batches = sketchd._batches.Batches(sketchd.Table(table), ())
        data = batches.encode(0, sketchd.messages.ScoreRequest(), opens_call=True)
        assert len(sketchd.messages.ScoreRequest.FromString(data).rows.floats) == rows.size


def test_names_and_times_reach_the_server(client):
    frame = metrics(40)
    seconds = frame.index.values.astype("datetime64[s]")
    zoned = frame.tz_localize("UTC").tz_convert("Asia/Tokyo")
    for i, table in enumerate([frame, zoned, frame.set_axis(seconds), frame.to_period(),
                               sketchd.Table(frame.values, list("abcdef"), seconds)]):
        learnt(client, f"s{i}", table, counters=["b", 4])
        stream = client.info(f"s{i}", column_names=True)
        assert (list(stream.column_names), list(stream.counter_columns), stream.latest_unix_nanos) \
            == (list("abcdef"), [1, 4], (1735689600 + 39 * 60) * 10**9)
    assert client.score("s0", zoned).time.dt.tz == zoned.index.tz
    shuffled = frame[list("fedcba")].set_axis(["same"] * 40)
    assert client.score("s0", shuffled).index.equals(shuffled.index)


@pytest.mark.parametrize("table, cause", [
    (pd.DataFrame({"cpu": [1.0], "host": ["a"]}), 'column "host" holds string'),
    (pd.DataFrame({"host": pd.Categorical([1])}), 'column "host" holds categorical'),
    (metrics(40).rename_axis("at").reset_index(), r"set_index\('at'\)"),
    (pd.DataFrame({"a": [1]}, index=pd.DatetimeIndex([None])), "row 0 has no time"),
    (np.zeros(3), r"shape \(3,\)"), (np.zeros((3, 0)), "no columns"),
    (np.zeros((1, 1), complex), "expected real numbers"), ([["a"]], "expected real numbers"),
    ([[1, 2], [3]], "not an array of numbers")])
def test_a_bad_table_is_refused_with_its_cause(table, cause):
    with pytest.raises(sketchd.InvalidArgument, match=cause):
        sketchd.Table(table)


def test_errors_are_typed(client):
    client.create("s")
    far = np.array(["3000-01-01"], "datetime64[s]")
    for error, cause, action in [
            (sketchd.AlreadyExists, "exists", lambda: client.create("s")),
            (sketchd.NotFound, "absent", lambda: client.push("absent", np.zeros((0, 2)))),
            (sketchd.NotFound, "absent", lambda: next(client.watch("absent"))),
            (sketchd.FailedPrecondition, "froz", lambda: client.score("s", [[1]])),
            (sketchd.InvalidArgument, "name", lambda: client.create("caf\u00e9\n")),
            (sketchd.InvalidArgument, 'no setting "rnak"', lambda: client.create("t", rnak=1)),
            (sketchd.InvalidArgument, "auto, fd, exact", lambda: client.create("t", sketch="x")),
            (sketchd.InvalidArgument, "rank cannot be -1", lambda: client.create("t", rank=-1)),
            (sketchd.InvalidArgument, "no column", lambda: client.push("s", [[1]], counters="x")),
            (sketchd.InvalidArgument, "years", lambda: sketchd.Table([[1]], times=far))]:
        with pytest.raises(error, match=cause):
            action()
    client.close()
    with pytest.raises(sketchd.Error, match="closed"):
        client.list()


def test_a_refused_batch_says_how_far_the_push_got(client):
    rows = low_rank(9000, 3, 2, noise=0.1)
    rows[5000, 1] = np.inf
    client.create("s")
    with pytest.raises(sketchd.InvalidArgument, match="row 5,?000") as refusal:
        client.push("s", rows)
    assert refusal.value.acknowledged_rows == client.info("s").rows == 4096
    assert [client.push("s", part) for part in (rows[:4], rows[:0], rows[:4])] == [4100, 4100, 4104]


def test_nothing_is_lost_or_doubled_across_kills(server, client, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "sketchd")
    frame = metrics(40 * 4096)
    frame["sent"] = np.arange(len(frame)) ** 1.5
    client.create("calm", two_pass_only=True)
    client.create("killed", two_pass_only=True)
    client.push("calm", frame, counters=["sent"])
    receive, waits = sketchd._call.Call.receive, itertools.count()

    def kill_with_batches_in_flight(call):
        if next(waits) in (3, 16, 29):
            server.kill()
            server.start(wait=False)
        return receive(call)

    monkeypatch.setattr(sketchd._call.Call, "receive", kill_with_batches_in_flight)
    assert client.push("killed", frame, counters=["sent"]) == len(frame)
    assert "trying again" in caplog.text
    calm, killed = (client.freeze(name) for name in ("calm", "killed"))
    np.testing.assert_allclose(killed.spectrum, calm.spectrum, rtol=1e-9)


def test_a_batch_whose_answer_was_lost_is_learnt_once(client, monkeypatch):
    receive, answers = sketchd._call.Call.receive, []

    def lose_the_second(call):
        answers.append(receive(call))
        if len(answers) == 2:
            raise sketchd.Unavailable("the connection broke")
        return answers[-1]

    monkeypatch.setattr(sketchd._call.Call, "receive", lose_the_second)
    client.create("s")
    scores = client.push("s", metrics(8200), scores=True)
    assert len(scores) == client.info("s").rows == 8200
    assert scores.score[1000:4096].notna().all() and scores.score[4096:8192].isna().all()


def test_threads_share_a_client(client):
    client.create("s")
    rows = low_rank(10, 3, 2)
    with ThreadPoolExecutor(4) as pool:
        assert max(pool.map(lambda _: client.push("s", rows), range(40))) == 400


def test_a_silent_server_times_out(server, client):
    client.create("s")
    impatient = sketchd.Client(server.address, timeout=0.2)
    with server.paused():
        for action in impatient.list, lambda: impatient.push("s", [[1]]):
            with pytest.raises(sketchd.DeadlineExceeded, match="within 0.2 s"):
                action()


def test_a_server_that_was_never_reached_is_waited_for_only_on_request(server):
    server.kill()
    with pytest.raises(sketchd.Unavailable, match=server.address):
        sketchd.Client(server.address, retry_for=3600).list()
    server.start(wait=False)
    assert sketchd.Client(server.address, wait_for_server=True).create("s").name == "s"


def test_settings_are_made_and_changed(client):
    made = client.create("s", sketch="fd", rank=2, mute="a.*", min_deviation=0.5, ephemeral=True)
    assert made.ephemeral and made.config.sketch == sketchd.messages.SKETCH_KIND_FREQUENT_DIRECTIONS
    config = client.update("s", false_alarm_rate=0.01, min_deviation=None, add_mute="b").config
    assert (config.false_alarm_rate, config.min_deviation, config.mute) == (0.01, 0, ["a.*", "b"])
    assert client.update("s", remove_mute=["a.*"]).config.mute == ["b"]
    assert pickle.loads(pickle.dumps(made)) == made
    client.delete("s")
    assert client.list() == []


def test_survey_and_calibrate(client):
    frame = metrics()
    client.create("s", sketch="column-sample", sketch_size=6, rank=2)
    assert client.survey("s", frame) == client.push("s", frame) == 600
    assert not client.freeze("s").HasField("threshold")
    assert client.calibrate("s", frame[:500]).version == 2
    assert client.score("s", frame, version=1).anomaly.isna().all()
    assert client.score("s", frame).anomaly.notna().all()


def test_export_import_and_merge(client, tmp_path):
    rows, path = low_rank(400, 400, 3, noise=0.1), tmp_path / "export"
    for name, part in ("a", rows[:250]), ("b", rows[250:]):
        client.create(name, sketch="exact", two_pass_only=True)
        client.push(name, part)
    client.export("a", path)
    client.export("b", held := io.BytesIO())
    with pytest.raises(sketchd.NotFound):
        client.export("absent", path)
    assert list(tmp_path.iterdir()) == [path] and path.stat().st_size > 1 << 20
    assert client.import_("copy", path).rows == 250
    assert client.merge("copy", io.BytesIO(held.getvalue())).rows == 400
    with pytest.raises(sketchd.AlreadyExists):
        client.import_("copy", path)
    for damaged in path.read_bytes()[:-9], bytes(20 << 20):
        with pytest.raises(sketchd.DataLoss):
            client.import_("damaged", io.BytesIO(damaged))


def test_a_watch_reports_events_and_outlives_a_restart(server, client):
    client.create("s")
    events = client.watch("s")
    assert next(events).started.name == "s"
    client.push("s", metrics())
    assert next(events).WhichOneof("event") == "incident_opened"
    server.kill()
    server.start()
    assert next(event for event in events if event.HasField("started")).started.rows == 600
    client.freeze("s")
    assert next(events).model_frozen.version == 1


@pytest.mark.parametrize("sharded", [False, True])
def test_calls_about_many_streams(tmp_path, sharded):
    with cluster(tmp_path) if sharded else Server() as target:
        client = sketchd.Client(target.address)
        names = [f"web-{i}" for i in range(8)]
        for i, name in enumerate(names):
            client.create(name)
            client.push(name, (metrics(seed=i) + 100 * (i == 5)).shift(i * i, "min"))
        assert [stream.name for stream in client.list("web-")] == names
        if sharded:
            assert all(sketchd.Client(shard.address).list() for shard in target.shards)
        printed = json.loads(target.ctl("peers", "--prefix", "web-", "--json").stdout)
        assert [peer.name for peer in client.peers("web-")] == [peer["name"] for peer in printed]
        assert printed[0]["name"] == "web-5"
        assert client.create("new", like="web-").siblings > 3
        since = datetime.datetime.fromisoformat("2025-01-01T10:30+01:00")
        entries = client.incidents("web-", since=since, min_rows=5)
        assert [entry.stream for entry in entries] == names
        assert [entry.group for entry in entries] == [1, 1, 2, 3, 4, 5, 6, 7]
        assert [entry.stream for entry in client.incidents(min_rows=5, limit=2)] == names[-2:]


def test_tokens_and_tls(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, authority in ("ca", None), ("server", "ca"), ("client", "ca"):
        issue(tmp_path, name, authority)
    (tmp_path / "tokens").write_text("writer-0123456789abcdef write\n")
    tls = sketchd.Tls("ca.crt", "client.crt", "client.key", server_name="sketchd")
    with Server("--tokens", "tokens", "--tls-cert", "server.crt", "--tls-key", "server.key",
                "--tls-client-ca", "ca.crt") as server:
        client = sketchd.Client(server.address, token="writer-0123456789abcdef\n", tls=tls)
        client.create("s")
        assert client.push("s", [[1, 2]]) == 1
        with pytest.raises(sketchd.PermissionDenied):
            client.delete("s")
        with pytest.raises(sketchd.Unauthenticated):
            sketchd.Client(server.address, tls=tls).list()
        with pytest.raises(sketchd.Unavailable):
            sketchd.Client(server.address).list()


def test_scan_equals_sketchctls(table, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(BIN), prepend=":")
    frame, path = metrics().rename(columns={"c": 'c{code=~"4|5",a="b"}'}), tmp_path / "rows.csv"
    frame.iloc[100] = np.nan
    frame.to_csv(path, index_label="time", float_format="%.17g")
    printed = scan(path, "--online", "--incidents", "--half-life", 500, "--sketch", "fd")
    for source in path, frame:
        scores = sketchd.scan(source, online=True, incidents=True, half_life_rows=500, sketch="fd")
        assert_same(scores, printed)
    assert scores.index.equals(frame.index) and scores.top_columns.iloc[-30][0] == frame.columns[2]
    rows = metrics().values
    assert_same(sketchd.scan(rows, counters=[]), scan(table(rows, "rows.npy")))
    assert_same(sketchd.scan(scipy.sparse.csc_matrix(rows)),
                scan(write_libsvm(tmp_path / "rows.svm", rows)))
    with pytest.raises(sketchd.ScanFailed, match="absent.csv"):
        sketchd.scan(tmp_path / "absent.csv")
    with pytest.raises(sketchd.ScanFailed, match="no program"):
        sketchd.scan(rows, sketchctl=tmp_path / "absent")
    with pytest.raises(sketchd.InvalidArgument, match="sort_index"):
        sketchd.scan(frame[::-1])
