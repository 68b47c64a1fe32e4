#!/usr/bin/env bash
# Installs, builds, and runs one benchmark. docs/performance.md describes them.
# Usage: tests/bench/run.sh NAME [ARGUMENT...]
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

if (($# == 0)) || [[ ! -f $root/tests/bench/$1.py ]]; then
  echo "usage: $0 speed|memory|accuracy|detection [ARGUMENT...]" >&2
  exit 2
fi
"$root/deploy/install_packages.sh" build bench
"$root/deploy/build.sh" build -- sketchd sketchctl
# Debian's modules are for Debian's interpreter.
PYTHONPATH=$root/tests exec /usr/bin/python3 -B -m "bench.$1" "${@:2}"
