"""Runs clang-tidy, and skips what has passed before with exactly the same inputs.

Usage: tidy.py BUILD_FOLDER [CHANGED_FILE...]

With files, it checks only the libraries that have a source in their folders.
"""

import hashlib
import json
import os
import re
import shlex
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PASSED = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sketchd-tidy"
TIDY = ["clang-tidy", "--quiet", "--config-file=.clang-tidy",
        "--extra-arg=-Wno-unknown-warning-option", "--extra-arg=-Wthread-safety"]

Unit = dict[str, str]  # An entry of compile_commands.json.


def portable(text: bytes) -> bytes:
    """The same in every checkout."""
    return text.replace(bytes(ROOT), b"")


@cache
def digest_of(path: Path) -> bytes:
    return hashlib.sha256(portable(path.read_bytes())).digest()


def inputs_of(unit: Unit) -> list[Path]:
    words = shlex.split(unit["command"])
    del words[words.index("-o"):words.index("-o") + 2]
    rule = subprocess.check_output(["clang++", *words[1:], "-M", "-w"], cwd=unit["directory"],
                                   text=True)
    names = shlex.split(rule.replace("\\\n", ""))[1:]
    return [Path(unit["directory"], name) for name in names]


def passes(build: str, version: bytes, unit: Unit) -> bool:
    key = hashlib.sha256(version + portable(" ".join([*TIDY, unit["command"]]).encode()))
    for path in [ROOT / ".clang-tidy", *inputs_of(unit)]:
        key.update(digest_of(path))
    stamp = PASSED / key.hexdigest()
    if stamp.exists():
        return True
    done = subprocess.run([*TIDY, "-p", build, unit["file"]], cwd=ROOT, capture_output=True,
                          text=True)
    if done.returncode == 0:
        stamp.touch()
    else:
        print(done.stdout, done.stderr, sep="", flush=True)
    return done.returncode == 0


def folders_of(unit: Unit) -> set[Path]:
    source = Path(unit["file"])
    if source.suffix != ".cxx":
        return {source.parent}
    return {Path(name).parent for name in re.findall('#include "(.*)"', source.read_text())}


def main() -> int:
    build, *changed = sys.argv[1:]
    folders = {(ROOT / name).parent for name in changed}
    units = [unit for unit in json.loads(Path(build, "compile_commands.json").read_text())
             if not unit["file"].endswith(".pb.cc") and (not changed or folders & folders_of(unit))]
    PASSED.mkdir(parents=True, exist_ok=True)
    check = partial(passes, build, subprocess.check_output([TIDY[0], "--version"]))
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        return 0 if all(list(pool.map(check, units))) else 1


if __name__ == "__main__":
    sys.exit(main())
