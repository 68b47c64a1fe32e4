"""Kills a busy server again and again, and compares the result with an undisturbed run."""

import collections
import io
import itertools
import random
import sqlite3
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Callable, Iterator

import numpy as np

from support.data import low_rank
from support.faulty_disk import FaultyServer
from support.oracle import Array
from support.programs import BIN, Server, wait_until
from support.rpc import api, create, dense, ingest, outcome, stub_for

# Each is fed by a sketchctl of its own, which is what resends. Values: the width, and the flags.
FED: dict[str, tuple[int, list[str]]] = {
    "exact": (12, []),
    "fd": (300, ["--sketch", "fd", "--rank", "3", "--sketch-size", "12", "--half-life", "500"]),
    "sampled": (40, ["--sketch", "row-sample", "--rank", "3", "--seed", "7"]),
    "projected": (40, ["--sketch", "column-projection", "--rank", "3", "--seed", "7"]),
}
CHUNK_ROWS = 25
BROKEN = ("UNAVAILABLE", "UNKNOWN", "INTERNAL", "CANCELLED")


def csv_chunks(width: int) -> Iterator[bytes]:
    """CSV with names, times, a counter, and now and then a spike."""
    yield ("time,served_total," + ",".join(f"c{j}" for j in range(width)) + "\n").encode()
    pool = low_rank(997, width, 3, noise=0.1)
    pool[::211, 2] += 30
    for first in itertools.count(0, CHUNK_ROWS):
        index = np.arange(first, first + CHUNK_ROWS)
        text = io.BytesIO()
        np.savetxt(text,
                   np.column_stack([1.7e9 + index, 10 * index + index % 7, pool[index % 997]]),
                   delimiter=",", fmt=["%d", "%d"] + ["%.5g"] * width)
        yield text.getvalue()


def _feed(server: Server, name: str, chunks: Iterator[bytes], pause: float) -> int:
    push = subprocess.Popen([BIN / "sketchctl", "--server", server.address, "push", name, "-",
                             "--counters", "served_total"],
                            stdin=subprocess.PIPE, stderr=subprocess.PIPE, bufsize=0)
    assert push.stdin is not None
    count = 0
    try:
        for count, chunk in enumerate(chunks, 1):
            push.stdin.write(chunk)
            time.sleep(pause)
    finally:
        errors = push.communicate(timeout=300)[1]
        assert push.returncode == 0, errors.decode()
    return count


def _shard(number: int) -> Array:
    return np.asarray(np.random.default_rng(number).normal(size=(20, 8)) * np.arange(1, 9))


def final_scores(stub: Any, name: str, rows: Array) -> Array:
    stream = stub.GetStream(api.GetStreamRequest(name=name, include_recent_scores=True,
                                                 include_column_names=True))
    version = stub.Freeze(api.FreezeRequest(name=name)).version
    scores = stub.Score(api.ScoreRequest(name=name, rows=dense(rows), model_version=version)).scores
    return np.array([stream.rows, stream.latest_incident.number, stream.threshold,
                     *(each.score for each in stream.recent_scores),
                     *(value for each in scores for value in (each.leverage, each.distance))])


class _Workload:
    """What the other clients do meanwhile. Each checks that what was acknowledged stays so."""

    def __init__(self, server: Server):
        self.stub = stub_for(server)
        self.over = threading.Event()
        self.interrupted: collections.Counter[str] = collections.Counter()

    def _persist(self, label: str, call: Callable[[], object], already: str = "") -> None:
        """Repeats a call until it is answered. Only a repeat may fail with `already`."""
        for attempt in range(10_000):
            code, message = outcome(call)
            if code == "OK" or (code == already and attempt > 0):
                return
            assert code in BROKEN, f"{label}: {code}: {message}"
            self.interrupted[label] += attempt == 0 and "failed to connect" not in message
            self._reconnect()
        raise AssertionError(f"{label} was never answered")

    def _reconnect(self) -> None:
        # A channel on which calls only fail at once is not polled, and takes 10 s to recover.
        outcome(lambda: self.stub.ListStreams(api.ListStreamsRequest(), wait_for_ready=True,
                                              timeout=1))

    def await_progress(self) -> None:
        """Waits until some sketchctl is sending again, so that a kill finds the server busy."""
        totals: list[int] = []

        def grown() -> bool:
            self._persist("read", lambda: totals.append(sum(
                each.rows for each in self.stub.ListStreams(api.ListStreamsRequest()).streams
                if each.name in FED)))
            return totals[-1] > totals[0]
        wait_until(grown)

    def freeze(self) -> None:
        models: list[Any] = []
        while not self.over.wait(0.002):
            self._persist("freeze",
                          lambda: models.append(self.stub.Freeze(api.FreezeRequest(name="fd"))))
            if len(models) > 1:
                assert models[-1].version > models[-2].version
                assert models[-1].rows >= models[-2].rows

    def merge(self, exports: list[bytes]) -> int:
        for count, data in enumerate(exports):
            if self.over.wait(0.01):
                return count
            request = api.MergeStreamRequest(name="merged", data=data)
            self._persist("merge", lambda: self.stub.MergeStream(iter([request])),
                          already="FAILED_PRECONDITION")
        return len(exports)

    def create_and_delete(self) -> None:
        while not self.over.is_set():
            self._persist("create", lambda: create(self.stub, "brief"), already="ALREADY_EXISTS")
            self._persist("ingest", lambda: ingest(self.stub, dense(_shard(0)), "brief",
                                                   producer_id="p", sequence=1))
            rows: list[int] = []
            self._persist("read", lambda: rows.append(
                self.stub.GetStream(api.GetStreamRequest(name="brief")).rows))
            assert rows == [20]
            self._persist("delete",
                          lambda: self.stub.DeleteStream(api.DeleteStreamRequest(name="brief")),
                          already="NOT_FOUND")


def _export_shards(stub: Any, count: int) -> list[bytes]:
    exports = []
    for number in range(count):
        stub.CreateStream(api.CreateStreamRequest(name="shard", ephemeral=True))
        ingest(stub, dense(_shard(number)), "shard")
        pieces = stub.ExportStream(api.ExportStreamRequest(name="shard"))
        exports.append(b"".join(piece.data for piece in pieces))
        stub.DeleteStream(api.DeleteStreamRequest(name="shard"))
    return exports


def _disturb(server: FaultyServer, work: _Workload, kills: int) -> None:
    chance = random.Random(1)
    recovered = True
    for _ in range(kills):
        if recovered:
            work.await_progress()
        time.sleep(chance.uniform(0, 0.15))
        server.cut_power() if chance.random() < 0.5 else server.kill()
        recovered = chance.random() < 0.85  # Other kills land in the recovery.
        server.start(wait=recovered)
    wait_until(lambda: "listening on" in server.log())


def run(kills: int, scratch: Path) -> dict[str, float]:
    """Raises AssertionError if anything was lost or doubled. Returns some counts."""
    with FaultyServer(scratch) as server, Server() as calm, ThreadPoolExecutor(8) as pool:
        work, calm_stub = _Workload(server), stub_for(calm)
        exports = _export_shards(calm_stub, 15 * kills)
        for each in server, calm:
            each.ctl("create", "merged")
            for name, (_, flags) in FED.items():
                each.ctl("create", name, *flags)
        try:
            feeds = {name: pool.submit(_feed, server, name, itertools.takewhile(
                lambda _: not work.over.is_set(), csv_chunks(width)), 0.02)
                for name, (width, _) in FED.items()}
            while not all(server.info(name)["rows"] for name in FED):
                assert not any(feed.done() and feed.result() for feed in feeds.values())
            merges = pool.submit(work.merge, exports)
            others = [pool.submit(work.freeze), pool.submit(work.create_and_delete)]
            _disturb(server, work, kills)
        finally:
            work.over.set()
        for other in others:
            other.result()

        probes = {"merged": _shard(0)}
        for data in exports[:merges.result()]:
            calm_stub.MergeStream(iter([api.MergeStreamRequest(name="merged", data=data)]))
        for name, (width, _) in FED.items():
            chunks = feeds[name].result()
            _feed(calm, name, itertools.islice(csv_chunks(width), chunks), 0)
            assert server.info(name)["rows"] == (chunks - 1) * CHUNK_ROWS
            probes[name] = low_rank(20, width + 1, 3)
        for name, rows in probes.items():
            np.testing.assert_allclose(final_scores(stub_for(server), name, rows),
                                       final_scores(calm_stub, name, rows), rtol=1e-6)
        total = sum(server.info(name)["rows"] for name in probes)
    with sqlite3.connect(server.folder / "sketchd.db") as database:
        commits = database.execute("SELECT commits FROM progress").fetchone()[0]
    return {"kills": kills, "rows": total, "merges": merges.result(), "commits": commits,
            **{f"{label} calls cut off": count for label, count in work.interrupted.items()}}
