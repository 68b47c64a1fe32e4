"""The paper's experiment: F1 against an exact SVD as the sketch grows.

It prints a table for each data set, draws the curves, and compares eight merged
shards with a single stream.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.linalg import aslinearoperator
from sklearn.preprocessing import StandardScaler

from bench.tables import Table, exact_of, exact_scores, generated_dense, public_tables
from support.oracle import Array
from support.programs import ROOT, Scores, Server, scan

SKETCHES = ["fd", "column-projection", "row-projection", "row-sample", "column-sample"]
MULTIPLES = [2, 5, 10, 20]
SCORES = ["leverage", "distance"]


def f1_of(data: Table, scores: Scores) -> list[float]:
    return data.f1((scores["leverage"], scores["distance"]))


def curves(data: Table, seeds: int) -> dict[str, Array]:
    """For each sketch, the mean F1: sizes x scores."""
    print(f"\n{data.name}, rank {data.rank}: F1 of leverage / distance")
    print(f"{'size':18}" + "".join(f"{times * data.rank:>15}" for times in MULTIPLES))
    found = {}
    for sketch in SKETCHES:
        found[sketch] = np.array([
            np.mean([f1_of(data, scan(data.path, "--sketch", sketch, "--rank", data.rank,
                                      "--sketch-size", times * data.rank, "--seed", seed,
                                      "--preprocess", "none"))
                     for seed in range(1 if sketch == "fd" else seeds)], axis=0)
            for times in MULTIPLES])
        print(f"{sketch:18}" + "".join(f"  {a:.3f} / {b:.3f}" for a, b in found[sketch]))
    return found


def draw(results: list[tuple[Table, dict[str, Array]]], path: Path) -> None:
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


def standardized(data: Table) -> Table:
    """The same set, with the exact scores of its standardized rows."""
    if data.path.suffix == ".npy":
        rows = data.rows.astype(float)
        rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
        return replace(data, exact=exact_scores(rows, data.rank))
    sparse = StandardScaler(with_mean=False).fit_transform(data.rows.astype(float))
    mean = np.asarray(sparse.mean(axis=0))
    ones = np.ones((sparse.shape[0], 1))
    centered = aslinearoperator(sparse) - aslinearoperator(ones) @ aslinearoperator(mean)
    energies = np.ravel(sparse.power(2).sum(axis=1) - 2 * sparse @ mean.T) + (mean**2).sum()
    return replace(data, exact=exact_of(centered, energies, data.rank))


def write_shards(data: Table, folder: Path) -> list[Path]:
    paths = [folder / f"shard-{i}{data.path.suffix}" for i in range(8)]
    if data.path.suffix == ".npy":
        for path, rows in zip(paths, np.array_split(data.rows, 8)):
            np.save(path, rows)
    else:
        lines = data.path.read_text().splitlines(keepends=True)
        for i, path in enumerate(paths):
            path.write_text("".join(lines[i * len(lines) // 8:(i + 1) * len(lines) // 8]))
    return paths


def compare_merge(data: Table, preprocess: str, folder: Path) -> None:
    flags = ["--sketch", "fd", "--rank", data.rank, "--preprocess", preprocess, "--two-pass-only"]
    with Server() as server:
        server.train("single", data.path, *flags)
        width = server.info("single")["config"]["width"]
        shards = write_shards(data, folder)
        for shard in shards:
            server.train(shard.stem, shard, *flags, "--width", width)
        server.ctl("merge", "merged", *(shard.stem for shard in shards))
        server.ctl("freeze", "merged")
        pairs = [f1_of(data, server.scores("score", name, data.path))
                 for name in ("single", "merged")]
    print(f"{data.name + ', ' + preprocess:30}" + "".join(f"  {a:.3f} / {b:.3f}" for a, b in pairs))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--plot", type=Path, default=ROOT / "build" / "accuracy.png")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        sets = [*public_tables(), generated_dense(Path(name))]
        draw([(data, curves(data, arguments.seeds)) for data in sets], arguments.plot)
        print(f"\nThe curves are in {arguments.plot}")
        print(f"\n{'fd of size 4 x rank':30}{'one stream':>15}{'eight merged':>15}")
        for data in sets:
            compare_merge(data, "none", Path(name))
            compare_merge(standardized(data), "standardize", Path(name))


if __name__ == "__main__":
    main()
