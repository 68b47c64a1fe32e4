"""Generated data, and the public data in the folder that SKETCHD_DATA names."""

import os
from pathlib import Path
from typing import Optional

import numpy as np

from support.oracle import Array


def public_data(name: str) -> Optional[Path]:
    folder = os.environ.get("SKETCHD_DATA")
    return Path(folder) / name if folder else None


def read_exact(path: Path) -> tuple[Array, Array]:
    """The leverage and distance in one of the public sets' exact-rank*.csv."""
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    return table[:, 0], table[:, 1]


def low_rank(rows: int, columns: int, rank: int, noise: float = 0.0, seed: int = 0) -> Array:
    random = np.random.default_rng(seed)
    weights = random.normal(size=(rows, rank)) * 0.7 ** np.arange(rank)
    table: Array = weights @ random.normal(size=(rank, columns))
    table += noise * random.normal(size=(rows, columns))
    return table


def power_law(rows: int = 16772, columns: int = 5409) -> Array:
    """Float32 rows whose j-th singular value falls as j^-0.8, over a noise floor.

    The default shape is that of the paper's p53 set.
    """
    random = np.random.default_rng(53)
    directions = np.linalg.qr(random.normal(size=(columns, 400)))[0].T.astype(np.float32)
    weights = random.normal(size=(rows, 400)) * np.arange(1, 401) ** -0.8
    table = random.standard_normal((rows, columns), dtype=np.float32)
    table *= 0.004
    table += weights.astype(np.float32) @ directions
    return table


def write_libsvm(path: Path, table: Array, base: int = 1) -> Path:
    with path.open("w") as out:
        for row in table:
            pairs = (f"{j + base}:{float(row[j])!r}" for j in np.flatnonzero(row))
            print(0, *pairs, file=out)
    return path


def write_wide_libsvm(path: Path, rows: int, width: int) -> Path:
    """Rows from five recurring patterns of 60 columns; the last row fits none."""
    random = np.random.default_rng(1)
    patterns = [np.sort(random.choice(width - 1, 60, replace=False)) + 1 for _ in range(6)]
    with path.open("w") as out:
        for i in range(rows):
            size = random.uniform(1, 2)
            pattern = patterns[i % 5 if i < rows - 1 else 5]
            print(0, *(f"{j}:{size:.3f}" for j in pattern), f"{width}:0.1", file=out)
    return path


def write_wide_npy(path: Path, rows: int, width: int) -> Path:
    """Float32 rows near a 3-dimensional subspace; the last row lies far from it."""
    random = np.random.default_rng(2)
    directions = random.standard_normal((3, width), dtype=np.float32)
    with path.open("wb") as out:
        header = {"descr": "<f4", "fortran_order": False, "shape": (rows, width)}
        np.lib.format.write_array_header_1_0(out, header)  # type: ignore[no-untyped-call]
        for i in range(rows):
            row = random.standard_normal(3, dtype=np.float32) @ directions
            row += (0.1 if i < rows - 1 else 0.3) * random.random(width, dtype=np.float32)
            out.write(row.tobytes())
    return path
