"""The commands, flags, output and exit statuses of sketchctl."""

import json
import os
import pty
import re
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest

from support.data import low_rank, write_libsvm
from support.oracle import exact_scores
from support.programs import BIN, Scores, Server, running, scan, sketchctl, wait_until

ROWS = low_rank(120, 9, 4, noise=0.05)


def test_scores_are_csv_with_a_line_a_row_and_nine_digits(table):
    printed = sketchctl("scan", table(ROWS), "--rank", 2).stdout
    assert printed.startswith(
        "row,time,leverage,distance,ridge,score,p_value,anomaly,top_columns\n")
    scores = Scores(printed)
    assert scores.text("row") == [str(i) for i in range(120)]
    assert all(cell == f"{float(cell):.9g}" for cell in scores.text("distance"))
    for actual, expected in zip(("leverage", "distance"),
                                exact_scores(ROWS, ROWS, 2, "standardize")):
        np.testing.assert_allclose(scores[actual], expected, rtol=1e-8)


@pytest.mark.parametrize("preprocess", ["none", "center", "standardize"])
@pytest.mark.parametrize("width", [30, 1500])
def test_online_scores_at_refresh_one_equal_an_svd_of_the_earlier_rows(table, preprocess, width):
    rows = low_rank(80, width, 8) + 3
    scores = scan(table(rows, "rows.npy"), "--online", "--sketch", "fd", "--sketch-size", 12,
                  "--rank", 4, "--refresh", 1, "--preprocess", preprocess)
    first = 4 if preprocess == "none" else 5
    assert scores.text("leverage")[:first] == [""] * first
    expected = [exact_scores(rows[:i], rows[i:i + 1], 4, preprocess) for i in range(first, 80)]
    np.testing.assert_allclose(np.transpose([scores["leverage"], scores["distance"]])[first:],
                               np.squeeze(expected), rtol=1e-3)


def test_a_streams_life(server, table):
    first, second = table(ROWS[:70], "first.csv"), table(ROWS[70:], "second.csv")
    server.train("web-1", first, "--rank", 2, "--preprocess", "center")
    online = server.scores("push", "web-1", second, "--scores")
    assert len(online.rows) == 50 and np.isfinite(online["distance"]).all()
    for flags, learnt in ([], ROWS[:70]), (["--online"], ROWS):
        np.testing.assert_allclose(server.scores("score", "web-1", first, *flags)["distance"],
                                   exact_scores(learnt, ROWS[:70], 2, "center")[1], rtol=1e-8)
    old = server.ctl("score", "web-1", first).stdout
    assert "version 2: 120 rows" in server.ctl("freeze", "web-1").stderr
    assert server.ctl("score", "web-1", first, "--version", 1).stdout == old
    assert server.ctl("score", "web-1", first).stdout != old

    assert server.info("web-1")["rows"] == 120
    [listed] = json.loads(server.ctl("list", "--json").stdout)
    assert (listed["name"], listed["rows"], listed["config"]["sketch"]) == ("web-1", 120, "exact")
    assert re.search(r"model +version 1, of 70 rows",
                     server.ctl("info", "web-1", "--version", 1).stdout)
    assert re.search(r"web-1 +120 +9 +exact", server.ctl("list").stdout)
    server.ctl("delete", "web-1")
    assert server.ctl("list", "--json").stdout == "[]\n"


@pytest.mark.parametrize("words", [
    [], ["frobnicate"], ["scan"], ["scan", "x", "--sketch", "best"], ["scan", "x", "--rank", "0"],
    ["scan", "x", "--rank", "-3"], ["scan", "x", "--half-life", "nan"], ["merge", "a"],
    ["score", "s", "x", "--online", "--version", "1"], ["delete", "s", "--version", "1"],
    ["push", "s", "x", "--top", "3"], ["move", "s", "--to", "x:1", "--to-shard", "1"]])
def test_wrong_usage_exits_with_two(words):
    done = sketchctl(*words, status=2)
    assert done.stderr and not done.stdout


def test_failures_exit_with_one_and_name_the_cause(server, table, tmp_path):
    path = table(ROWS)
    server.ctl("create", "s")
    server.ctl("push", "s", path)
    for words, cause in [
        (["push", "t", path], 'stream "t": no such stream'),
        (["push", "s", tmp_path / "absent.csv"], "No such file"),
        (["push", "s", tmp_path], "is a folder"),
        (["push", "s", table(ROWS[:, :8], "narrow.csv")], "has 8 values, expected 9"),
        (["score", "s", path], "freeze it first"),
        (["scan", path, "--rank", 9, "--sketch-size", 4], "sketchctl: rank 9 is impossible"),
        (["scan", path, "--online", "--sketch", "column-sample"], "no online scores"),
    ]:
        done = server.ctl(*words, status=1)
        assert cause in done.stderr and not done.stdout
    assert [each["rows"] for each in json.loads(server.ctl("list", "--json").stdout)] == [120]
    server.stop()
    assert f"server at {server.address} is not available" in server.ctl("list", status=1).stderr


def test_a_bad_line_deep_in_a_file_leaves_the_stream_as_it_was(server, table):
    rows = low_rank(9000, 4, 2)
    rows[8000, 2] = 1e200
    path = table(rows, header="a,b,c,d")
    server.ctl("create", "s")
    assert 'row 8000, column 2 ("c") is 1e+200' in server.ctl("push", "s", path, status=1).stderr
    assert server.info("s")["rows"] == 0
    # A pipe cannot be checked first, so the message says how far it got.
    said = server.ctl("push", "s", "-", stdin=path.read_bytes(), status=1).stderr
    assert f"the first {server.info('s')['rows']:,} rows had been ingested" in said


@pytest.mark.parametrize("sketch", ["fd", "exact", "row-sample", "column-projection",
                                    "row-projection", "column-sample"])
def test_every_sketch_scans_sparse_and_dense_files_alike(table, tmp_path, sketch):
    rows = low_rank(150, 300, 3, noise=0.3)
    rows[rows < 2.5] = 0
    rows[0, -1] = 1
    flags = ["--sketch", sketch, "--rank", 2, "--sketch-size", 10, "--preprocess", "standardize"]
    dense = scan(table(rows), *flags, "--seed", 3)["distance"]
    sparse = scan(write_libsvm(tmp_path / "rows.svm", rows), *flags, "--seed", 3)["distance"]
    np.testing.assert_allclose(sparse, dense, rtol=1e-6, atol=1e-9)
    reseeded = scan(table(rows), *flags, "--seed", 4)["distance"]
    assert np.array_equal(reseeded, dense) == (sketch in ("fd", "exact"))


def test_a_random_matrix_is_the_same_on_every_platform(table):
    """The expected matrix comes from this independent port of the generator."""
    mask, prime = 2**64 - 1, 2**61 - 1

    def mix(x):
        x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9 & mask
        x = (x ^ x >> 27) * 0x94d049bb133111eb & mask
        return x ^ x >> 31

    step = 0x9e3779b97f4a7c15
    terms = [mix(mix(mix(5 + step)) + i * step & mask) % prime for i in range(1, 17)]
    hashes = [sum(term * (j << 16) ** power for power, term in enumerate(reversed(terms))) % prime
              for j in range(9)]
    signs = np.array([[1 - 2 * (bits >> t & 1) for t in range(6)] for bits in hashes])
    small = ROWS @ signs / np.sqrt(6)
    scores = scan(table(ROWS), "--sketch", "row-projection", "--rank", 2, "--sketch-size", 6,
                  "--seed", 5, "--preprocess", "none")
    np.testing.assert_allclose(scores["distance"], exact_scores(small, small, 2)[1], rtol=1e-7)


def test_full_leverage_is_an_extra_column(table):
    scores = scan(table(ROWS), "--sketch", "exact", "--full-leverage", "--ridge-lambda", 1e-12)
    np.testing.assert_allclose(scores["full_leverage"], exact_scores(ROWS, ROWS, 9, "center")[0],
                               rtol=1e-7)
    np.testing.assert_allclose(scores["ridge"], scores["full_leverage"], rtol=1e-6)


def test_a_terminal_gets_a_summary(table):
    def shown(rows):
        ours, theirs = pty.openpty()
        subprocess.run([BIN / "sketchctl", "scan", table(rows), "--false-alarm-rate", "1e-4"],
                       stdout=theirs, check=True, timeout=60)
        return os.read(ours, 1 << 16).decode()

    assert re.search(r"No incidents in 120 rows.*row +score +p +leverage +distance", shown(ROWS),
                     re.DOTALL)
    rows = ROWS.copy()
    rows[77, 3] += 2
    assert re.search(r"1 incident.*row 77: score .*expected +share\s+3 ", shown(rows), re.DOTALL)


def test_a_live_pipe_is_scored_as_it_arrives():
    with subprocess.Popen([BIN / "sketchctl", "scan", "-", "--online"], text=True,
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        print("a,b\n1,2\n2,1", file=process.stdin, flush=True)
        assert [process.stdout.readline()[:2] for _ in range(3)] == ["ro", "0,", "1,"]
        print("3,5", file=process.stdin, flush=True)
        assert process.stdout.readline().startswith("2,")
        process.stdin.close()
    assert process.returncode == 0


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL, None])
def test_the_private_server_never_outlives_scan(ending):
    def is_alive(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
        except OSError:
            return False

    with subprocess.Popen([BIN / "sketchctl", "scan", "-", "--online"], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as process:
        process.stdin.write(b"1,2\n2,1\n")
        process.stdin.flush()
        process.stdout.readline()
        child = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().strip()
        assert is_alive(child)
        process.send_signal(ending) if ending else process.stdin.write(b"bad,line,here\n")
    wait_until(lambda: not is_alive(child))


def test_an_interrupted_scan_removes_its_stream_from_a_shared_server(server):
    with subprocess.Popen([BIN / "sketchctl", "--server", server.address, "scan", "-", "--online"],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b"1,2\n2,1\n")
        process.stdin.flush()
        process.stdout.readline()
        assert "scan-" in server.ctl("list").stdout
        process.terminate()
    assert process.returncode == -signal.SIGTERM
    assert server.ctl("list", "--json").stdout == "[]\n"


def test_export_import_and_merge_across_servers(server, table, tmp_path):
    top, bottom = table(ROWS[:40], "top.csv"), table(3 * ROWS[40:] + 5, "bottom.csv")
    saved = tmp_path / "top.sketch"
    server.train("top", top, "--rank", 2)
    server.ctl("export", "top", saved)
    good = saved.read_bytes()
    server.ctl("export", "absent", saved, status=1)
    assert saved.read_bytes() == good and not list(tmp_path.glob("*.part*"))

    with Server() as other:
        assert "cut short" in other.ctl("import", "top", "-", stdin=good[:-1], status=1).stderr
        other.ctl("import", "top", saved)
        assert other.ctl("score", "top", top).stdout == server.ctl("score", "top", top).stdout
        other.train("bottom", bottom, "--rank", 2)
        for target in "top", "all":
            other.ctl("merge", target, "bottom", "bottom", status=1)
        assert [(each["name"], each["rows"]) for each in
                json.loads(other.ctl("list", "--json").stdout)] == [("bottom", 80), ("top", 40)]
        server.ctl("create", "all")
        assert "give an export with --file" in server.ctl("merge", "all", saved, status=1).stderr
        server.ctl("merge", "all", "bottom", "--from", other.address, "--file", saved)
    server.ctl("freeze", "all")
    both = np.vstack([ROWS[:40], 3 * ROWS[40:] + 5])
    np.testing.assert_allclose(server.scores("score", "all", top)["leverage"],
                               exact_scores(both, ROWS[:40], 2, "standardize")[0], rtol=1e-7)


def test_column_sampling_takes_its_survey_as_a_step(server, table):
    path = table(ROWS)
    flags = ["--sketch", "column-sample", "--rank", 2]
    server.ctl("create", "s", *flags)
    assert "survey the stream first" in server.ctl("push", "s", path, status=1).stderr
    server.ctl("survey", "s", path)
    server.ctl("push", "s", path)
    assert "sketchctl calibrate s FILE" in server.ctl("freeze", "s").stderr
    assert set(server.scores("score", "s", path).text("anomaly")) == {""}
    server.ctl("calibrate", "s", path)
    assert server.ctl("score", "s", path).stdout == sketchctl("scan", path, *flags).stdout


def test_the_demo_finds_every_planted_fault():
    fleet = subprocess.run([BIN / "generate_fleet"], capture_output=True, check=True)
    assert fleet.stderr.startswith(b"Generated data")
    planted = {row for first, last in re.findall(rb"rows (\d+)-(\d+)", fleet.stderr)
               for row in range(int(first), int(last) + 1)}
    flagged = set(np.flatnonzero(scan("-", stdin=fleet.stdout)["anomaly"]))
    assert planted and planted <= flagged and len(flagged - planted) <= 8
    summary = sketchctl("scan", "-", "--output", "summary", stdin=fleet.stdout).stdout
    spread = re.findall(r"\.(\w+) .*; the blame is spread over many columns", summary)
    assert spread == ["disk_iops"]


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_an_overwritten_file_keeps_its_permissions(server, table, tmp_path, mode):
    path, out = table(low_rank(50, 3, 1, noise=0.1)), tmp_path / "out"
    server.train("s", path)
    for words in ["export", "s", out], ["scan", path, "--report", out]:
        out.write_text("")
        out.chmod(mode)
        server.ctl(*words)
        assert out.stat().st_size > 0 and out.stat().st_mode & 0o777 == mode


def test_a_scan_under_nohup_outlives_a_hang_up(server):
    lines = "".join(f"{a},{b}\n" for a, b in low_rank(500, 2, 1, noise=0.1)).encode()
    with running("nohup", BIN / "sketchctl", "--server", server.address, "scan", "-", "--online",
                 stdin=subprocess.PIPE, stdout=subprocess.PIPE, log=subprocess.PIPE,
                 bufsize=0) as process:
        process.stdin.write(lines)
        wait_until(lambda: "scan-" in server.ctl("list").stdout)
        process.send_signal(signal.SIGHUP)
        printed, errors = process.communicate(lines, timeout=60)
    assert process.returncode == 0 and len(printed.splitlines()) == 1001, errors


def test_json_escapes_what_could_command_a_terminal(server, tmp_path):
    names = ["c\u009b31m", "x\u202ey", "a<b>", "\u00e9"]
    (tmp_path / "rows.csv").write_text(",".join(names) + "\n1,2,3,4\n", encoding="utf-8")
    server.ctl("create", "s")
    server.ctl("push", "s", tmp_path / "rows.csv")
    printed = server.ctl("info", "s", "--json").stdout
    assert r'["c\u009b31m", "x\u202ey", "a\u003cb\u003e", "' + '\u00e9"]' in printed
    assert server.info("s")["column_names"] == names
