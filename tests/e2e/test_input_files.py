"""One small table, saved in the ways that people and tools save tables."""

import gzip
import io

import numpy as np
import pytest

from support.data import low_rank, write_libsvm
from support.programs import Scores, scan, sketchctl

NAMES = ["cpu", "mémoire", "requests", "latency"]
VALUES = np.round(low_rank(30, 4, 2, noise=0.2) * [10, 1e6, 400, 1] + [50, 9e9, 2000, 6], 2)
TIMES = [f"2025-03-14T09:{i:02}:00Z" for i in range(30)]


def lines(delimiter=",", number="{:.2f}".format, time=str, header=("time", *NAMES), before=()):
    rows = [[*before, *([time(when)] if time else []), *map(number, row)]
            for when, row in zip(TIMES, VALUES)]
    return [delimiter.join(row) for row in ([header] if header else []) + rows]


def text(some_lines, ending="\n"):
    return ending.join(some_lines) + ending


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def npy(array):
    out = io.BytesIO()
    np.save(out, array)
    return out.getvalue()


def clock(time):
    return time[11:19]


def numbered(some_lines, heading):
    return [f"{i - 1 if i else heading},{line}" for i, line in enumerate(some_lines)]


PLAIN = text(lines())
SAR = ["08:59:00", *NAMES]
BARE = dict(time=None, header=None)
SPELLINGS = {
    "no header": (text(lines(**BARE)), ""),
    "no last newline": (PLAIN[:-1], ""),
    "windows": ("\ufeff" + text(lines(), "\r\n"), ""),
    "old mac": (text(lines(), "\r"), ""),
    "utf-16": (text(lines("\t"), "\r\n").encode("utf-16"), ""),
    "utf-16 unmarked": (PLAIN.encode("utf-16-be"), ""),
    "code page": (PLAIN.encode("cp1252"), "Windows-1252"),
    "gzip": (gzip.compress(PLAIN[:200].encode()) + gzip.compress(PLAIN[200:].encode()), ""),
    "sep line": (text(["sep=;"] + lines(";")), ""),
    "padded": (text(lines(" , ")), ""),
    "pipes": (text(lines("|") + ["||||"]), ""),
    "begins as Parquet does": (text(lines(time=None, header=["PAR1", *NAMES[1:]])), ""),
    "fortran": (text("   " + line for line in lines("   ", "{:.12E}".format, **BARE))
                .replace("E", "D"), ""),
    "date and time apart": (text(lines(" ", time=lambda t: t[:-1].replace("T", " "))), ""),
    "all quoted": (text(f'"{line}"' for line in lines('","')), ""),
    "grouped": (text(lines(number='"{:,.2f}"'.format)), ""),
    "german": (text(["Serverdaten März", ""] + lines(";", german)), "skipped 1 line above"),
    "trailing delimiter": (text(line + "," for line in lines()), ""),
    "sar": (text(["Linux 6.1 (a)  03/14/25", "", *lines("  ", time=clock, header=SAR)[:9],
                  "09:08:30  LINUX RESTART", "  ".join(["09:09:00", *NAMES]),
                  *lines("  ", time=clock, header=SAR)[9:], "Average:  1  2  3"]), "sums up"),
    "vmstat": (text(["procs ---use---", *lines(" ", time=None, header=NAMES)[:9], "procs ---use---",
                     " ".join(NAMES), *lines(" ", time=None, header=NAMES)[9:]]),
               "skipped 2 lines of comments"),
    "r": (text([" ".join(f'"{name}"' for name in NAMES)] +
               [f'"{i}" {line}' for i, line in enumerate(lines(" ", **BARE), 1)]), "row numbers"),
    "pandas numbered columns": (text(lines(header=["", "200", "404", "500", "503"])), ""),
    "blank rows": (text(["", *lines()[:9], "", ",,,,", *lines()[9:], ",,,,", ""]), ""),
    "preamble": (text(['"Monitor 1.0"', '"Host:","a",,,', '"system","use",,"service",'] + lines()),
                 "skipped 3 lines above"),
    "units row": (text([lines()[0], "utc,%,B,%,ms"] + lines()[1:]), "skipped 1 line above"),
    "commented header": ("# " + text(lines(";", header=("host", "time", *NAMES), before=["a"])),
                         'skipped text column "host"'),
    "repeated header": (text(lines()[:9] + lines()[:1] + ["# rotated"] + lines()[9:]),
                        "skipped 2 lines of comments or repeated headers"),
    "total row": (text(lines() + ["Total,1,2,3,4"]), "skipped line 32, which sums up"),
    "repeated name": (text(lines(header=["time", "a", "a", "b", "c"])), "repeated name"),
    "multi-line name": (text(lines(header=["time", '"a,\n""b"""', "c", "d", "e"])), ""),
    "pandas index": (text(numbered(lines(), "")), "row numbers"),
    "pandas unnamed": (text(lines(time=None, header="0123")), "read as a header"),
    "unix times": (text(lines(time=lambda t: str(1741942800 + 60 * TIMES.index(t)), header=None)),
                   "evenly spaced Unix times"),
    "long form": (text(["Series;Time;Value"] + [f"{name};{when};{row[j]}" for j, name in
                                                enumerate(NAMES) for when, row in
                                                zip(TIMES, VALUES)]), "30 rows of 4 series"),
    "npy": (npy(VALUES), ""),
    "npy column-major": (npy(np.asfortranarray(VALUES)), ""),
    "npy big-endian": (npy(VALUES.astype(">f8")), ""),
    "npy gzip": (gzip.compress(npy(VALUES)), ""),
}


@pytest.fixture
def save(tmp_path):
    def write(content, name="table.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path
    return write


@pytest.fixture(scope="module")
def expected():
    return scan("-", "--rank", 2, stdin=PLAIN.encode())


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_scores(save, expected, spelling):
    content, notice = SPELLINGS[spelling]
    done = sketchctl("scan", save(content), "--rank", 2)
    np.testing.assert_allclose(Scores(done.stdout)["distance"], expected["distance"], rtol=1e-6)
    assert notice in done.stderr and ("note:" in done.stderr) == bool(notice)


def test_times_and_names_come_through(server, save, expected):
    assert expected.text("time") == TIMES
    server.train("s", save(PLAIN.encode("cp1252")))
    assert server.info("s")["column_names"] == NAMES
    assert server.info("s")["latest_unix_nanos"] == (1741942800 + 29 * 60) * 10**9


@pytest.mark.parametrize("dtype", ["f2", "f4", "i1", "u2", ">i4", "i8", "?"])
def test_npy_types(save, dtype):
    array = (low_rank(30, 4, 3) * 9).clip(0).astype(dtype)
    assert sketchctl("scan", save(npy(array))).stdout == \
        sketchctl("scan", save(npy(array.astype(float)))).stdout


def test_libsvm_spellings(save, tmp_path):
    rows = np.array([[1, 0, 2.5], [0, 0, 0], [0, 3, 0], [4, 0, 1], [2, 2, 0]])
    expected = sketchctl("scan", save(npy(rows)), "--preprocess", "none").stdout
    untidy = "# title\r\n+1 qid:1 3:2.5 1:1 # note\r\n-1\r\n\r\n1,2\t2:3\r\n1:4 3:1\r\n0 1:2 2:2"
    for path in (save(untidy, "untidy.libsvm"), write_libsvm(tmp_path / "one.svm", rows),
                 write_libsvm(tmp_path / "zero.svm", rows, base=0)):
        assert sketchctl("scan", path).stdout == expected
        assert sketchctl("scan", "-", stdin=path.read_bytes()).stdout == expected


def test_gaps_are_missing_values(save):
    gappy, filled = lines(), lines()
    for i, gap in enumerate(["", '" "', "null", "NaN", "N/A", "-", "#N/A", "#DIV/0!"], start=1):
        gappy[i], filled[i] = (f"{gappy[i].rsplit(',', 1)[0]},{cell}" for cell in (gap, "nan"))
    done = sketchctl("scan", save(text(gappy)))
    assert "8 values are missing" in done.stderr
    assert done.stdout == sketchctl("scan", save(text(filled))).stdout
    assert np.isfinite(Scores(done.stdout)["distance"]).all()


def test_a_row_of_nothing_but_gaps_keeps_its_place(save):
    rows = lines(time=None, header=NAMES)
    spelt = scan(save(text([rows[0], "nan,nan,nan,nan", *rows[1:9], "nan,nan,nan,nan", *rows[9:]])))
    empty = scan(save(text([rows[0], ",,,", *rows[1:9], ",,,", *rows[9:], ",,,"])))
    assert empty.rows == spelt.rows


def test_names_win_over_units_and_groups(server, save):
    for i, above in enumerate([[lines()[0], "s,%,MB,1/s,ms"], ["a,load,load,net,net", lines()[0]]]):
        server.train(f"s{i}", save(text(above + lines()[1:])))
        assert server.info(f"s{i}")["column_names"] == NAMES


def test_times_that_suggest_a_misreading_get_a_notice(save):
    header, *rows = lines()
    for changed, notice in (rows[::-1], "newest row"), (sorted(rows * 2), "share their"):
        assert notice in sketchctl("scan", save(text([header, *changed]))).stderr


def test_ignore_leaves_columns_out(save, expected):
    path = save(text(numbered(numbered(lines(), "label"), "id")))
    assert scan(path, "--rank", 2, "--ignore", "label,0").rows == expected.rows
    assert 'no column "lable"' in sketchctl("scan", path, "--ignore", "lable", status=1).stderr


def test_a_files_text_stays_text(save):
    hostile = lines()
    hostile[3] = hostile[3].replace(TIMES[2], '"=cmd|x,\x1b[2J"')
    assert scan(save(text(hostile))).text("time")[2] == "'=cmd|x,?[2J"
    hostile[0] = hostile[0].replace("cpu", "\x1b[2Jcpu")
    hostile[20] = hostile[20].replace(",", ",x", 1)
    assert "\x1b" not in sketchctl("scan", save(text(hostile)), status=1).stderr


@pytest.mark.parametrize("content, cause", [
    ("", "it is empty"),
    ("a,b,c\n", "no rows of numbers"),
    ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3 has 2 cells, expected 3"),
    ("1,2\n3,4,5\n6,7,8\n9,1,2\n", "line 1 has 2 cells, expected 3"),
    ("1,2\n3\n1,1\n", "line 2 has 1 cell, expected 2"),
    ("1,2,3\n4,x,6\n7,8,9\n", 'line 2, column "1": "x" is not a number'),
    ("1,x,3\n4,5,6\n7,8,9\n", 'line 1, column "1": "x" is not a number'),
    ("time,a\n09:00,oops\n09:01,1\n09:02,2\n", 'line 2, column "a": "oops" is not'),
    ("a,b,c\n1,2,3,4\n5,6,7,8\n", "header on line 1 has 3 names, but the rows have 4 cells"),
    ("a;b\n1,234;5\n2,345;6\n", '"1,234" on line 2 can be read in two ways'),
    ("a;b\n1.028;5\n987;6\n", '"1.028" on line 2 can be read in two ways'),
    ("# t;a;b\n1;2;3\n2;5;1\n# t;c;d\n1;7;7\n2;6;9\n", "line 4 begins a table with other columns"),
    ("a;b\n1,5;5\n2.5;6\n", "say which is the decimal mark"),
    ('a,b\n1,"2\n3,4\n', "quote on line 2 is never closed"),
    ("1,2\n3,1e999\n", "row 1, column 1 is infinite"),
    ("s;time;value\na;09:00;1\na;09:00;2\n", 'line 3 gives series "a" a second value'),
    ("0 1:2 1:3\n", "line 1: index 1 appears twice"),
    ("0 1:2\n0 -4:3\n", 'line 2: "-4:3" is not an index and a value'),
    (b"PK\x03\x04....", "zip archive"),
    (bytes(range(256)), "not text"),
    (gzip.compress(PLAIN.encode())[:-9], "cut short"),
    (npy(VALUES)[:-8], "cut short"),
    (npy(VALUES)[:20], "cut short"),
    (npy(np.zeros((2, 2, 2))), "expected rows by columns"),
    (npy(np.zeros((0, 2))), "it has no rows"),
    (npy(np.array(["a"])), "not plain real numbers"),
], ids=lambda value: value[:20] if isinstance(value, str) else "bytes")
def test_a_file_that_cannot_be_read_says_why(save, content, cause):
    done = sketchctl("scan", save(content), status=1)
    assert cause in done.stderr and not done.stdout
