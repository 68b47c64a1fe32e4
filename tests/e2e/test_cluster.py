"""Shards behind HAProxy."""

import contextlib
import itertools
import json
import ssl
import subprocess
import threading
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import snappy

from support.certificates import issue
from support.cluster import cluster
from support.crashes import CHUNK_ROWS, csv_chunks, final_scores
from support.data import low_rank
from support.programs import BIN, Scores, Server, running, sketchctl, wait_until
from support.remote_write import HEADERS, encode, fetch, labels, metrics, write
from support.rpc import api, create, dense, ingest, outcome, stub_for


@pytest.fixture
def three(tmp_path):
    with cluster(tmp_path, "--scrape-wait", 1, "--idle-timeout", 5) as started:
        yield started


def listed(server):
    return {each["name"]: each for each in json.loads(server.ctl("list", "--json").stdout)}


def slot(name):
    return zlib.crc32(name.encode()) % 256


def home(name):
    return slot(name) * 3 // 256


def test_a_shard_dies_and_the_cluster_grows_under_load(three, unsanitized):
    names = [f"host-{i}" for i in range(100)]
    feeds = {name: csv_chunks(3 + i % 9) for i, name in enumerate(names)}
    sent = dict.fromkeys(names, b"")
    over = threading.Event()

    def feed(pushes):
        for rounds in itertools.count(1):
            for name, push in pushes.items():
                chunk = next(feeds[name])
                sent[name] += chunk
                push.stdin.write(chunk)
            if over.wait(0.5):
                return rounds

    with contextlib.ExitStack() as stack, ThreadPoolExecutor() as pool:
        for name in names:
            three.ctl("create", name)
        pushes = {name: stack.enter_context(running(
            BIN / "sketchctl", "--server", three.address, "push", name, "-", "--counters",
            "served_total",
            stdin=subprocess.PIPE, log=subprocess.PIPE, bufsize=0)) for name in names}
        feeder = pool.submit(feed, pushes)
        try:
            wait_until(lambda: all(each["rows"] for each in listed(three).values()))
            three.shards[1].kill()
            stub = stub_for(three)
            for name in names:
                found = outcome(lambda: stub.GetStream(api.GetStreamRequest(name=name),
                                                       metadata=[("sketchd-stream", name)]))
                assert found[0] == ("UNAVAILABLE" if home(name) == 1 else "OK")
            assert "shard 1: " in three.ctl("--retry-for", 0, "list", status=1).stderr
            time.sleep(2)
            three.shards[1].start()

            three.add_shard()
            for source, slots in enumerate(["64-85", "149-170", "235-255"]):
                words = three.move(source, 3, "--slots", slots)
                with running(BIN / "sketchctl", *words):
                    wait_until(lambda: any(each["fenced"]
                                           for each in listed(three.shards[3]).values())
                               or f"slot:{slots.split('-')[0]} shard3" in three.map.read_text())
                sketchctl(*words)
                three.reload()
            time.sleep(2)
        finally:
            over.set()
        rows = (feeder.result() - 1) * CHUNK_ROWS
        for push in pushes.values():
            errors = push.communicate(timeout=120)[1]
            assert push.returncode == 0, errors

    assert {name: each["rows"] for name, each in listed(three).items()} \
        == dict.fromkeys(names, rows)
    held = [listed(shard) for shard in three.shards]
    assert sum(map(len, held)) == 100 and min(map(len, held)) > 15
    with Server() as single:
        alone = stub_for(single)
        for shard, streams in zip(three.shards, held):
            stub = stub_for(shard)
            for name, stream in streams.items():
                create(alone, name)
                single.ctl("push", name, "-", "--counters", "served_total", stdin=sent[name])
                probe = low_rank(5, stream["config"]["width"], 2)
                np.testing.assert_allclose(final_scores(stub, name, probe),
                                           final_scores(alone, name, probe), rtol=1e-6)


def test_a_call_without_the_header_is_refused(three):
    stub = stub_for(three)
    code, message = outcome(lambda: create(stub))
    assert code == "INVALID_ARGUMENT" and "sketchd-stream header" in message
    assert "sketchd-shard header" in outcome(lambda: stub.ListStreams(api.ListStreamsRequest()))[1]
    assert not listed(three)


def test_any_shard_takes_remote_write_for_all_and_moves_lose_no_scrape(three):
    hosts = [f"h{i}" for i in range(12)]

    def scrape(shard, step, series):
        return write(three.shards[shard], [(labels(metric, host), [(1000 * step, step)])
                                           for host in hosts for metric in series]).code
    # A row waits only for series that it knows, so the first comes whole.
    assert [scrape(2, 1, "xy"), scrape(0, 2, "x"), scrape(1, 2, "y")] == [204] * 3
    for number, shard in enumerate(three.shards):
        assert set(listed(shard)) \
            == {f"node/{host}" for host in hosts if home(f"node/{host}") == number}

    assert scrape(2, 3, "x") == 204
    sketchctl(*three.move(0, 1, "--slots", "0-85"))
    assert scrape(0, 3, "y") == 503 and not listed(three.shards[0])
    three.reload()
    wait_until(lambda: scrape(0, 3, "y") == 204)
    wait_until(lambda: [(each["rows"], each["missing_values"]) for each in listed(three).values()]
               == [(3, 0)] * 12)


def test_with_a_queue_for_each_shard_a_move_loses_no_scrape(three):
    def scrape(shard, step):
        body = snappy.compress(encode((labels("x", f"h{i}"), [(1000 * step, step)])
                                      for i in range(12)))
        return fetch(three.shards[shard].http, f"/api/v1/write?shard={shard}", body, HEADERS).code
    assert [scrape(shard, 1) for shard in range(3)] == [204] * 3
    assert [scrape(shard, 2) for shard in (1, 2)] == [204] * 2  # The first queue lags.
    sketchctl(*three.move(0, 1, "--slots", "0-85"))
    assert [scrape(shard, 3) for shard in (1, 2)] == [204] * 2 and scrape(0, 2) == 503
    three.reload()
    wait_until(lambda: scrape(0, 2) == 204)
    assert scrape(0, 3) == 204 and not listed(three.shards[0])
    wait_until(lambda: [each["rows"] for each in listed(three).values()] == [3] * 12)


def test_a_watch_follows_a_single_stream_as_it_moves(three, table):
    rows = np.random.default_rng(0).normal(size=(200, 3))
    rows[-1, 0] = 90
    here, there = home("s"), (home("s") + 1) % 3
    three.ctl("create", "s")
    with running(BIN / "sketchctl", "--server", three.address, "watch", "s", stdout=subprocess.PIPE,
                 log=subprocess.STDOUT) as watch:
        assert b"watching" in watch.stdout.readline()
        sketchctl(*three.move(here, there, "s"))
        three.reload()
        assert any(b"watching" in line for line in watch.stdout)
        three.ctl("push", "s", table(rows))
        assert any(b"open since row 199" in line for line in watch.stdout)
    wait_until(lambda: metrics(three.shards[there])["sketchd_open_calls"] == 0)

    # It stays where it was put when its slot moves, and its old server stays shut to it.
    sketchctl(*three.move(here, 3 - here - there, "--slots", slot("s")))
    three.shards[here].kill()
    three.shards[here].start()
    three.reload()
    assert list(listed(three.shards[there])) == ["s"] and listed(three)["s"]["rows"] == 200
    assert outcome(lambda: create(stub_for(three.shards[here])))[0] == "UNAVAILABLE"


def test_a_move_that_would_lose_a_stream_is_refused(three):
    here, there = home("s"), (home("s") + 1) % 3
    for shard in here, there:
        create(stub_for(three.shards[shard]))
    before = three.map.read_text()
    other = next(name for name in "abcdefgh" if home(name) == 3 - here - there)
    three.ctl("create", other)
    mistaken = three.move(here, there, "--slots", slot("s"))
    mistaken[1] = three.shards[home(other)].address
    for words, cause in [(three.move(here, here, "s"), "the same server"),
                         (mistaken, "check the addresses"),
                         (three.move(there, 3 - here - there, "s"), f"to shard{here}"),
                         (three.move(here, there, "s"), "a different stream of this name")]:
        assert cause in sketchctl(*words, status=1).stderr
    assert three.map.read_text() == before
    assert ingest(stub_for(three.shards[here]), dense(np.eye(2))).stream_rows == 2
    three.shards[there].ctl("delete", "s")
    sketchctl(*three.move(here, there, "s"))


def test_one_stream_is_ingested_on_several_shards_merged_and_frozen(three, table):
    rows = low_rank(900, 30, 4, noise=0.1)
    parts = [next(name for name in (f"big/{i}" for i in range(99)) if home(name) == shard)
             for shard in range(3)]
    for name, part in zip(parts, np.split(rows, 3)):
        three.ctl("create", name, "--rank", 4)
        three.ctl("push", name, table(part))
    three.ctl("merge", "big", *parts)
    three.ctl("freeze", "big")
    with Server() as single:
        single.train("big", table(rows), "--rank", 4)
        merged, whole = (Scores(each.ctl("score", "big", table(rows)).stdout)
                         for each in (three, single))
    for column in "leverage", "distance":
        np.testing.assert_allclose(merged[column], whole[column], rtol=1e-6)


def test_tokens_and_tls_go_through_the_proxy(tmp_path, monkeypatch):
    issue(tmp_path, "ca")
    issue(tmp_path, "tls", "ca")
    (tmp_path / "tokens").write_text("0123456789abcdef admin\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SKETCHCTL_TLS_CA", "ca.crt")
    with cluster(tmp_path, "--tokens", "tokens", "--tls-cert", "tls.crt", "--tls-key", "tls.key",
                 "--forward-ca", "ca.crt", PROXY_TLS=str(tmp_path)) as secured:
        assert "needs a bearer token" in secured.ctl("create", "s", status=1).stderr
        monkeypatch.setenv("SKETCHCTL_TOKEN", "0123456789abcdef")
        secured.ctl("create", "s")
        body = snappy.compress(encode([(labels("m"), [(1, 1)])]))
        assert fetch(secured.shards[0].http, "/api/v1/write", body,
                     {**HEADERS, "Authorization": "Bearer 0123456789abcdef"},
                     ssl.create_default_context(cafile="ca.crt")).code == 204
        assert list(listed(secured)) == ["node/a", "s"]


def test_a_restore_through_the_proxy_can_be_run_again(three, table, tmp_path):
    path = table(low_rank(100, 5000, 3, noise=0.1))  # Its export takes several pieces.
    for name in "abc":
        three.ctl("create", name)
        three.ctl("push", name, path)
    three.ctl("backup", tmp_path / "monday")
    for _ in range(5):
        three.ctl("delete", "c")
        assert "restored 1 stream; left 2" in three.ctl("restore", tmp_path / "monday").stderr
