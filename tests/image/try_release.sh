#!/usr/bin/env bash
# Runs the README's two commands on the last commit, in a minimal root of a Debian
# release. It needs root. If CCACHE_DIR is set, that cache is shared with the root.
# Usage: tests/image/try_release.sh bookworm|trixie [gcc|clang]
set -euo pipefail
cd "$(dirname "$0")/../.."

release=${1:-}
compiler=${2:-gcc}
if [[ -z $release || $compiler != @(gcc|clang) ]]; then
  echo "usage: $0 RELEASE [gcc|clang], where RELEASE is a name such as bookworm or trixie" >&2
  exit 2
fi

deploy/install_packages.sh root
root=$(mktemp -d)
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"
tests/image/bare_root.sh "$root" "$release"
mkdir "$root/sketchd" "$root/ccache"
git archive HEAD | tar -x -C "$root/sketchd"
cp /etc/hosts "$root/etc/hosts"

commands='deploy/quickstart.sh && tests/run.sh'
[[ $compiler == gcc ]] || commands="deploy/install_packages.sh clang && export CXX=clang++ && $commands"

# The mounts end with their namespace.
unshare --mount bash -es "$root" "$commands" <<'INSIDE'
mount -t proc proc "$1/proc"
mount --rbind /dev "$1/dev"
[[ -z ${CCACHE_DIR:-} ]] || mount --bind "$CCACHE_DIR" "$1/ccache"
chroot "$1" env -i HOME=/root PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 CCACHE_DIR=/ccache \
  ${OPENBLAS_CORETYPE:+"OPENBLAS_CORETYPE=$OPENBLAS_CORETYPE"} bash -c "cd /sketchd && $2" </dev/null
INSIDE
echo "Both commands passed on $release with $compiler."
