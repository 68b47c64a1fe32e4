import json
import os
import shutil
import sqlite3
import subprocess
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from unittest.mock import ANY

import grpc
import numpy as np
import pytest

from support import exports
from support.data import low_rank
from support.faulty_disk import FaultyServer
from support.programs import BIN, ROOT, Scores, Server, running, sketchctl, wait_until
from support.remote_write import field
from support.rpc import api, connect, create, dense, ingest, outcome, stub_for

ROWS = low_rank(600, 20, 3, noise=0.1)
ROWS[400, 5] += 40


def export(server, name):
    return exports.export(stub_for(server), name)


def stored(server, query):
    with closing(sqlite3.connect(server.folder / "sketchd.db")) as database, database:
        return database.execute(query).fetchall()


@pytest.mark.parametrize("end", [Server.stop, Server.kill])
def test_everything_survives_a_restart(server, stub, table, end):
    path = table(ROWS, header=",".join(f"m{j}" for j in range(20)))
    sketches = ["exact", "fd", "row-sample", "column-projection", "row-projection", "column-sample"]
    for name in sketches:
        server.ctl("create", name, "--sketch", name, "--rank", 3, "--keep-models", 2)
        if name == "column-sample":
            server.ctl("survey", name, path)
        for command in ["push", name, path], ["freeze", name], ["freeze", name]:
            server.ctl(*command)
        server.ctl("calibrate", name, path)
        ingest(stub, dense(ROWS[:7]), name, producer_id="agent", sequence=1)
    server.ctl("create", "empty")
    server.ctl("create", "brief", "--ephemeral")
    server.ctl("create", "deleted")
    server.ctl("delete", "deleted")
    before = {name: export(server, name) for name in [*sketches, "empty"]}

    end(server)
    server.start()
    listed = json.loads(server.ctl("list", "--json").stdout)
    assert {each["name"]: export(server, each["name"]) for each in listed} == before
    stub = stub_for(server)
    assert ingest(stub, dense(ROWS[:7]), "fd", producer_id="agent", sequence=1).duplicate
    stream = stub.GetStream(api.GetStreamRequest(name="exact", include_recent_scores=True))
    assert 400 in [score.row for score in stream.recent_scores if score.anomaly]
    assert (stream.latest_score.row, list(stream.model_versions)) == (606, [2, 3])


def test_a_log_keeps_each_calls_own_columns(server, stub):
    create(stub)
    for call in range(4):
        order = np.roll(np.arange(20), call)
        names = [f"m{j}" for j in order]
        list(stub.Ingest(iter([
            api.IngestRequest(name="s", rows=api.Rows(column_names=names)),
            api.IngestRequest(rows=dense(ROWS[:5, order])),
            api.IngestRequest(rows=dense(ROWS[5:9, order]))])))
    ingest(stub, dense(ROWS[:3]))
    before = export(server, "s")
    server.kill()
    assert stored(server, "SELECT pieces FROM parts WHERE part = -1") == [(13,)]
    server.start()
    assert export(server, "s") == before


def test_a_second_server_cannot_share_the_folder(server):
    second = subprocess.run([BIN / "sketchd", "--listen", "127.0.0.1:0", "--http", "off",
                             "--data-dir", server.folder], capture_output=True, text=True,
                            timeout=30)
    assert second.returncode == 1 and "another sketchd is using it" in second.stderr


def test_the_default_folder_is_under_the_users_home(tmp_path):
    process = subprocess.Popen([BIN / "sketchd", "--listen", "127.0.0.1:0", "--http", "off"],
                               env={**os.environ, "HOME": tmp_path, "XDG_STATE_HOME": "",
                                    "STATE_DIRECTORY": ""})
    try:
        wait_until((tmp_path / ".local/state/sketchd/sketchd.db").exists)
    finally:
        process.kill()


def test_disk_use_does_not_grow_with_rows_and_a_delete_gives_it_back(server, stub):
    create(stub, rank=2, kept_models=2, two_pass_only=True)
    batch = api.IngestRequest(name="s", rows=dense(low_rank(20, 200, 3)))
    sizes = []
    for batches in 100, 1000:
        stub = stub_for(server)
        for _ in range(10):
            list(stub.Ingest(iter([batch] * (batches // 10))))
            stub.Freeze(api.FreezeRequest(name="s"))
        server.stop()
        sizes.append((server.folder / "sketchd.db").stat().st_size)
        assert stored(server, "SELECT count(*) FROM parts WHERE part > 0") == [(2,)]
        server.start()
    # A checkpoint holds a covariance matrix and as many waiting rows; the log, four times that.
    matrix = 8 * 200 * 200
    assert sizes[1] < 5 * (2 * matrix + 200_000) + 2 * matrix < 1000 * batch.ByteSize() / 6
    server.ctl("delete", "s")
    server.stop()
    assert (server.folder / "sketchd.db").stat().st_size < sizes[0] / 4


@pytest.mark.parametrize("fault, cause", [("full", "disk is full"), ("nosync", "I/O error")])
def test_a_storage_fault_refuses_changes_and_nothing_else(tmp_path, table, fault, cause):
    path = table(ROWS)
    with FaultyServer(tmp_path) as server:
        stub = stub_for(server)
        server.train("s", path)
        frozen = server.ctl("score", "s", path).stdout
        with server.fault(fault):
            acknowledged = 600
            while (result := outcome(lambda: ingest(stub, dense(ROWS))))[0] == "OK":
                acknowledged += 600
                assert acknowledged < 100_000
            assert result[0] == "UNAVAILABLE" and cause in result[1]
            for change in (lambda: stub.Freeze(api.FreezeRequest(name="s")),
                           lambda: create(stub, "t")):
                assert outcome(change)[0] == "UNAVAILABLE"
            assert server.ctl("score", "s", path).stdout == frozen
            online = stub.Score(api.ScoreRequest(name="s", rows=dense(ROWS[:1]),
                                                 definition="DEFINITION_ONLINE"))
            assert online.scores[0].model_rows == server.info("s")["rows"] == acknowledged
            server.ctl("scan", path)

            push = subprocess.Popen([BIN / "sketchctl", "--server", server.address, "push", "s",
                                     path], stderr=subprocess.PIPE, text=True)
            assert "trying again" in push.stderr.readline()
        assert push.wait(timeout=60) == 0
        before = export(server, "s")
        server.cut_power()
        server.start()
        assert export(server, "s") == before
        assert [(each["name"], each["rows"], each["model_versions"]) for each in
                json.loads(server.ctl("list", "--json").stdout)] == [("s", acknowledged + 600, [1])]


def test_no_batch_is_applied_after_one_that_was_not_stored(tmp_path):
    with FaultyServer(tmp_path) as server:
        stub = stub_for(server)
        create(stub)
        acknowledged = 0
        for _ in range(5):
            call = stub.Ingest(api.IngestRequest(name="s", rows=dense(ROWS[:3]))
                               for _ in range(100_000))
            answers = [next(call)]
            with server.fault("nosync"):
                assert outcome(lambda: answers.extend(call))[0] == "UNAVAILABLE"
            acknowledged += 3 * len(answers)
            assert wait_until(lambda: outcome(lambda: ingest(stub, None))[0] == "OK")
            assert server.info("s")["rows"] == acknowledged


def test_a_resend_that_is_itself_cut_off_is_sent_again(table):
    class Flaky(api.SketchServiceServicer):
        """Each call takes a few batches, answers all but one of them, and breaks."""
        calls = 0
        learnt = {}

        def GetStream(self, request, context):
            return api.Stream(name="s")

        def Ingest(self, requests, context):
            self.calls += 1
            for count, request in enumerate(requests):
                self.learnt[request.sequence] = len(request.rows.doubles) // 200
                if self.calls < 9 and count == (7 if self.calls == 1 else 2):
                    context.abort(grpc.StatusCode.UNAVAILABLE, "gone")
                if self.calls > 1:
                    yield api.IngestResponse(sequence=request.sequence)
    mock = grpc.server(ThreadPoolExecutor(4))
    api.add_SketchServiceServicer_to_server(Flaky(), mock)
    address = f"127.0.0.1:{mock.add_insecure_port('127.0.0.1:0')}"
    mock.start()
    try:
        sketchctl("--server", address, "--timeout", 30, "push", "s",
                  table(np.ones((15_000, 200)), "rows.npy"), "--unchecked")
    finally:
        mock.stop(0)
    assert sum(Flaky.learnt.values()) == 15_000


def test_a_damaged_stream_is_listed_and_can_be_replaced_from_a_backup(server, table, tmp_path):
    for name in "good", "bad":
        server.train(name, table(ROWS))
    server.ctl("backup", tmp_path / "backup")
    server.stop()
    stored(server, "UPDATE pieces SET data = substr(data, 2) WHERE part = 1 AND stream = "
                   "(SELECT id FROM streams WHERE name = CAST('bad' AS BLOB))")
    server.start()
    assert "NOT LOADED" in server.ctl("list").stdout
    assert "model 1 does not match its checksum" in server.ctl("info", "bad", status=1).stderr
    assert "already exists" in server.ctl("create", "bad", status=1).stderr
    assert "1 stream could not be backed up" in server.ctl("backup", tmp_path / "b",
                                                           status=1).stderr
    assert "delete the stream" in server.ctl("restore", tmp_path / "backup", status=1).stderr
    server.ctl("push", "good", table(ROWS))
    server.ctl("delete", "bad")
    assert "restored 1 stream; left 1" in server.ctl("restore", tmp_path / "backup").stderr
    assert [server.info(name)["rows"] for name in ("good", "bad")] == [1200, 600]


def test_a_backup_of_a_live_server_restores_and_producers_carry_on(server, stub, tmp_path):
    name = "team/a:b"
    create(stub, name)
    server.ctl("create", "brief", "--ephemeral")
    requests = [api.IngestRequest(name=name, rows=dense(ROWS[i:i + 1]), producer_id="p",
                                  sequence=i + 1) for i in range(600)]
    backed_up = threading.Event()

    def paced():
        for request in requests:
            backed_up.wait(0.05)
            yield request
    call = stub.Ingest(paced())
    next(call)
    server.ctl("backup", tmp_path / "backup")
    backed_up.set()
    list(call)
    assert "exists already" in server.ctl("backup", tmp_path / "backup", status=1).stderr

    with Server() as fresh:
        assert "restored 1 stream" in fresh.ctl("restore", tmp_path / "backup").stderr
        assert 0 < fresh.info(name)["rows"] < 600
        list(stub_for(fresh).Ingest(iter(requests)))
        assert fresh.info(name) | {"updated_unix_seconds": ANY} == server.info(name)
        fresh.ctl("delete", name)
        fresh.ctl("create", name)
        assert "another stream" in fresh.ctl("restore", tmp_path / "backup", status=1).stderr
        index = tmp_path / "backup/streams.txt"
        index.write_text(index.read_text().splitlines()[0] + "\n")
        assert "is damaged" in fresh.ctl("restore", tmp_path / "backup", status=1).stderr


@pytest.mark.parametrize("version", [1, 2])
def test_every_released_format_opens(tmp_path, version):
    kept = ROOT / f"tests/formats/v{version}"
    shutil.unpack_archive(kept / "data.tar.xz", tmp_path)
    with Server(folder=tmp_path) as server:
        server.ctl("import", "imported", kept / "fd.sketch")
        for name, expected in json.loads((kept / "expected.json").read_text()).items():
            info = server.info(name)
            assert {key: info[key] for key in expected["info"]} == expected["info"]
            for words, scores in expected["scores"].items():
                printed = server.ctl(*words.split(), name, kept / expected["file"]).stdout
                np.testing.assert_allclose(Scores(printed)["score"][-8:], scores, rtol=1e-6)
        assert ingest(stub_for(server), None, "fd", producer_id="agent", sequence=1).duplicate


def test_a_stream_of_format_version_1_goes_on_giving_verdicts(tmp_path, table):
    kept = ROOT / "tests/formats/v1"
    shutil.unpack_archive(kept / "data.tar.xz", tmp_path / "data")
    healthy = np.loadtxt(kept / "rows.csv", delimiter=",", skiprows=1)[:-2]
    random = np.random.default_rng(0)
    rows = random.multivariate_normal(healthy.mean(axis=0), np.cov(healthy.T), 500)
    rows[-10:, 4] += 50
    with Server(folder=tmp_path / "data") as server:
        path = table(rows, header="m0,m1,m2,m3,m4,m5")
        scores = server.scores("push", "fd", path, "--scores", "--incidents")
        server.kill()
        server.start()
        incident = server.info("fd")["recent_incidents"][-1]
    assert scores["anomaly"][:-10].sum() <= 3 and scores.text("top_columns")[-10] == "m4"
    assert incident["open"] and incident["abnormal_rows"] == 10


NESTED_GROUPS = b"\x7b" * 100 + b"\x7c" * 100  # As deep as Protobuf parses.


def test_unknown_fields_do_not_reach_the_log(server, stub):
    create(stub)
    ingest(stub, dense(ROWS[:5]))
    request = api.IngestRequest(name="s", rows=dense(ROWS[:5])).SerializeToString()
    list(connect(server).stream_stream("/sketchd.v1.SketchService/Ingest")(
        iter([request + NESTED_GROUPS])))
    server.kill()
    server.start()
    assert server.info("s")["rows"] == 10
    server.kill()
    logged = stored(server, "SELECT data FROM pieces WHERE part = -1")
    assert len(logged) == 2 and not any(NESTED_GROUPS in data for data, in logged)
    server.start()


def test_a_log_that_holds_unknown_fields_opens(server, stub):
    create(stub)
    ingest(stub, dense(ROWS[:5]))
    server.kill()
    (stream, data), = stored(server, "SELECT stream, data FROM pieces WHERE part = -1")
    data += field(3, NESTED_GROUPS)
    checksum = zlib.crc32(f"{stream}/-1/0/".encode() + data)
    stored(server, f"UPDATE pieces SET data = x'{data.hex()}', checksum = {checksum} "
                   "WHERE part = -1")
    server.start()
    assert server.info("s")["rows"] == 5


def without_rows(records):
    for record in records:
        if record.array.name == "rows":
            record.array.integers[0] = 0
    return [record for record in records if not record.array.name.startswith("online/model/")]


def with_samples(records):
    records[0].header.gathering.series.add(name="a")
    return records


@pytest.mark.parametrize("sketch, spoil, cause", [
    ("SKETCH_KIND_EXACT", without_rows, "has had no rows"),
    ("SKETCH_KIND_ROW_PROJECTION", with_samples, "its settings rule them out")])
def test_an_import_that_contradicts_itself_is_refused(stub, sketch, spoil, cause):
    create(stub, sketch=sketch)
    ingest(stub, dense(ROWS[:2, :2], column_names=["a", "b"]))
    data = exports.export(stub, "s")
    request = api.ImportStreamRequest(
        name="t", data=exports.with_records(data, spoil(exports.records_of(data))))
    code, message = outcome(lambda: stub.ImportStream(iter([request])))
    assert code == "DATA_LOSS" and cause in message


@pytest.mark.parametrize("more_rows, others", [(500, 0), (0, 0), (500, 9000)])
def test_a_push_fails_if_the_server_goes_back_to_an_older_backup(server, tmp_path, more_rows,
                                                                 others):
    def lines(count):
        return "".join(f"{a},{b}\n" for a, b in low_rank(count, 2, 1, noise=0.1)).encode()
    server.ctl("create", "s")
    server.kill()
    shutil.copytree(server.folder, tmp_path / "older")
    with Server(folder=tmp_path / "older") as older:
        if others:  # Rows from another sender must not hide the loss.
            older.ctl("push", "s", "-", stdin=lines(others))
    server.start()
    with running(BIN / "sketchctl", "--server", server.address, "push", "s", "-", "--counters",
                 "none", stdin=subprocess.PIPE, log=subprocess.PIPE, bufsize=0) as push:
        push.stdin.write(lines(5000))
        wait_until(lambda: server.info("s")["rows"] == 5000)
        server.stop()
        server.folder = tmp_path / "older"
        server.start()
        errors = push.communicate(lines(more_rows) if more_rows else b"", timeout=60)[1].decode()
    assert push.returncode == 1 and "restored from an older backup" in errors
    assert server.info("s")["rows"] == others
