#!/usr/bin/env bash
# Builds the container image with no Docker engine, on a bare Debian 12, and checks
# that it serves a stream across a restart. It needs root.
# Usage: tests/image/run.sh [OPTION_OF_BUILDAH_BUD...]
set -euo pipefail
cd "$(dirname "$0")/../.."

deploy/install_packages.sh image root
scratch=$(mktemp -d)
server=
trap '[[ -z $server ]] || kill "$server"; wait; buildah rm --all >/dev/null; rm -rf --one-file-system "$scratch"' EXIT
export BUILDAH_ISOLATION=chroot BUILDAH_FORMAT=docker
buildah() {
  command buildah --storage-driver vfs --root "$scratch/storage" --runroot "$scratch/run" "$@"
}
megabytes() { du -sx --block-size=1000000 "$(buildah mount "$1")" | cut -f1; }

tests/image/bare_root.sh "$scratch/root"
base=$(buildah from scratch)
buildah add --quiet "$base" "$scratch/root" /
buildah commit --quiet "$base" bare >/dev/null
buildah bud --pull-never --build-arg BASE=localhost/bare --tag sketchd "$@" . >&2
container=$(buildah from --pull-never localhost/sketchd)

install -d -o 7433 -g 7433 "$scratch/data"
awk 'BEGIN { for (i = 0; i < 500; i++) print sin(i) "," sin(i) + cos(7 * i) / 9 "," cos(3 * i) }' \
  >"$scratch/data/rows.csv"
inside() { buildah run --volume "$scratch/data:/var/lib/sketchd" "$container" "$@"; }
ctl() { inside sketchctl --server 127.0.0.1:17433 "$@"; }
start() {
  inside sketchd --listen 127.0.0.1:17433 --http off &
  for _ in {1..50}; do
    ctl ping 2>/dev/null && break
  done
  server=$(pgrep --newest --uid 7433 --full '^/usr/bin/sketchd --listen 127.0.0.1:17433')
}

[[ $(inside id -u) == 7433 ]]
start
ctl create s
ctl push s /var/lib/sketchd/rows.csv
ctl freeze s
before=$(ctl score s /var/lib/sketchd/rows.csv)
kill -KILL "$server"
wait
start
[[ $(wc -l <<<"$before") == 501 && $(ctl score s /var/lib/sketchd/rows.csv) == "$before" ]]
echo "The image serves across a restart. It unpacks to $(megabytes "$container") MB, of which its base is $(megabytes "$base") MB."
