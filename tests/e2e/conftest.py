import importlib
import os
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from support import data
from support.programs import ROOT, Server


@pytest.fixture
def server():
    with Server() as running:
        yield running


@pytest.fixture
def unsanitized():
    if os.environ.get("SKETCHD_SANITIZE"):
        pytest.skip("a sanitizer changes memory use, and makes large inputs slow")


@pytest.fixture
def public():
    def find(name):
        return data.public_data(name) or pytest.skip("SKETCHD_DATA is not set")
    return find


@pytest.fixture
def table(tmp_path):
    """Writes an array as CSV or .npy, by the name's ending."""
    def write(rows, name="rows.csv", header=""):
        path = tmp_path / name
        if name.endswith(".npy"):
            np.save(path, rows)
        else:
            np.savetxt(path, rows, delimiter=",", fmt="%.17g", header=header, comments="")
        return path
    return write


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    """The Python modules that protoc generates from the proto files alone."""
    out = tmp_path_factory.mktemp("generated")
    subprocess.run(["protoc", "-I", ROOT / "proto", f"--python_out={out}", f"--grpc_out={out}",
                    f"--plugin=protoc-gen-grpc={shutil.which('grpc_python_plugin')}",
                    *(ROOT / "proto/sketchd/v1").glob("*.proto")], check=True)
    sys.path.insert(0, str(out))
    names = {}
    for module in ("rows_pb2", "stream_pb2", "model_pb2", "service_pb2", "service_pb2_grpc"):
        names.update(vars(importlib.import_module(f"sketchd.v1.{module}")))
    return SimpleNamespace(**names)
