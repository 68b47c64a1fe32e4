#!/usr/bin/env bash
# Makes a minimal Debian 12 in a new folder, with this machine's package sources.
# Usage: tests/image/bare_root.sh FOLDER
set -euo pipefail
root=${1:?usage: $0 FOLDER}

apt-get update -qq
# shellcheck disable=SC2016  # It is apt that expands this.
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Codename: bookworm' 'Origin: Debian' | sed -n 1p)
debootstrap --variant=minbase bookworm "$root" ${mirror:+"$mirror"} >/dev/null
rm -rf "$root"/var/cache/apt/archives/*.deb "$root"/var/lib/apt/lists/*
