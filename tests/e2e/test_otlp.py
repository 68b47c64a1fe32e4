"""OTLP over HTTP, with requests built from its specification."""

import gzip
import json

import pytest

from support.faulty_disk import FaultyServer
from support.otlp import attributes, export, request
from support.programs import Server
from support.remote_write import fetch, field, learnt, names, outcomes
from support.rpc import column_means

START = 1_700_000_000 * 10 ** 9
DELTA, CUMULATIVE = 1, 2
JSON = {"Content-Type": "application/json; charset=utf-8"}
PROTOBUF = {"Content-Type": "application/x-protobuf"}
GZIP = {"Content-Encoding": "gzip"}


@pytest.fixture
def server():
    with Server("--scrape-wait", 1, "--max-series", 20, http=True) as running:
        yield running


def metric(name, kind, seconds, since=0, temporality=None, monotonic=None, **point):
    data = {"dataPoints": [{"startTimeUnixNano": str(START + since * 10 ** 9),
                            "timeUnixNano": str(START + round(seconds * 10 ** 9)), **point}],
            "aggregationTemporality": temporality, "isMonotonic": monotonic}
    return {"name": name, "unit": "1",
            kind: {key: value for key, value in data.items() if value is not None}}


def gauge(name, seconds=0, **point):
    return metric(name, "gauge", seconds, asDouble=1.5, **point)


def every_kind(since, now):
    route = attributes({"route": "/"})
    return [
        gauge("queue_count", now + 0.003),  # Each scraper of a collector reads its own clock.
        metric("open", "sum", now, 0, CUMULATIVE, False, asInt="-4"),
        metric("sent", "sum", now, 0, CUMULATIVE, True, asInt=str(3 * now)),
        metric("hits", "sum", now, since, DELTA, True, asDouble=5 * (now - since)),
        metric("wait", "histogram", now, 0, CUMULATIVE, count=str(2 * now), sum=7 * now,
               bucketCounts=["1"], attributes=route),
        metric("size", "exponentialHistogram", now, since, DELTA, count=now - since,
               sum=9 * (now - since), zeroCount="1", attributes=route),
        metric("pause", "summary", now, count=4 * now, sum=6 * now, attributes=route)]


@pytest.mark.parametrize("encoding", ["json", "protobuf", "json+gzip", "protobuf+gzip"])
def test_each_kind_of_metric_becomes_a_level_or_a_rate(server, encoding):
    times = [0, 10, 20, 35, 45, 55]
    for since, now in zip(times, times[1:]):
        for _ in range(2):
            answer = export(server, request(every_kind(since, now)), encoding)
            assert (answer.code, answer.text) == (200, "{}" if "json" in encoding else "")
            assert encoding.split("+")[0] in answer.headers["Content-Type"]
    assert learnt(server, 5, "shop/a")["missing_values"] == 0
    assert column_means(server, "shop/a") == pytest.approx({
        "queue_count": 1.5, "open": -4, "sent": 3, "hits": 5,
        'wait_count{route="/"}': 2, 'wait_sum{route="/"}': 7, 'size_count{route="/"}': 1,
        'size_sum{route="/"}': 9, 'pause_count{route="/"}': 4, 'pause_sum{route="/"}': 6})
    assert outcomes(server, "otlp") == {"accepted": 50, "duplicate": 50}


@pytest.mark.parametrize("encoding", ["json", "protobuf"])
def test_resources_name_streams_and_attributes_name_columns(server, encoding):
    typed = attributes({"b": {"boolValue": True}, "d": {"doubleValue": 0.25}, "job": "backup",
                        "i": {"intValue": "-7"},
                        "l": {"arrayValue": {"values": [{"intValue": 1}, {"stringValue": "x"}]}}})
    export(server, request([gauge("m", attributes=typed)]), encoding)
    resources = [{"service.name": "cart", "service.namespace": "eu", "host.name": "h1"},
                 {"k8s.pod.name": "p", "host.name": "h1", "k8s.container.name": "app"},
                 {"k8s.pod.name": "p", "host.name": "h1", "k8s.container.name": "proxy"}]
    export(server, {"resourceMetrics": [request([gauge("m")], resource)["resourceMetrics"][0]
                                        for resource in resources]}, encoding)
    assert names(server) == ["eu/cart/h1", "none/p", "shop/a"]
    assert learnt(server, 1, "shop/a")["column_names"] \
        == ['m{b="true",d="0.25",exported_job="backup",i="-7",l="[1,x]"}']
    assert learnt(server, 1, "none/p")["column_names"] \
        == ['m{k8s.container.name="app"}', 'm{k8s.container.name="proxy"}']


def test_points_that_cannot_be_stored_are_a_partial_success(server):
    metrics = [gauge("good"), gauge("absent", flags=1), gauge("untimed", timeUnixNano=0),
               metric("empty", "gauge", 0), gauge(""), metric("vague", "histogram", 0, sum=1)]
    answer = export(server, request(metrics))
    partial = json.loads(answer.text)["partialSuccess"]
    assert (answer.code, partial["rejectedDataPoints"]) == (200, "4")
    assert 'metric "untimed": a data point has no time' in partial["errorMessage"]
    assert export(server, request(metrics), "protobuf").text[2:4] == "\x08\x04"
    assert learnt(server, 1, "shop/a")["column_names"] == ["good"]

    wide = [metric(f"h{j}", "histogram", 0, 0, CUMULATIVE, sum=1) for j in range(13)]
    partial = json.loads(export(server, request(wide, {"host.name": "h"})).text)["partialSuccess"]
    assert partial["rejectedDataPoints"] == "3" and "over_column_limit" in partial["errorMessage"]


def test_json_may_have_unknown_fields_and_special_numbers(server):
    point = {"timeUnixNano": START, "asDouble": "NaN", "exemplars": [{"traceId": "5b8efff798"}]}
    unknown = {"name": "n", "later": [[{}]], "gauge": {"dataPoints": [point]}}
    message = request([gauge("m"), unknown])
    for body in message, {}:
        assert fetch(server.http, "/v1/metrics", json.dumps(body).encode(), JSON)[:2] == (200, "{}")
    assert outcomes(server, "otlp") == {"accepted": 1, "no_value": 1}


def test_bad_requests_are_refused_with_their_cause(server):
    good = json.dumps(request([gauge("m")])).encode()
    many_points = field(1, field(2, field(2, field(1, "m" * 100_000)
                                          + field(5, field(1, b"") * 100_000))))
    for body, headers, code, cause in [
            (good[:-5], JSON, 400, "not an OTLP"),
            (b"[]", JSON, 400, "not a JSON object"),
            (b'{"resourceMetrics": 5}', JSON, 400, "not an OTLP"),
            (good.replace(b"1.5", b'"much"'), JSON, 400, "much"),
            (b'{"a":' * 100_000, JSON, 400, "too deep"),
            (b'{"a":' + b"[" * 100_000, JSON, 400, "not an OTLP"),
            (b"\x0a\x7f", PROTOBUF, 400, "not an OTLP"),
            (good, JSON | GZIP, 400, "not gzip"),
            (gzip.compress(good)[:-3], JSON | GZIP, 400, "cut short"),
            (gzip.compress(bytes(1 << 20)) * 65, PROTOBUF | GZIP, 413, "64.0 MiB"),
            (bytes((16 << 20) + 1), JSON, 413, "16.0 MiB"),
            (many_points, PROTOBUF, 413, "labels"),
            (good, JSON | {"Content-Encoding": "br"}, 415, "gzip"),
            (good, {"Content-Type": "text/plain"}, 415, "application/json")]:
        answer = fetch(server.http, "/v1/metrics", body, headers)
        is_json = JSON.items() <= headers.items()
        text = json.loads(answer.text)["message"] if is_json else answer.text
        assert answer.code == code and cause in text, body[:40]
    assert fetch(server.http, "/v1/metrics").code == 405 and names(server) == []


def test_tokens_apply(tmp_path):
    (tmp_path / "tokens").write_text("".join(
        f"{name}-0123456789abcdef {role} {prefix}\n" for name, role, prefix in
        [("ours", "write", "shop/"), ("theirs", "write", "bank/"), ("reader", "read", "")]))
    with Server("--tokens", tmp_path / "tokens", http=True) as server:
        assert [export(server, request([gauge("m")]),
                       Authorization=f"Bearer {name}-0123456789abcdef").code
                for name in ("nobody", "theirs", "reader", "ours")] == [401, 403, 403, 200]


def test_a_success_is_on_disk(tmp_path):
    with FaultyServer(tmp_path, "--scrape-wait", 1, http=True) as server:
        assert export(server, request([gauge("m")])).code == 200
        with server.fault("nosync"):
            assert export(server, request([gauge("m", 10)])).code == 503
        server.cut_power()
        server.start()
        learnt(server, 1, "shop/a")


def test_a_delta_that_is_not_sent_is_zero_and_one_that_began_late_is_spread(server):
    """As OpenTelemetry's JavaScript SDK sends them; `slow` has a reader of its own."""
    for now in range(10, 610, 10):
        metrics = [gauge("x", now)]
        if now <= 300:
            metrics.append(metric("stops", "sum", now, now - 10, DELTA, True, asInt="50"))
        if now % 30 == 0:
            metrics.append(metric("rare", "sum", now, now - now // 30 % 2, DELTA, True, asInt="6"))
        if now % 60 == 0:
            metrics.append(metric("slow", "sum", now, now - 60, DELTA, True, asInt="120"))
        for _ in range(2):
            assert export(server, request(metrics)).text == "{}"
    learnt(server, 60, "shop/a")
    assert column_means(server, "shop/a") == pytest.approx(
        {"x": 1.5, "stops": 2.5, "rare": 0.2, "slow": 2}, rel=0.05)


def test_series_that_cannot_be_told_apart_are_reported(server):
    twice = [gauge("x"), gauge("x"), metric("x", "gauge", 0, asDouble=7)]
    partial = json.loads(export(server, request(twice)).text)["partialSuccess"]
    assert partial["rejectedDataPoints"] == "1" and "two scopes" in partial["errorMessage"]
    answer = export(server, request([gauge("x")], {"os.type": "linux"}))
    assert "resourcedetection" in json.loads(answer.text)["partialSuccess"]["errorMessage"]
