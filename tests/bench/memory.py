"""The server's peak resident memory on wide rows."""

import tempfile
from pathlib import Path

from support.data import public_data, write_wide_libsvm, write_wide_npy
from support.programs import Server


def measure(label: str, path: Path, *flags: object) -> None:
    with Server() as server:
        server.train("s", path, *flags)
        server.scores("score", "s", path)
        print(f"{label:58}{server.info('s')['state_bytes'] / 1e6:9.1f}"
              f"{server.peak_megabytes():9.0f}", flush=True)


def main() -> None:
    print(f"{'':58}{'state MB':>9}{'peak MB':>9}")
    fd = ["--sketch", "fd", "--rank", 20, "--sketch-size", 40]
    if dorothea := public_data("dorothea"):
        measure("Dorothea, fd 40", dorothea / "dorothea.svm", *fd)
    else:
        print("Dorothea is skipped: SKETCHD_DATA is not set")
    with tempfile.TemporaryDirectory() as folder:
        for rows in 100, 1000:
            path = write_wide_npy(Path(folder) / "rows.npy", rows, 1_000_000)
            measure(f"generated dense {rows:,} x 1,000,000, standardized, fd 40", path, *fd)
            measure("  the same, ephemeral", path, *fd, "--ephemeral")
        for rows in 2000, 20000:
            measure(f"generated sparse {rows:,} x 10,000,000, row-projection 200",
                    write_wide_libsvm(Path(folder) / "rows.svm", rows, 10_000_000),
                    "--sketch", "row-projection", "--rank", 20, "--sketch-size", 200)


if __name__ == "__main__":
    main()
