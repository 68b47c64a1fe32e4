"""Makes the stored state of a new format version, from generated rows.

Usage, from tests/: /usr/bin/python3 -m formats.make formats/vN
"""

import json
import shutil
import sys
from pathlib import Path

import numpy as np

from support.data import low_rank, write_libsvm
from support.programs import Server, wait_until
from support.remote_write import labels, write
from support.rpc import api, dense, ingest, stub_for

SKETCHES = {name: ["--sketch", name] for name in (
    "exact", "fd", "row-sample", "column-projection", "row-projection", "column-sample")}
SKETCHES |= {family: ["--sketch", "row-projection", "--projection", family]
             for family in ("sparse", "gaussian", "hadamard")}
# Wide streams, each with a large block waiting.
WIDE = {"wide": ["--preprocess", "none", "--half-life", "900"],
        "wide-centred": ["--preprocess", "center"]}
FACTS = ["rows", "waiting_rows", "model_versions", "column_names", "counter_columns", "lineage",
         "missing_values", "fenced"]


def fill(server: Server, path: Path) -> None:
    rows = low_rank(60, 6, 2, noise=0.1)
    rows[-2:, 2] += 30
    names = [f"m{j}" for j in range(6)]
    np.savetxt(path, rows, delimiter=",", fmt="%.5g", header=",".join(names), comments="")
    for name, flags in SKETCHES.items():
        server.ctl("create", name, *flags, "--rank", 2, "--sketch-size", 4)
        if name == "column-sample":
            server.ctl("survey", name, path)
        for command in ("push", name, path), ("freeze", name), ("calibrate", name, path):
            server.ctl(*command)
        ingest(stub_for(server), dense(rows[:2]), name, producer_id="agent", sequence=1)

    # A frozen model with a column that is then retired, and scrapes that still wait.
    for steps, columns, learnt in (range(40), [*names, "n_total"], 40), (range(40, 60), names, 60):
        write(server, [(labels(name), [(i, rows[i, j] if j < 6 else i * i) for i in steps])
                       for j, name in enumerate(columns)])
        wait_until(lambda: bool(server.info("node/a")["rows"] == learnt))
        server.ctl("freeze", "node/a")
    for step in 60, 61:  # The log names the series in the first only.
        write(server, [(labels("m0"), [(step, 1)])])
    stub_for(server).Fence(api.FenceRequest(names=["node/a"], fenced=True))


def fill_wide(server: Server, path: Path) -> None:
    random = np.random.default_rng(1)
    rows = random.integers(1, 9, (700, 1100)) * (random.random((700, 1100)) < 0.004)
    rows[:, -1] = 1
    write_libsvm(path, rows)
    for name, flags in WIDE.items():
        server.train(name, path, *flags, "--rank", 2, "--sketch-size", 4, "--two-pass-only")


def main() -> None:
    out = Path(sys.argv[1])
    out.mkdir(exist_ok=True)
    expected = {}
    with Server("--scrape-wait", 1, "--retire-after", 10, http=True) as server:
        fill(server, out / "rows.csv")
        fill_wide(server, out / "wide.svm")
        server.ctl("export", "fd", out / "fd.sketch")
        for name in [*SKETCHES, *WIDE, "node/a"]:
            file = "wide.svm" if name in WIDE else "rows.csv"
            commands = ["score", "score --version 1"]
            commands += ["score --online"] if name != "column-sample" else []
            expected[name] = {
                "file": file,
                "info": {key: server.info(name)[key] for key in FACTS},
                "scores": {words: server.scores(*words.split(), name, out / file)["score"]
                           .tolist()[-8:] for words in commands}}
        server.kill()  # So that the streams have logs.
        shutil.make_archive(str(out / "data"), "xztar", server.folder)
        server.start()
    (out / "expected.json").write_text(json.dumps(expected | {"imported": expected["fd"]}) + "\n")


if __name__ == "__main__":
    main()
