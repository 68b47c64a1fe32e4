import os

import numpy as np
import pytest

from support import data
from support.programs import Server
from support.rpc import stub_for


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


@pytest.fixture
def stub(server):
    return stub_for(server)
