#!/usr/bin/env bash
# Makes a minimal Debian in a new folder, with this machine's package sources.
# Usage: tests/image/bare_root.sh FOLDER [RELEASE], where RELEASE is bookworm by default.
set -euo pipefail
root=${1:?usage: $0 FOLDER [RELEASE]}
release=${2:-bookworm}

apt-get update -qq
# shellcheck disable=SC2016  # It is apt that expands this.
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | sed -n 1p)
debootstrap --variant=minbase "$release" "$root" ${mirror:+"$mirror"} >/dev/null
rm -rf "$root"/var/cache/apt/archives/*.deb "$root"/var/lib/apt/lists/*
