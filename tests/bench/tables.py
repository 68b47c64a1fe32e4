"""The tables that the benchmarks share, each with its exact scores."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, svds
from sklearn.datasets import load_svmlight_file
from sklearn.preprocessing import normalize

from support.data import power_law, public_data, read_exact
from support.oracle import Array, best_f1

# Leverage and distance.
ScorePair = tuple[Array, Array]
# An Array or a SciPy CSR matrix.
Matrix = Any


@dataclass
class Table:
    name: str
    rows: Matrix
    rank: int
    exact: ScorePair
    path: Path = Path()  # A file that sketchctl reads, if there is one.

    def f1(self, scores: ScorePair) -> list[float]:
        return [best_f1(found, exact) for found, exact in zip(scores, self.exact)]


def row_energies(rows: Matrix) -> Array:
    energies: Array = (rows.power(2) @ np.ones(rows.shape[1], rows.dtype) if sparse.issparse(rows)
                       else np.einsum("ij,ij->i", rows, rows))
    return energies


def exact_of(rows: LinearOperator, energies: Array, rank: int) -> ScorePair:
    left, singular, _ = svds(rows, rank, random_state=0)
    return (left**2).sum(axis=1), energies - ((left * singular) ** 2).sum(axis=1)


def exact_scores(rows: Matrix, rank: int) -> ScorePair:
    rows = rows.astype(float)
    return exact_of(rows, row_energies(rows), rank)


def public_tables() -> Iterator[Table]:
    for title, name, rank in ("Dorothea", "dorothea", 20), ("20 Newsgroups", "newsgroups", 50):
        if not (folder := public_data(name)):
            print(f"{title} is skipped: SKETCHD_DATA is not set")
            continue
        path = folder / f"{name}.svm"
        yield Table(title, load_svmlight_file(str(path), dtype=np.float32)[0], rank,
                    read_exact(folder / f"exact-rank{rank}.csv"), path)


def generated_dense(folder: Path) -> Table:
    rows = power_law()
    np.save(folder / "dense.npy", rows)
    return Table("Generated dense", rows, 20, exact_scores(rows, 20), folder / "dense.npy")


def generated_documents(rows: int = 80442, words: int = 47236) -> Table:
    """Unit tf-idf rows of about 76 values, in the shape of the paper's RCV1 set.

    Half of a document's words follow Zipf's law, and the rest come from two of 300 topics.
    """
    random = np.random.default_rng(1)

    def zipf(count: int, power: float, size: Any) -> Array:
        weights = np.arange(1, count + 1) ** -power
        return np.asarray(random.choice(count, size, p=weights / weights.sum()))

    vocabularies = zipf(words, 0.6, (300, 2000))
    row = np.repeat(np.arange(rows), 1 + random.lognormal(4.39, 0.6, rows).astype(int))
    topic = zipf(300, 0.7, (rows, 2))[row, zipf(2, 2.0, len(row))]
    word = np.where(random.random(len(row)) < 0.5, zipf(words, 1.0, len(row)),
                    vocabularies[topic, zipf(2000, 1.0, len(row))])
    counts = sparse.csr_matrix((np.ones(len(row)), (row, word)), (rows, words))
    counts.data = (1 + np.log(counts.data)) * np.log(rows / counts.getnnz(axis=0)[counts.indices])
    unit = normalize(counts).astype(np.float32).sorted_indices()
    return Table("Generated sparse", unit, 50, exact_scores(unit, 50))
