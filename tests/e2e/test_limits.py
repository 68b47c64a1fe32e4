"""Each limit, just under and just over, on a server whose memory the kernel caps."""

import os
import struct
import time
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from support.data import low_rank
from support.programs import Server, wait_until
from support.rpc import api, connect, create, dense, ingest, open_ingest, outcome, stub_for

MIB = 1 << 20
CAP = 1536 * MIB
# A sanitizer's shadow memory would not fit.
CAPPED = [] if os.environ.get("SKETCHD_SANITIZE") else ["prlimit", f"--data={CAP}"]


def capped(*flags, **more):
    return Server("--threads", 2, *flags, launcher=CAPPED, **more)


@pytest.fixture
def server():
    with capped() as running:
        yield running


def header(tag, size):
    """What comes before a Protobuf field of so many bytes."""
    return bytes([tag, *((size >> shift & 0x7F) | (0x80 if shift < 28 else 0)
                         for shift in range(0, 35, 7))])


def zeros(rows, width, **more):
    """Rows of float zeros, without a slow trip through a list."""
    batch = api.Rows(width=width, **more)
    batch.MergeFromString(header(0x12, 4 * rows * width) + bytes(4 * rows * width))
    return batch


def request_of(stub, size):
    create(stub, rank=1)
    request = api.IngestRequest(name="s", validate_only=True, rows=zeros(16, MIB - 1))
    request.producer_id = "x" * (size - request.ByteSize() - 2)
    assert request.ByteSize() == size
    return lambda: list(stub.Ingest(iter([request])))


def with_lacking_columns(stub, rows):
    create(stub, sketch="SKETCH_KIND_FREQUENT_DIRECTIONS", rank=1, two_pass_only=True)
    ingest(stub, zeros(1, 2048, column_names=[str(j) for j in range(2048)]))
    return lambda: ingest(stub, zeros(rows, 1, column_names=["0"]), validate_only=True)


def on_new_stream(make_rows, **more):
    def prepare(stub, amount):
        create(stub, rank=1, two_pass_only=True)
        return lambda: ingest(stub, make_rows(amount), **more)
    return prepare


def setting(name, **fixed):
    return lambda stub, amount: lambda: create(stub, **{name: amount}, **fixed)


def producer_id(stub, length):
    create(stub)
    return lambda: ingest(stub, None, producer_id="p" * length, sequence=1)


def waiting_samples(stub, rows):
    """4,096 series, nearly all of which the rows are still waiting for."""
    samples = api.Samples(series=[str(j) for j in range(4096)], counters=[False] * 4096,
                          series_of=[0] * rows, values=[1] * rows,
                          unix_nanos=[time.time_ns() + i for i in range(rows)])
    return lambda: stub.WriteSamples(api.WriteSamplesRequest(name="s", samples=samples))


def model_of_width(stub, width):
    create(stub, sketch="SKETCH_KIND_ROW_PROJECTION", sketch_size=8, two_pass_only=True)
    ingest(stub, api.Rows(width=width, floats=[1], sparse={"row_starts": [0, 1], "columns": [0]}))
    stub.Freeze(api.FreezeRequest(name="s"))
    return lambda: next(stub.GetModel(api.GetModelRequest(name="s")))


def padded_export(stub, size):
    """An export with records that add nothing, which takes little memory to read."""
    create(stub, "small")
    ingest(stub, dense(np.eye(2)), "small")
    export = b"".join(piece.data for piece in stub.ExportStream(
        api.ExportStreamRequest(name="small")))
    stub.DeleteStream(api.DeleteStreamRequest(name="small"))
    end, empty_array = b"\x18\x01", b"\x12\x05\x0a\x01x\x10\x01"
    body, checksum = export[:-8 - len(end)], 0
    at = 12
    while at < len(body):
        length, checksum = struct.unpack_from("<II", body, at)
        at += 8 + length

    def pieces(checksum):
        yield body
        padding = size - len(export)
        count = padding // (8 * MIB)
        for i in range(count + 1):
            unknown = (padding + i) // count - 8 - len(empty_array) - 6
            record = empty_array + header(0x7A, unknown) + bytes(unknown) if i < count else end
            checksum = zlib.crc32(record, checksum)
            yield struct.pack("<II", len(record), checksum) + record
    return lambda: stub.ImportStream(api.ImportStreamRequest(name="s", data=piece)
                                     for piece in pieces(checksum))


# Each has the limit, the status beyond it, and what makes a call that goes so far.
LIMITS = {
    "request": (64 * MIB, "RESOURCE_EXHAUSTED", request_of),
    "batch rows": (65_536, "INVALID_ARGUMENT", on_new_stream(lambda rows: zeros(rows, 2))),
    "batch values": (2 ** 26 // 2048, "INVALID_ARGUMENT", with_lacking_columns),
    "width": (2 ** 28, "INVALID_ARGUMENT", setting("width", sketch="SKETCH_KIND_ROW_PROJECTION",
                                                   preprocess="PREPROCESS_NONE")),
    "sketch size": (4096, "INVALID_ARGUMENT", setting("sketch_size")),
    "kept models": (1024, "INVALID_ARGUMENT", setting("kept_models")),
    "stream name": (200, "INVALID_ARGUMENT", lambda stub, size: lambda: create(stub, "n" * size)),
    "producer id": (200, "INVALID_ARGUMENT", producer_id),
    "column name": (4096, "INVALID_ARGUMENT",
                    on_new_stream(lambda size: zeros(1, 1, column_names=["c" * size]))),
    "waiting values": (2 ** 24 // 4096, "INVALID_ARGUMENT", waiting_samples),
    # The widest exact sketch within 4 GiB, at about 32 bytes a pair of columns.
    "sketch bytes": (11548, "RESOURCE_EXHAUSTED", setting(
        "width", sketch="SKETCH_KIND_EXACT", preprocess="PREPROCESS_STANDARDIZE")),
    "model bytes": (2 ** 30 // (8 * 8), "RESOURCE_EXHAUSTED", model_of_width),
    "export bytes": (8 * 2 ** 30, "RESOURCE_EXHAUSTED", padded_export),
}
# These take more than the cap, if only on paper.
BEYOND_THE_CAP = {"width", "sketch bytes", "export bytes"}


@pytest.mark.parametrize("name", LIMITS)
def test_a_fixed_limit(name, request):
    if name == "export bytes":
        request.getfixturevalue("unsanitized")
    limit, status, prepare = LIMITS[name]
    with capped(*["--memory-budget", "16GiB"] * (name in BEYOND_THE_CAP)) as server:
        stub = stub_for(server)
        code, message = outcome(prepare(stub, limit + 1))
        assert code == status and ("limit" in message or "max" in message or str(limit) in message)
        outcome(lambda: stub.DeleteStream(api.DeleteStreamRequest(name="s")))
        assert outcome(prepare(stub, limit)) == ("OK", "")


def test_the_limit_on_producers(stub):
    create(stub)
    answers = []
    code, message = outcome(lambda: answers.extend(stub.Ingest(
        api.IngestRequest(name="s", producer_id=str(i), sequence=1) for i in range(10_001))))
    assert (len(answers), code) == (10_000, "RESOURCE_EXHAUSTED") and "10,000 producers" in message


def test_the_limit_on_streams():
    with capped("--max-streams", 3) as server:
        for name in "abc":
            server.ctl("create", name)
        assert "limit of 3 streams" in server.ctl("create", "d", status=1).stderr
        server.ctl("delete", "a")
        server.ctl("create", "d")


def test_the_limit_on_open_calls():
    with capped("--max-calls", 5) as server:
        stub = stub_for(server)
        create(stub)
        calls = [open_ingest(stub, api.IngestRequest(name="s")) for _ in range(5)]
        code, message = outcome(lambda: ingest(stub, None))
        assert code == "RESOURCE_EXHAUSTED" and "5 open calls" in message
        with ThreadPoolExecutor() as pool:
            waiting = pool.submit(server.ctl, "freeze", "s", status=1)
            time.sleep(1)
            for _, requests in calls:
                requests.put(None)
            assert "no rows to freeze" in waiting.result().stderr


def test_the_budget_follows_the_cap(server, unsanitized):
    assert "memory budget 1.1 GiB" in server.log()


# The widest stream that has detectors reserves 26 MB for them.
@pytest.mark.parametrize("width, fewest", [(20_001, 16), (20_000, 9)])
def test_streams_fill_the_budget_and_then_keep_working(server, stub, unsanitized, width, fewest):
    rows = dense(low_rank(70, width, 3))

    def add(name):
        create(stub, name)
        ingest(stub, rows, name)
        stub.Freeze(api.FreezeRequest(name=name))
    count = 0
    while (result := outcome(lambda: add(f"s{count}")))[0] == "OK":
        count += 1
    assert result[0] == "RESOURCE_EXHAUSTED" and "is left for streams" in result[1]
    assert count >= fewest
    assert ingest(stub, rows, "s0").stream_rows == 140
    assert "the most for one stored stream" in outcome(lambda: create(stub, width=10 ** 6))[1]
    server.ctl("delete", "s0")
    server.ctl("create", "s0", "--width", 20_000)

    server.stop()
    server.flags += ["--memory-budget", "300MiB"]
    server.start()
    assert 0 < server.ctl("list").stdout.count("NOT LOADED") < count
    server.stop()
    server.flags[-2:] = []
    server.start()
    assert "NOT LOADED" not in server.ctl("list").stdout


def test_small_messages_that_would_parse_into_gigabytes_are_refused(server, stub):
    server.stop()
    server.flags += ["--memory-budget", "1GiB"]
    server.start()
    channel = connect(server)
    create(api.SketchServiceStub(channel))
    length = b"\x80\x80\x80\x1e"  # 60 MiB.
    request = b"\x0a\x01s\x12" + length + b"\x2a\x00" * (30 * MIB)
    record = b"\x0a" + length + b"\x52\x00" * (30 * MIB)
    export = b"SKETCHD\0" + struct.pack("<III", 1, len(record), zlib.crc32(record)) + record
    for method, message in [
            ("Ingest", request),
            ("ImportStream", api.ImportStreamRequest(name="t", data=export).SerializeToString())]:
        call = channel.stream_stream(f"/sketchd.v1.SketchService/{method}")
        code, details = outcome(lambda: list(call(iter([message]))))
        assert code == "RESOURCE_EXHAUSTED" and "the request would need" in details


def test_a_flood_of_large_batches_is_slowed_or_refused(server, stub, unsanitized):
    create(stub, rank=1, two_pass_only=True)
    request = api.IngestRequest(name="s", rows=zeros(8000, 1000)).SerializeToString()

    def send(number, channel):
        call = channel.stream_stream("/sketchd.v1.SketchService/Ingest")
        label = api.IngestRequest(producer_id=str(number), sequence=1).SerializeToString()
        for attempt in range(200):
            code, message = outcome(lambda: list(call(iter([request + label]), timeout=300)))
            if code == "OK":
                return attempt
            # Short of memory, gRPC also closes connections.
            assert code in ("RESOURCE_EXHAUSTED", "UNAVAILABLE"), message
            time.sleep(np.random.default_rng([number, attempt]).uniform(0, 4))
    with ThreadPoolExecutor(60) as pool:
        refusals = list(pool.map(send, range(60), [connect(server) for _ in range(60)]))
    assert len(request) * 60 > CAP > server.peak_megabytes() * 1e6
    assert sum(refusals) > 0 and server.info("s")["rows"] == 8000 * 60


def test_a_deadline_stops_a_long_batch_and_undoes_it(server, stub):
    rows = low_rank(20_000, 200, 3, noise=0.1)
    create(stub, rank=2, sketch="SKETCH_KIND_EXACT", refresh_rows=1)
    ingest(stub, dense(rows[:10]))
    # Twenty thousand eigenproblems of this size would take minutes.
    request = api.IngestRequest(name="s", rows=dense(rows))
    assert outcome(lambda: list(stub.Ingest(iter([request]), timeout=2)))[0] == "DEADLINE_EXCEEDED"
    later = api.IngestRequest(name="s", rows=dense(rows[:1]))
    assert next(stub.Ingest(iter([later]), timeout=20)).stream_rows == 11

    def idle():
        before = server.cpu_seconds()
        time.sleep(0.3)
        return server.cpu_seconds() - before < 0.05
    wait_until(idle)
