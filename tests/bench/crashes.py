"""The crash test's long mode."""

import sys
import tempfile
from pathlib import Path

from support import crashes


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        counts = crashes.run(int(sys.argv[1]) if sys.argv[1:] else 200, Path(scratch))
    print("Nothing was lost or doubled, and the scores match an undisturbed run's.")
    for label, count in counts.items():
        print(f"{count:12,} {label}")


if __name__ == "__main__":
    main()
