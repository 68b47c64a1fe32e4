"""A move either takes a stream over whole, or leaves both servers as they were."""

import numpy as np
import pytest

from support.data import low_rank
from support.programs import Server
from support.rpc import api, dense, ingest, stub_for

ROWS = low_rank(100, 5, 2, noise=0.1)


@pytest.fixture
def target():
    with Server() as running:
        yield running


@pytest.fixture
def copied(server, target, table, tmp_path):
    server.ctl("create", "s")
    server.ctl("push", "s", table(ROWS))
    server.ctl("export", "s", tmp_path / "s.sketch")
    target.ctl("import", "s", tmp_path / "s.sketch")


def move(server, target, *what, status=0):
    return server.ctl("move", *(what or ["s"]), "--to", target.address, status=status).stderr


def push(server, rows=ROWS[:10]):
    ingest(stub_for(server), dense(rows))


@pytest.mark.parametrize("here, there", [
    (lambda server: server.ctl("freeze", "s"), lambda target: None),
    (push, lambda target: push(target, ROWS[10:20])),
    (push, lambda target: push(target, ROWS[10:90]))], ids=["frozen", "diverged", "longer"])
def test_a_copy_that_differs_does_not_replace_the_original(server, target, copied, here, there):
    here(server), there(target)
    before = server.info("s"), target.info("s")
    assert "a copy that is not the same" in move(server, target, status=1)
    assert (server.info("s"), target.info("s")) == before
    target.ctl("delete", "s")
    move(server, target)
    assert target.info("s") == before[0]


def test_an_identical_copy_completes_the_move(server, target, copied):
    move(server, target)
    assert "fenced" in server.ctl("--retry-for", 0, "info", "s", status=1).stderr
    push(target)


@pytest.mark.parametrize("what", [["s"], ["--slots", "0-255"]])
def test_a_refused_move_leaves_both_streams_taking_rows(server, target, what):
    for each in server, target:
        each.ctl("create", "s")
    server.ctl("create", "a")
    refusal = move(server, target, *what, status=1)
    assert not server.info("s")["fenced"] and "a different stream of this name" in refusal
    push(server), push(target)
    assert server.info("a")["rows"] == 0

    # No setting is left on the name that would hold it back when its slot moves.
    target.ctl("delete", "s")
    server.kill()
    server.start()
    assert "moved 2 streams" in move(server, target, "--slots", "0-255")


def test_a_move_to_a_full_server_changes_nothing(server):
    server.ctl("create", "s")
    with Server("--max-streams", 1) as full:
        full.ctl("create", "other")
        assert "Nothing has changed" in move(server, full, status=1)
    push(server)


def test_an_abandoned_move_can_be_unfenced(server, stub):
    for name in "s", "t":
        server.ctl("create", name)
    stub.Fence(api.FenceRequest(names=["s"], slots=range(256), fenced=True))
    server.ctl("unfence", "s")
    assert [server.info(name)["state"] for name in "st"] == ["warming-up", "fenced"]
    server.ctl("unfence", "--slots", "0-255")
    assert ingest(stub, dense(np.eye(2)), "t").stream_rows == 2


def test_unfencing_a_slot_covers_streams_that_were_fenced_by_name(server, stub):
    server.ctl("create", "s")
    stub.Fence(api.FenceRequest(names=["s"], fenced=True))
    assert "unfenced 1 stream" in server.ctl("unfence", "--slots", "0-255").stderr
    push(server)


def test_a_name_that_has_moved_is_unfenced_only_by_force(server, target):
    server.ctl("create", "s")
    move(server, target)
    assert "would start a second one" in server.ctl("unfence", "s", status=1).stderr
    assert "fenced" in server.ctl("--retry-for", 0, "create", "s", status=1).stderr
    server.ctl("unfence", "s", "--force")
    server.ctl("create", "s")


@pytest.mark.parametrize("what", [["s", "t"], ["--slots", "0-255"]])
def test_half_a_move_says_so_each_time_and_can_be_reversed(server, what):
    for name in "s", "t":
        server.ctl("create", name)
    push(server)
    with Server("--max-streams", 1) as small:
        for _ in range(2):
            assert "the streams take no rows" in move(server, small, *what, status=1)
        assert "moved 1 stream" in move(small, server, *what)
    push(server)
    assert (server.info("s")["rows"], server.info("t")["fenced"]) == (20, False)


def test_an_ephemeral_stream_stays_ephemeral(server, target):
    server.ctl("create", "s", "--ephemeral")
    push(server)
    move(server, target)
    assert (target.info("s")["ephemeral"], target.info("s")["rows"]) == (True, 10)
