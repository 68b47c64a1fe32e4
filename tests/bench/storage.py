"""Durable ingest of 1 MiB batches, against the disk's own synced sequential writes."""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from support.programs import Server

MIB = 1 << 20
BATCHES = 600
# Each has a width and its flags.
CASES = {
    "fd 40": (5409, "--sketch fd --sketch-size 40 --preprocess center"),
    "row-sample 200": (4096, "--sketch row-sample --preprocess none"),
    "column-projection 200":
        (4096, "--sketch column-projection --projection sparse --preprocess none"),
    "row-projection 200": (4096, "--sketch row-projection --projection sparse --preprocess none"),
    "exact": (64, "--sketch exact"),
}


def disk_rate(folder: Path) -> float:
    block = np.random.default_rng(0).bytes(MIB)
    start = time.perf_counter()
    with (folder / "probe").open("wb", buffering=0) as file:
        for _ in range(BATCHES):
            file.write(block)
            os.fdatasync(file.fileno())
    seconds = time.perf_counter() - start
    (folder / "probe").unlink()
    return BATCHES / seconds


def ingest_rate(server: Server, path: Path, flags: str) -> float:
    server.ctl("create", "s", "--two-pass-only", "--rank", 20, *flags.split())
    start = time.perf_counter()
    server.ctl("push", "s", path, "--unchecked", "--counters", "none")
    seconds = time.perf_counter() - start
    server.ctl("delete", "s")
    return path.stat().st_size / MIB / seconds


def main() -> None:
    print(f"{'MiB/s':38}{'disk':>8}{'durable':>9}{'share':>7}{'ephemeral':>11}")
    with tempfile.TemporaryDirectory(dir=sys.argv[1] if sys.argv[1:] else None) as scratch, \
            Server(folder=Path(scratch) / "data") as server:
        path = Path(scratch) / "rows.npy"
        for label, (width, flags) in CASES.items():
            np.save(path, np.random.default_rng(0).standard_normal(
                (BATCHES * MIB // 4 // width, width), dtype=np.float32))
            os.sync()
            runs = [(disk_rate(Path(scratch)), ingest_rate(server, path, flags),
                     ingest_rate(server, path, flags + " --ephemeral")) for _ in range(3)]
            disk, durable, ephemeral = np.median(runs, axis=0)
            label += f", width {width:,}"
            print(f"{label:38}{disk:8.0f}{durable:9.0f}{durable / disk:7.0%}{ephemeral:11.0f}",
                  flush=True)


if __name__ == "__main__":
    main()
