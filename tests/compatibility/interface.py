"""Lists what the built programs offer to other programs, in the form of released.txt.

To record a release, from tests/:
    /usr/bin/python3 -m compatibility.interface >compatibility/released.txt
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any, Iterator

import numpy as np
from google.protobuf import descriptor_pb2  # type: ignore[import]

from support.programs import BIN, ROOT, Server, running
from support.remote_write import fetch, labels, write

# A subject, such as "message Rows", and one thing that it has, such as "1:width:uint32".
Item = tuple[str, str]

HEADING = """\
# What released versions offer to programs. Each word after a colon must stay.
# interface.py writes this file, and e2e/test_compatibility.py checks it.
"""
JSON_TYPES = {bool: "boolean", int: "number", float: "number", str: "string", list: "array",
              dict: "object"}


def _short(type_name: str) -> str:
    return type_name.removeprefix(".sketchd.v1.")


def _types(scope: str, messages: Any, enums: Any) -> Iterator[Item]:
    for enum in enums:
        for value in enum.value:
            yield f"enum {_short(f'{scope}.{enum.name}')}", f"{value.number}:{value.name}"
    for message in messages:
        name = f"{scope}.{message.name}"
        yield "messages", _short(name)
        for field in message.field:
            words = [str(field.number), field.name, _short(field.type_name)
                     or field.Type.Name(field.type).removeprefix("TYPE_").lower()]
            if field.label == field.LABEL_REPEATED:
                words.append("repeated")
            elif field.HasField("oneof_index"):
                words.append("optional" if field.proto3_optional
                             else f"oneof={message.oneof_decl[field.oneof_index].name}")
            yield f"message {_short(name)}", ":".join(words)
        yield from _types(name, message.nested_type, message.enum_type)


def protos(folder: Path) -> Iterator[Item]:
    descriptors = descriptor_pb2.FileDescriptorSet.FromString(subprocess.check_output(
        ["protoc", "-I", folder, "-o/dev/stdout", *sorted(folder.glob("sketchd/**/*.proto"))]))
    for file in descriptors.file:
        yield "proto files", file.name
        yield from _types(f".{file.package}", file.message_type, file.enum_type)
        for service in file.service:
            for method in service.method:
                yield f"service {file.package}.{service.name}", ":".join([
                    method.name, "stream=" * method.client_streaming + _short(method.input_type),
                    "stream=" * method.server_streaming + _short(method.output_type)])


def _flags(program: str, *command: str) -> Iterator[Item]:
    text = subprocess.check_output([BIN / program, *command, "--help"], text=True)
    subject = " ".join(["usage", program, *command])
    for flag, value in re.findall(r"^ {2,12}(?:-\w, *)?(--[\w-]+)(?: (\S+))?", text, re.M):
        yield subject, flag
        yield from ((subject, f"{flag}={word}") for word in value.split("|")
                    if "|" in value and word.islower())
    yield from ((subject, f"${name}") for name in re.findall(r"Env:(\w+)", text))
    positionals = re.search(r"^Usage: .*\[OPTIONS\](.*)", text, re.M)
    for place, name in enumerate(re.findall("[A-Z]+", positionals[1] if positionals else "")):
        yield subject, f"{place}:{name}"
    for name in re.findall(r"^  ([a-z]+) ", text.partition("\nCommands:")[2], re.M):
        yield subject, name
        yield from _flags(program, name)


def _keys(subject: str, value: Any) -> Iterator[Item]:
    """The keys of a JSON value, each with its type unless it is null."""
    if isinstance(value, list):
        for element in value:
            yield from _keys(subject, element)
    elif isinstance(value, dict):
        for key, member in value.items():
            yield subject, key
            if member is not None:
                yield subject, f"{key}:{JSON_TYPES[type(member)]}"
            yield from _keys(f"{subject} .{key}", member)


def _command_output(server: Server, path: Path) -> Iterator[Item]:
    for words in (["scan", path], ["scan", path, "--online", "--full-leverage"],
                  ["scan", path, "--incidents"], ["score", "s", path],
                  ["push", "other", path, "--scores"]):
        yield ("columns " + " ".join(word for word in words if isinstance(word, str)),
               server.ctl(*words).stdout.partition("\n")[0])
    for place, heading in enumerate(server.ctl("list").stdout.partition("\n")[0].split()):
        yield "columns list", f"{place}:{heading}"
    yield from _keys("json list", json.loads(server.ctl("list", "--json").stdout))
    yield from _keys("json incidents", json.loads(server.ctl("incidents", "--json").stdout))
    yield from _keys("json info", json.loads(server.ctl("info", "s", "--json").stdout))
    yield from _keys("json info --version", {"model": json.loads(
        server.ctl("info", "s", "--json", "--version", 1).stdout)["model"]})
    with running(BIN / "sketchctl", "--server", server.address, "watch", "s", "--json",
                 stdout=subprocess.PIPE, log=subprocess.DEVNULL) as watch:
        assert watch.stdout is not None
        yield from _keys("json watch", json.loads(watch.stdout.readline()))


def _http(server: Server) -> Iterator[Item]:
    yield "route POST /api/v1/write", str(write(server, [(labels("m"), [(1, 1)])]).code)
    for path in "/v1/metrics", "/sketchd.v1.SketchService/ListStreams":
        answer = fetch(server.http, path, b"{}", {"Content-Type": "application/json"})
        yield f"route POST {path}", f"{answer.code}:{answer.headers.get_content_type()}"
    for path in ("/", "/dashboard.css", "/dashboard.js", "/dashboard/fleet",
                 "/dashboard/stream?name=s", "/healthz", "/readyz", "/metrics"):
        answer = fetch(server.http, path)
        kind = answer.headers.get_content_type()
        yield f"route GET {path}", f"{answer.code}:{kind}"
        if kind == "application/json":
            yield from _keys(f"json {path}", json.loads(answer.text))
    page = fetch(server.http, "/metrics").text
    for name, kind in re.findall(r"^# TYPE (\w+) (\w+)", page, re.M):
        yield f"metric {name}", kind
    for name, pairs in re.findall(r"^(\w+)(?:\{(.*)\})? ", page, re.M):
        found = dict(re.findall(r'(\w+)="([^"]*)"', pairs))
        yield f"metric {name}", "{" + ",".join(sorted(found)) + "}"
        yield from ((f"metric {name}", f"{label}={found[label]}")
                    for label in ("outcome", "use") if label in found)


def _running_server() -> Iterator[Item]:
    """Its stream "s" has a frozen model and an open incident, so that everything is shown."""
    rows = np.random.default_rng(0).normal(size=(300, 3))
    rows[-2:, 0] = 90
    with Server(http=True) as server, tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows.csv"
        np.savetxt(path, np.column_stack([1.7e9 + 60 * np.arange(300), rows]), delimiter=",",
                   fmt="%.11g", header="time,a,b,c", comments="")
        server.train("s", path)
        server.ctl("create", "other")
        yield from _command_output(server, path)
        yield from _http(server)


def python(folder: Path) -> Iterator[Item]:
    """Of the package in this folder."""
    return ((subject, word) for subject, word in json.loads(subprocess.check_output(
        [sys.executable, "-B", Path(__file__).with_name("python_api.py")],
        env={**os.environ, "PYTHONPATH": str(folder)})))


def offered() -> set[Item]:
    return {*protos(ROOT / "proto"), *_flags("sketchd"), *_flags("sketchctl"), *_running_server(),
            *python(ROOT / "client/python")}


def released() -> set[Item]:
    lines = (Path(__file__).parent / "released.txt").read_text().removeprefix(HEADING).splitlines()
    return {(subject, word) for subject, words in (line.split(": ") for line in lines)
            for word in words.split()}


def main() -> None:
    subjects = defaultdict(list)
    for subject, word in sorted(offered()):
        subjects[subject].append(word)
    print(HEADING, end="")
    for subject, words in subjects.items():
        print(f"{subject}:", *(word for word in words if not any(
            other.startswith(word + ":") for other in words)))


if __name__ == "__main__":
    main()
