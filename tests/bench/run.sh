#!/usr/bin/env bash
# Installs, builds, and runs one benchmark. docs/performance.md describes them.
# Usage: tests/bench/run.sh NAME [ARGUMENT...]
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)

if (($# == 0)) || [[ ! -f $root/tests/bench/$1.py ]]; then
  echo "usage: $0 NAME [ARGUMENT...], where tests/bench has NAME.py" >&2
  exit 2
fi
"$root/deploy/install_packages.sh" build test bench
"$root/deploy/build.sh" build -DSKETCHD_BUILD_TESTS=ON -- benchmarks
# Debian's modules are for Debian's interpreter.
PYTHONPATH=$root/tests exec /usr/bin/python3 -B -m "bench.$1" "${@:2}"
