"""Remote write's samples per second per core: the decoder alone, and the whole server."""

import struct
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import snappy

from support.programs import BIN, Server, wait_until
from support.remote_write import encode, labels, metrics, post

HOSTS = 100
SERIES = 1000
SCRAPES = 250
START = 1_700_000_000_000
MARK = 0.123456789


def template(hosts: range) -> bytes:
    """As Prometheus sends them: one sample to a series, and each with all its labels."""
    return encode((labels(f"node_generated_{j // 8}_" + ("seconds_total" if j % 2 else "bytes"),
                          f"web-{host:05}.example.org:9100", cpu=str(j % 8), mode="iowait",
                          region="eu-west-1"), [(START, MARK)])
                  for host in hosts for j in range(SERIES))


def send(server: Server, hosts: range) -> None:
    message = np.frombuffer(template(hosts), np.uint8).copy()
    mark = np.frombuffer(struct.pack("<d", MARK), np.uint8)
    places = np.flatnonzero((np.lib.stride_tricks.sliding_window_view(message, 8) == mark).all(1))
    random = np.random.default_rng(hosts[0])
    for scrape in range(SCRAPES):
        values = scrape * 10 * (np.arange(len(places)) % 2) + random.normal(size=len(places))
        message[places[:, None] + np.arange(8)] = values.view(np.uint8).reshape(-1, 8)
        millis = START + 15_000 * scrape
        message[places[:, None] + np.arange(9, 14)] = [millis >> 7 * i & 127 | 128
                                                       for i in range(5)]
        assert post(server.http, message.tobytes()).code == 204
        time.sleep(0.3)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        (Path(scratch) / "body").write_bytes(snappy.compress(template(range(2))))
        rate = float(subprocess.check_output([BIN / "decode_loop", Path(scratch) / "body"]))
    print(f"decoder: {rate:,.0f} samples a second a core")

    with Server(http=True) as server, ThreadPoolExecutor(HOSTS // 2) as pool:
        empty = server.megabytes()
        list(pool.map(lambda first: send(server, range(first, first + 2)), range(0, HOSTS, 2)))
        wait_until(lambda: metrics(server)["sketchd_rows_total"] == HOSTS * SCRAPES)
        seconds = server.cpu_seconds()
        print(f"server, storing and scoring too: {HOSTS * SCRAPES * SERIES / seconds:,.0f} samples"
              f" a second a core, or {1000 * seconds / HOSTS / SCRAPES:.2f} ms a scrape")
        reserved = metrics(server)['sketchd_memory_reserved_bytes{use="streams"}']
        used = server.megabytes() - empty
        server.stop()
        print(f"a stream of {SERIES:,} series: {reserved / HOSTS / 1e6:.1f} MB reserved, at most "
              f"{used / HOSTS:.1f} MB resident, "
              f"{(server.folder / 'sketchd.db').stat().st_size / HOSTS / 1e6:.1f} MB of disk")


if __name__ == "__main__":
    main()
