#!/usr/bin/env bash
# Installs what sketchd needs, builds it, and scans FILE. With no FILE, it scans
# a generated fleet with planted faults.
# With --serve, it then stays running, with a live generated fleet on the dashboard.
# Usage: deploy/quickstart.sh [--serve | FILE [SCAN FLAGS...]]
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
bin=$root/build/bin

if [[ ${1:-} == -h || ${1:-} == --help ]]; then
  sed -n '2,5s/^# //p' "$0"
  exit 0
fi
serve=false
if [[ ${1:-} == --serve ]]; then
  serve=true
  shift
fi
if (($# > 0)) && [[ $1 != -* && ! -r $1 ]]; then
  echo "$0: cannot read $1" >&2
  exit 1
fi

"$root/deploy/install_packages.sh" build
[[ -x $bin/sketchctl ]] || echo "Building; the first time takes a few minutes." >&2
"$root/deploy/build.sh" build -- sketchd sketchctl generate_fleet live_fleet </dev/null
echo >&2

if (($# > 0)); then
  exec "$bin/sketchctl" scan "$@"
fi

cd "$root"
{ "$bin/generate_fleet" >build/fleet.csv; } 2>&1
printf '\n$ build/bin/sketchctl scan build/fleet.csv\n'
"$bin/sketchctl" scan build/fleet.csv --output summary 2>&1
printf '\nNext, try a file of your own: build/bin/sketchctl scan FILE\n'
if ! $serve; then
  echo "Or see the dashboard: deploy/quickstart.sh --serve"
  exit 0
fi

scratch=$(mktemp -d)
"$bin/sketchd" --listen 127.0.0.1:0 --http 127.0.0.1:0 --data-dir "$scratch" 2>"$scratch/log" &
server=$!
fleet=
trap 'trap "" INT TERM; kill $fleet $server 2>/dev/null || true; wait; rm -rf "$scratch"' EXIT
trap 'exit 0' INT TERM
until address=$(grep -oP 'listening on \K\S+' "$scratch/log"); do
  kill -0 "$server" 2>/dev/null || { cat "$scratch/log" >&2 && exit 1; }
  sleep 0.1
done
"$bin/live_fleet" "$address" &
fleet=$!
printf '\nThe dashboard is at %s\n' "$(grep -oP 'dashboard is at \K\S+' "$scratch/log")"
echo "It shows generated hosts, with a new fault every 20 seconds. Ctrl-C stops it."
wait
