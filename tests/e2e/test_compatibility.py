"""Programs written against a released version keep working."""

import shutil
import subprocess

import pytest

from compatibility.interface import offered, protos, python, released
from support.programs import BIN, ROOT


def test_everything_that_was_released_is_still_offered():
    assert sorted(released() - offered()) == []


@pytest.mark.parametrize("changed", ["", "uint64 first_row = 99;", "uint32 first_row = 7;",
                                     "uint64 start_row = 7;", "repeated uint64 first_row = 7;"])
def test_a_changed_field_would_be_noticed(tmp_path, changed):
    shutil.copytree(ROOT / "proto/sketchd", tmp_path / "sketchd")
    rows = tmp_path / "sketchd/v1/rows.proto"
    rows.write_text(rows.read_text().replace("uint64 first_row = 7;", changed))
    assert {item for item in released() - set(protos(tmp_path)) if item[0] == "message Rows"} \
        == {("message Rows", "7:first_row:uint64")}


@pytest.mark.parametrize("changed", ["name_prefix: str = ''", "prefix: str", "*, prefix: str = ''"])
def test_a_changed_python_argument_would_be_noticed(tmp_path, changed):
    shutil.copytree(ROOT / "client/python/sketchd", tmp_path / "sketchd")
    client = tmp_path / "sketchd/_client.py"
    client.write_text(client.read_text().replace('def list(self, prefix: str = ""',
                                                 f"def list(self, {changed}"))
    assert {item for item in released() - set(python(tmp_path)) if item[0].startswith("python")} \
        == {("python Client.list", "prefix:1:optional")}


def test_the_released_example_runs(server):
    printed = subprocess.check_output([BIN / "released_push_and_score", server.address], timeout=60)
    usual, odd = (float(line.split()[1]) for line in printed.splitlines())
    assert usual < 0.01 < 1 < odd
