"""Servers behind a real HAProxy on loopback, with the shipped configuration."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path
from typing import Callable, Iterator, Match, Optional

from support.programs import ROOT, Server, free_port, sketchctl, wait_until


class Cluster:
    def __init__(self, folder: Path, stack: contextlib.ExitStack, flags: list[object],
                 environment: dict[str, str]):
        self.address = f"127.0.0.1:{free_port()}"
        self._stack = stack
        self._flags = ["--forward-to", self.address, *flags]
        self._folder = folder / "haproxy"
        self.map = self._folder / "slots.map"
        shutil.copytree(ROOT / "deploy/haproxy", self._folder)
        self.shards = [self._start_server() for _ in range(3)]
        self._edit_shards(r"127.0.0.1:750(\d)", lambda port: self.shards[int(port[1])].address)
        self._log = folder / "haproxy.log"
        self._proxy = stack.enter_context(subprocess.Popen(
            ["/usr/sbin/haproxy", "-W", "-f", "haproxy.cfg", "-f", "shards.cfg"], cwd=self._folder,
            env={**os.environ, "PROXY_BIND": self.address, **environment},
            stderr=stack.enter_context(self._log.open("w"))))
        stack.callback(self._proxy.terminate)
        self._await_load(1)

    def _start_server(self) -> Server:
        return self._stack.enter_context(Server(*self._flags, http=True))

    def _edit_shards(self, pattern: str, replace: Callable[[Match[str]], str]) -> None:
        config = self._folder / "shards.cfg"
        config.write_text(re.sub(pattern, replace, config.read_text()))

    def _await_load(self, count: int) -> None:
        wait_until(lambda: self._log.read_text().count("Loading success") >= count
                   or self._proxy.poll() is not None)
        assert self._proxy.poll() is None, self._log.read_text()

    def reload(self) -> None:
        loads = self._log.read_text().count("Loading success")
        self._proxy.send_signal(signal.SIGUSR2)
        self._await_load(loads + 1)

    def add_shard(self) -> None:
        number = len(self.shards)
        self.shards.append(self._start_server())
        self._edit_shards(r"\Z", lambda _: f"backend shard{number} from shard\n"
                                           f"    server sketchd {self.shards[-1].address}\n")
        self.reload()

    def move(self, source: int, target: int, *what: object) -> list[object]:
        """The words of the sketchctl command."""
        return ["--server", self.shards[source].address, "move", *what,
                "--to", self.shards[target].address,
                "--map", self.map, "--from-shard", source, "--to-shard", target]

    def ctl(self, *words: object, status: Optional[int] = 0) -> "subprocess.CompletedProcess[str]":
        return sketchctl("--server", self.address, *words, status=status)


@contextlib.contextmanager
def cluster(folder: Path, *flags: object, **environment: str) -> Iterator[Cluster]:
    with contextlib.ExitStack() as stack:
        yield Cluster(folder, stack, list(flags), environment)
