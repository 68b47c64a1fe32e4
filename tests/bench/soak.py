"""Many streams, many open calls and concurrent scoring: memory over time, and restart time."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from support.programs import BIN, Server


def drop_from_cache(folder: Path) -> None:
    for path in folder.iterdir():
        with path.open("rb") as file:
            os.fsync(file)
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def restart(server: Server, label: str, rows: int) -> None:
    start = time.perf_counter()
    server.start()
    server.ctl("push", "host-0", "-", stdin=b",".join([b"1"] * 100) + b"\n")
    first = time.perf_counter() - start
    listed = json.loads(server.ctl("list", "--json").stdout)
    print(f"restart after {label}: {first:.2f} s to store a row, "
          f"{time.perf_counter() - start:.1f} s to list all, {server.megabytes():,.0f} MB")
    assert sum(each["rows"] for each in listed) == rows + 1


def main() -> None:
    streams, calls, seconds = map(int, sys.argv[1:] or (10_000, 1_000, 600))
    with Server() as server:
        empty = server.megabytes()
        load = subprocess.Popen([BIN / "soak_load", server.address,
                                 *map(str, (streams, calls, seconds))], stdout=subprocess.PIPE)
        assert load.stdout is not None
        warm_up_rows = int(load.stdout.readline())
        cpu = server.cpu_seconds()
        for step in range(11):
            time.sleep(seconds / 10 if step else 0)
            print(f"{step * seconds / 10:5.0f} s {server.megabytes():8,.0f} MB", flush=True)
        rows, scored = map(int, load.communicate()[0].split())
        print(f"{rows:,} rows ingested and {scored:,} scored, one to a request, in "
              f"{server.cpu_seconds() - cpu:.0f} s of the server's CPU")
        disk = sum(file.stat().st_size for file in server.folder.iterdir())
        print(f"a stream with one frozen model: {(server.megabytes() - empty) / streams:.2f} MB "
              f"of memory, {disk / streams / 1e6:.2f} MB of disk", flush=True)
        server.kill()
        restart(server, "a kill", warm_up_rows + rows)
        server.stop()
        restart(server, "a clean stop", warm_up_rows + rows + 1)
        server.stop()
        drop_from_cache(server.folder)
        restart(server, "a clean stop, with nothing cached", warm_up_rows + rows + 2)


if __name__ == "__main__":
    main()
