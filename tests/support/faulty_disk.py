"""A server whose disk can be made to fail; see e2e/faulty_disk.cc."""

import contextlib
import shutil
from pathlib import Path
from typing import Iterator

from support.programs import BIN, Server


class FaultyServer(Server):
    def __init__(self, control: Path, *flags: object, http: bool = False):
        self._control = control
        (control / "platter").mkdir()
        super().__init__(*flags, http=http, launcher=[
            "env", f"LD_PRELOAD={BIN / 'libfaulty_disk.so'}", f"FAULTY_DISK={control}",
            "ASAN_OPTIONS=verify_asan_link_order=0"])

    @contextlib.contextmanager
    def fault(self, name: str) -> Iterator[None]:
        (self._control / name).touch()
        try:
            yield
        finally:
            (self._control / name).unlink()

    def cut_power(self) -> None:
        """Kills it, and drops all that it had not synced."""
        self.kill()
        for file in self.folder.glob("sketchd.db*"):
            file.unlink()
        shutil.copytree(self._control / "platter", self.folder, dirs_exist_ok=True)
