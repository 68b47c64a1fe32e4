#!/usr/bin/env bash
# Installs what sketchd needs, builds it, and scans FILE. With no FILE, it scans
# a generated fleet with planted faults.
# Usage: deploy/quickstart.sh [FILE [SCAN FLAGS...]]
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
bin=$root/build/bin

if [[ ${1:-} == -h || ${1:-} == --help ]]; then
  sed -n '2,4s/^# //p' "$0"
  exit 0
fi
if (($# > 0)) && [[ $1 != -* && ! -r $1 ]]; then
  echo "$0: cannot read $1" >&2
  exit 1
fi

"$root/deploy/install_packages.sh" build
[[ -x $bin/sketchctl ]] || echo "Building; the first time takes a few minutes." >&2
"$root/deploy/build.sh" build -- sketchd sketchctl generate_fleet </dev/null
echo >&2

if (($# > 0)); then
  exec "$bin/sketchctl" scan "$@"
fi

cd "$root"
{ "$bin/generate_fleet" >build/fleet.csv; } 2>&1
printf '\n$ build/bin/sketchctl scan build/fleet.csv\n'
"$bin/sketchctl" scan build/fleet.csv --output summary 2>&1
printf '\nNext, try a file of your own: build/bin/sketchctl scan FILE\n'
