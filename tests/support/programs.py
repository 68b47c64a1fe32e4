"""Runs the real sketchd and sketchctl."""

import csv
import io
import json
import os
import re
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any, Optional

import numpy as np

from support.oracle import Array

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


class Server:
    """A sketchd on a free loopback port, for use in a `with` statement."""

    def __init__(self, *flags: str):
        self._log = tempfile.NamedTemporaryFile()
        self.process = subprocess.Popen([str(BIN / "sketchd"), "--listen", "127.0.0.1:0", *flags],
                                        stderr=self._log)
        for _ in range(3000):
            if found := re.search(r"listening on (\S+)", self.log()):
                self.address = found[1]
                return
            if self.process.poll() is not None:
                break
            time.sleep(0.01)
        self.process.kill()
        raise AssertionError(f"sketchd did not start:\n{self.log()}")

    def __enter__(self) -> "Server":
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
        return Path(self._log.name).read_text()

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

    def _status(self, field: str) -> int:
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field + ":"))

    def peak_megabytes(self) -> float:
        return self._status("VmHWM") * 1024 / 1e6

    def threads(self) -> int:
        return self._status("Threads")
