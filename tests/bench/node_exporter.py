"""This machine's own metrics, through Prometheus: false alarms while it is idle, then two hogs."""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from support.programs import Server
from support.prometheus import hog, prometheus
from support.remote_write import outcomes

WARM_UP_SECONDS = 120
HOG_SECONDS = 20


def show(stream: Any, start: int, end: int) -> None:
    for incident in stream["recent_incidents"]:
        if incident["end"]["unix_nanos"] >= start and incident["start"]["unix_nanos"] < end:
            peak = incident["peak_score"]
            print(f"  {(incident['start']['unix_nanos'] - start) / 1e9:5.0f} s in,"
                  f" {incident['flagged_rows']} flagged, score {peak['score']:.3g}:",
                  *(column["name"] for column in peak["top_columns"]))


def main() -> None:
    quiet_seconds = int(sys.argv[1]) if sys.argv[1:] else 900
    with tempfile.TemporaryDirectory() as scratch, Server(http=True) as server, \
            prometheus(server, Path(scratch), "2s") as source:
        time.sleep(WARM_UP_SECONDS)
        marks = [("idle", time.time_ns())]
        time.sleep(quiet_seconds)
        for kind in "CPU", "memory":
            marks.append((f"{kind} hog", hog(kind, HOG_SECONDS)))
            time.sleep(60)
        stream = server.info(source.stream)
        print(f"{stream['rows']} scrapes of {stream['config']['width']} series, 2 s apart;",
              f"samples: {outcomes(server)}")
    for (label, start), (_, end) in zip(marks, [*marks[1:], ("", time.time_ns())]):
        print(f"{label}, {(end - start) / 2e9:.0f} scrapes:")
        show(stream, start, end)


if __name__ == "__main__":
    main()
