"""Runs the real sketchd and sketchctl."""

import contextlib
import csv
import io
import json
import os
import random
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Callable, Iterator, Optional, Sequence, TypeVar

import numpy as np

from support.oracle import Array

T = TypeVar("T")
ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("SKETCHD_BIN", ROOT / "build" / "bin"))


def sketchctl(*words: object, status: Optional[int] = 0,
              stdin: bytes = b"") -> "subprocess.CompletedProcess[str]":
    """Runs sketchctl, and checks its exit status unless that is None."""
    command = [str(BIN / "sketchctl"), *map(str, words)]
    done = subprocess.run(command, input=stdin, capture_output=True, timeout=900)
    errors = done.stderr.decode()
    if status not in (None, done.returncode) or "Sanitizer" in errors or "runtime error" in errors:
        raise AssertionError(f"{command} exited with {done.returncode}:\n{errors}")
    return subprocess.CompletedProcess(command, done.returncode,
                                       done.stdout.decode(errors="replace"), errors)


class Scores:
    """The CSV that sketchctl prints. An empty cell reads as NaN."""

    def __init__(self, text: str):
        self.rows = list(csv.DictReader(io.StringIO(text)))

    def __getitem__(self, column: str) -> Array:
        return np.array([float(row[column] or "nan") for row in self.rows])

    def text(self, column: str) -> list[str]:
        return [row[column] for row in self.rows]


def scan(*words: object, stdin: bytes = b"") -> Scores:
    return Scores(sketchctl("scan", *words, stdin=stdin).stdout)


_claims = contextlib.ExitStack()


def free_port() -> int:
    """A loopback port that stays free, even while its server restarts.

    It is below those that the kernel hands out. A Unix socket that is named after it keeps other
    tests from it until this process ends.
    """
    for _ in range(1000):
        port = random.SystemRandom().randrange(10000, 32000)
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            _claims.enter_context(socket.socket(socket.AF_UNIX)).bind(f"\0sketchd-test-port-{port}")
            return port
    raise AssertionError("no port is free")


def is_listening(address: str) -> bool:
    host, port = address.split(":")
    with socket.socket() as probe:
        return probe.connect_ex((host, int(port))) == 0


def wait_until(condition: Callable[[], T], seconds: float = 60) -> T:
    """Returns the first result that is true.

    A costly condition, such as one that runs a program, is tried less often, so that it leaves the
    processor to what it is waiting for.
    """
    deadline = time.monotonic() + seconds
    while True:
        began = time.monotonic()
        if result := condition():
            return result
        if time.monotonic() > deadline:
            raise AssertionError(f"not true within {seconds} s")
        time.sleep(min(0.02 + 2 * (time.monotonic() - began), 0.5))


@contextlib.contextmanager
def running(*words: object, log: Any = None, **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    """Another program, which is killed afterwards."""
    with subprocess.Popen(list(map(str, words)), stderr=log, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def status_of(process: int, field: str) -> int:
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field + ":"))


def cpu_seconds_of(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def megabytes_of(process: int, field: str) -> float:
    return status_of(process, field) * 1024 / 1e6


class Server:
    """A sketchd on a loopback port and a data folder of its own, for use in a `with` statement."""

    def __init__(self, *flags: object, folder: Optional[Path] = None,
                 launcher: Sequence[str] = (), http: bool = False):
        self._scratch = tempfile.TemporaryDirectory()
        self._log = Path(self._scratch.name) / "log"
        self.folder = folder or Path(self._scratch.name) / "data"
        self.address = f"127.0.0.1:{free_port()}"
        self.http = f"127.0.0.1:{free_port()}" if http else "off"
        self.flags = list(flags)
        self._launcher = launcher
        self.start()

    def start(self, wait: bool = True) -> None:
        words = [*self._launcher, BIN / "sketchd", "--listen", self.address, "--http", self.http,
                 "--data-dir", self.folder, *self.flags]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(list(map(str, words)), stderr=log)
        if not wait:
            return
        try:
            wait_until(lambda: "listening on" in self.log() or self.process.poll() is not None, 300)
            assert self.process.poll() is None, f"sketchd did not start:\n{self.log()}"
        except AssertionError:
            self.process.kill()
            raise

    def kill(self) -> None:
        assert self.process.poll() is None, f"sketchd had died:\n{self.log()}"
        self.process.kill()
        self.process.wait()

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Stops the process for a while. Its threads run on briefly after the signal is sent."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def __enter__(self: T) -> T:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        """Sends SIGTERM, and checks for a clean exit."""
        self.process.terminate()
        try:
            status = self.process.wait(timeout=30)
        finally:
            self.process.kill()
        if status != 0:
            raise AssertionError(f"sketchd exited with {status}:\n{self.log()}")

    def log(self) -> str:
        return self._log.read_text()

    def ctl(self, *words: object, status: Optional[int] = 0,
            stdin: bytes = b"") -> "subprocess.CompletedProcess[str]":
        return sketchctl("--server", self.address, *words, status=status, stdin=stdin)

    def scores(self, *words: object) -> Scores:
        return Scores(self.ctl(*words).stdout)

    def info(self, name: str) -> Any:
        return json.loads(self.ctl("info", name, "--json").stdout)

    def train(self, name: str, path: Path, *flags: object) -> None:
        self.ctl("create", name, *flags)
        self.ctl("push", name, path)
        self.ctl("freeze", name)

    def peak_megabytes(self) -> float:
        return megabytes_of(self.process.pid, "VmHWM")

    def megabytes(self) -> float:
        return megabytes_of(self.process.pid, "VmRSS")

    def cpu_seconds(self) -> float:
        return cpu_seconds_of(self.process.pid)

    def threads(self) -> int:
        return status_of(self.process.pid, "Threads")
