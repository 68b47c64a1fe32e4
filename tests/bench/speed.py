"""sketchd side by side with its peers and with the machine's own limits."""

import argparse
import os
import tempfile
from pathlib import Path

import sklearn
from threadpoolctl import threadpool_info

from bench import against_machine, against_peers

PARTS = {part.__name__: part for part in (
    against_peers.two_pass, against_peers.scan, against_peers.online, against_machine.products,
    against_machine.ingest, against_machine.latency, against_machine.scaling)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; by default all")
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"there is no part called {unknown.pop()}")
    blas = next(library for library in threadpool_info() if library["internal_api"] == "openblas")
    print(f"{len(os.sched_getaffinity(0))} cores, OpenBLAS {blas['version']} with "
          f"{blas['architecture']} kernels, scikit-learn {sklearn.__version__}")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder))


if __name__ == "__main__":
    main()
