"""Runs contestants in turn on one job, and prints their medians side by side."""

import os
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Callable

import numpy as np
from scipy import sparse

from bench.tables import Matrix, ScorePair
from support.programs import BIN, megabytes_of

ROUNDS = 5


@dataclass
class Result:
    seconds: float
    megabytes: float  # The peak, beyond the rows themselves.
    scores: ScorePair


@dataclass
class Contestant:
    name: str
    run: Callable[[], Result]
    f1: Callable[[ScorePair], list[float]]


def settle() -> None:
    """OpenBLAS's threads spin for a while after a peer's last product."""
    time.sleep(0.3)


def output_of(program: str, *words: object) -> list[float]:
    settle()
    # As in a server that has been up for a second, OpenBLAS has no spinning threads.
    return [float(word) for word in subprocess.check_output(
        [BIN / program, *map(str, words)], env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}).split()]


def peer(job: Callable[[], ScorePair]) -> Callable[[], Result]:
    def run() -> Result:
        Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
        before, start = megabytes_of(os.getpid(), "VmHWM"), time.perf_counter()
        scores = job()
        return Result(time.perf_counter() - start, megabytes_of(os.getpid(), "VmHWM") - before,
                      scores)
    return run


class InProcess:
    """Our numeric code, given rows in memory."""

    def __init__(self, rows: Matrix, folder: Path):
        self.folder, self.width = folder, rows.shape[1]
        self.refresh = 0  # That of the last run.
        arrays = ({"values": rows.data, "starts": rows.indptr, "columns": rows.indices}
                  if sparse.issparse(rows) else {"values": rows})
        for name in "values", "starts", "columns":
            arrays.get(name, np.empty(0)).tofile(folder / name)

    def run(self, config: str) -> Result:
        seconds, megabytes, refresh = output_of("in_process", self.folder,
                                                f"width: {self.width} {config}")
        self.refresh = int(refresh)
        leverage, distance = np.fromfile(self.folder / "scores").reshape(-1, 2).T
        return Result(seconds, megabytes, (leverage, distance))


def hold(title: str, contestants: list[Contestant]) -> None:
    """Each ratio is the median, over the rounds, of the first one's time over this one's."""
    os.sync()
    rounds = [[contestant.run() for contestant in contestants] for _ in range(ROUNDS)]
    print(f"\n{title}\n{'':42}{'seconds':>8}{'ratio':>7}{'F1 leverage / distance':>24}{'MB':>6}")
    for contestant, results in zip(contestants, zip(*rounds)):
        ratio = np.median([first[0].seconds / own.seconds for first, own in zip(rounds, results)])
        leverage, distance = contestant.f1(results[0].scores)
        print(f"  {contestant.name:40}{np.median([own.seconds for own in results]):8.3f}"
              f"{ratio:7.2f}{leverage:16.3f} / {distance:.3f}"
              f"{max(own.megabytes for own in results):6.0f}", flush=True)
