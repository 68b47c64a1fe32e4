"""The paper's experiment: F1 against an exact SVD as the sketch grows.

It prints a table for each data set, draws the curves, and compares eight merged
shards with a single stream.
"""

import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.linalg import LinearOperator, aslinearoperator, svds
from sklearn.datasets import load_svmlight_file
from sklearn.preprocessing import StandardScaler

from support.data import power_law, public_data, read_exact
from support.oracle import Array, best_f1
from support.programs import ROOT, Scores, Server, scan

SKETCHES = ["fd", "column-projection", "row-projection", "row-sample", "column-sample"]
MULTIPLES = [2, 5, 10, 20]
SCORES = ["leverage", "distance"]


@dataclass
class DataSet:
    name: str
    path: Path
    rank: int
    exact: tuple[Array, Array]

    def f1(self, scores: Scores) -> list[float]:
        return [best_f1(scores[score], exact) for score, exact in zip(SCORES, self.exact)]


def exact_of(rows: LinearOperator, energies: Array, rank: int) -> tuple[Array, Array]:
    left, singular, _ = svds(rows, rank, random_state=0)
    return (left**2).sum(axis=1), energies - ((left * singular) ** 2).sum(axis=1)


def dense_exact(rows: Array, rank: int) -> tuple[Array, Array]:
    return exact_of(aslinearoperator(rows), (rows * rows).sum(axis=1), rank)


def data_sets(folder: Path) -> list[DataSet]:
    found = []
    for title, name, rank in ("Dorothea", "dorothea", 20), ("20 Newsgroups", "newsgroups", 50):
        if public := public_data(name):
            found.append(DataSet(title, public / f"{name}.svm", rank,
                                 read_exact(public / f"exact-rank{rank}.csv")))
        else:
            print(f"{title} is skipped: SKETCHD_DATA is not set")
    rows = power_law()
    np.save(folder / "dense.npy", rows)
    return found + [DataSet("Generated dense", folder / "dense.npy", 20,
                            dense_exact(rows.astype(float), 20))]


def curves(data: DataSet, seeds: int) -> dict[str, Array]:
    """For each sketch, the mean F1: sizes x scores."""
    print(f"\n{data.name}, rank {data.rank}: F1 of leverage / distance")
    print(f"{'size':18}" + "".join(f"{times * data.rank:>15}" for times in MULTIPLES))
    found = {}
    for sketch in SKETCHES:
        found[sketch] = np.array([
            np.mean([data.f1(scan(data.path, "--sketch", sketch, "--rank", data.rank,
                                  "--sketch-size", times * data.rank, "--seed", seed,
                                  "--preprocess", "none"))
                     for seed in range(1 if sketch == "fd" else seeds)], axis=0)
            for times in MULTIPLES])
        print(f"{sketch:18}" + "".join(f"  {a:.3f} / {b:.3f}" for a, b in found[sketch]))
    return found


def draw(results: list[tuple[DataSet, dict[str, Array]]], path: Path) -> None:
    matplotlib.use("Agg")
    figure = Figure(figsize=(3.6 * len(results) + 0.5, 6), layout="constrained")
    grid = figure.subplots(2, len(results), sharex=True, sharey=True, squeeze=False)
    for (data, found), column in zip(results, grid.T):
        column[0].set_title(f"{data.name}, rank {data.rank}")
        column[1].set_xlabel("sketch size / rank")
        for score, axes in enumerate(column):
            for (sketch, f1), marker in zip(found.items(), "os^vD"):
                axes.plot(MULTIPLES, f1[:, score], marker=marker, markersize=4, label=sketch)
            axes.set(ylim=(0, 1.03), xticks=MULTIPLES)
            axes.grid(alpha=0.3)
    for name, axes in zip(SCORES, grid[:, 0]):
        axes.set_ylabel(f"F1 of {name}")
    grid[0, -1].legend(loc="lower right", fontsize="small")
    figure.savefig(path, dpi=100)


def standardized(data: DataSet) -> DataSet:
    """The same set, with the exact scores of its standardized rows."""
    if data.path.suffix == ".npy":
        rows = np.load(data.path).astype(float)
        rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
        return DataSet(data.name, data.path, data.rank, dense_exact(rows, data.rank))
    sparse = load_svmlight_file(str(data.path), zero_based=False)[0]
    sparse = StandardScaler(with_mean=False).fit_transform(sparse)
    mean = np.asarray(sparse.mean(axis=0))
    ones = np.ones((sparse.shape[0], 1))
    centered = aslinearoperator(sparse) - aslinearoperator(ones) @ aslinearoperator(mean)
    energies = np.ravel(sparse.power(2).sum(axis=1) - 2 * sparse @ mean.T) + (mean**2).sum()
    return DataSet(data.name, data.path, data.rank, exact_of(centered, energies, data.rank))


def write_shards(data: DataSet, folder: Path) -> list[Path]:
    paths = [folder / f"shard-{i}{data.path.suffix}" for i in range(8)]
    if data.path.suffix == ".npy":
        for path, rows in zip(paths, np.array_split(np.load(data.path), 8)):
            np.save(path, rows)
    else:
        lines = data.path.read_text().splitlines(keepends=True)
        for i, path in enumerate(paths):
            path.write_text("".join(lines[i * len(lines) // 8:(i + 1) * len(lines) // 8]))
    return paths


def compare_merge(data: DataSet, preprocess: str, folder: Path) -> None:
    flags = ["--sketch", "fd", "--rank", data.rank, "--preprocess", preprocess, "--two-pass-only"]
    with Server() as server:
        server.train("single", data.path, *flags)
        width = server.info("single")["config"]["width"]
        shards = write_shards(data, folder)
        for shard in shards:
            server.train(shard.stem, shard, *flags, "--width", width)
        server.ctl("merge", "merged", *(shard.stem for shard in shards))
        server.ctl("freeze", "merged")
        pairs = [data.f1(server.scores("score", name, data.path)) for name in ("single", "merged")]
    print(f"{data.name + ', ' + preprocess:30}" + "".join(f"  {a:.3f} / {b:.3f}" for a, b in pairs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--plot", type=Path, default=ROOT / "build" / "accuracy.png")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        sets = data_sets(Path(name))
        draw([(data, curves(data, arguments.seeds)) for data in sets], arguments.plot)
        print(f"\nThe curves are in {arguments.plot}")
        print(f"\n{'fd of size 4 x rank':30}{'one stream':>15}{'eight merged':>15}")
        for data in sets:
            compare_merge(data, "none", Path(name))
            compare_merge(standardized(data), "standardize", Path(name))


if __name__ == "__main__":
    main()
