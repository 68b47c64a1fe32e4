"""Speaks HTTP to sketchd, and remote write as its specification has it."""

import http.client
import json
import os
import ssl
import struct
from typing import Any, Iterable, Mapping, NamedTuple, Optional, Union

import snappy

from support.programs import Server, wait_until

STALE = struct.unpack("<d", struct.pack("<Q", 0x7FF0000000000002))[0]
HEADERS = {"Content-Encoding": "snappy", "Content-Type": "application/x-protobuf",
           "User-Agent": "tests", "X-Prometheus-Remote-Write-Version": "0.1.0"}

Text = Union[str, bytes]
# Labels, and then milliseconds and values.
Series = tuple[Mapping[str, Text], Iterable[tuple[int, float]]]


class Answer(NamedTuple):
    code: int
    text: str
    headers: http.client.HTTPMessage


def fetch(address: str, path: str, body: Optional[bytes] = None,
          headers: Optional[Mapping[str, str]] = None,
          tls: Optional[ssl.SSLContext] = None) -> Answer:
    connection = (http.client.HTTPSConnection(address, timeout=120, context=tls) if tls
                  else http.client.HTTPConnection(address, timeout=120))
    try:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        response = connection.getresponse()
        return Answer(response.status, response.read().decode(errors="replace"), response.headers)
    finally:
        connection.close()


def varint(number: int) -> bytes:
    number &= (1 << 64) - 1
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number: int, content: Text) -> bytes:
    data = content.encode() if isinstance(content, str) else content
    return varint(number << 3 | 2) + varint(len(data)) + data


def encode(series: Iterable[Series]) -> bytes:
    """A WriteRequest, not yet compressed."""
    return b"".join(field(1, b"".join([
        *(field(1, field(1, name) + field(2, value)) for name, value in sorted(labels.items())),
        *(field(2, b"\x09" + struct.pack("<d", value) + b"\x10" + varint(millis))
          for millis, value in samples)])) for labels, samples in series)


def metadata(**types: str) -> bytes:
    """A WriteRequest that gives the type of each family."""
    numbers = ["unknown", "counter", "gauge", "histogram", "gaugehistogram", "summary"]
    return b"".join(field(3, bytes([8, numbers.index(kind)]) + field(2, family))
                    for family, kind in types.items())


def post(address: str, message: bytes, **headers: str) -> Answer:
    return fetch(address, "/api/v1/write", snappy.compress(message), {**HEADERS, **headers})


def write(server: Server, series: Iterable[Series], **headers: str) -> Answer:
    return post(server.http, encode(series), **headers)


def labels(metric: Text, instance: Text = "a", **more: Text) -> dict[str, Text]:
    return {"__name__": metric, "job": "node", "instance": instance, **more}


def metrics(server: Server, **headers: str) -> dict[str, float]:
    lines = fetch(server.http, "/metrics", headers=headers).text.splitlines()
    return {name: float(value) for name, value in
            (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))}


def outcomes(server: Server, protocol: str = "remote_write") -> dict[str, float]:
    """How many samples came to each end."""
    return {name.split('"')[1]: count for name, count in metrics(server).items()
            if name.startswith(f"sketchd_{protocol}_samples_total") and count > 0}


def _count(server: Server, name: str, key: str) -> int:
    """Cheaper to ask again and again than sketchctl is, whose token it uses."""
    headers = {"Content-Type": "application/json"}
    if token := os.environ.get("SKETCHCTL_TOKEN"):
        headers["Authorization"] = f"Bearer {token}"
    answer = fetch(server.http, "/sketchd.v1.SketchService/GetStream",
                   json.dumps({"name": name}).encode(), headers)
    assert answer.code == 200, answer.text
    return int(json.loads(answer.text).get(key, 0))


def learnt(server: Server, rows: int, name: str = "node/a") -> Any:
    """Waits for a stream to have just so many rows, and describes it."""
    wait_until(lambda: _count(server, name, "rows") >= rows)
    stream = server.info(name)
    assert (stream["rows"], stream["waiting_rows"]) == (rows, 0)
    return stream


def settled(server: Server, name: str = "node/a") -> Any:
    """Waits for a stream to learn all its samples, and describes it."""
    wait_until(lambda: not _count(server, name, "waitingRows"))
    return server.info(name)


def names(server: Server) -> list[str]:
    return [each["name"] for each in json.loads(server.ctl("list", "--json").stdout)]
