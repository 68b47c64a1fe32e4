#!/usr/bin/env bash
# Configures and builds the project, with its messages on standard error.
# Usage: deploy/build.sh [FOLDER [CMAKE_OPTION...] [-- TARGET...]]
set -euo pipefail
cd "$(dirname "$0")/.."

folder=${1:-build}
shift || true
options=()
while (($# > 0)) && [[ $1 != -- ]]; do
  options+=("$1")
  shift
done
shift || true

# Compiling a library's files as one halves a first build. A folder that is
# already configured keeps its own choice.
[[ -e $folder/CMakeCache.txt ]] ||
  options=(-G Ninja -DCMAKE_UNITY_BUILD=ON -DCMAKE_UNITY_BUILD_BATCH_SIZE=0 "${options[@]}")
cmake -S . -B "$folder" --log-level=WARNING "${options[@]}" >/dev/null

# A compiler takes up to 1.5 GB here.
jobs=$(awk -v cpus="$(nproc)" '$1 == "MemAvailable:" {
  fit = int($2 / 1500000); print (fit < 1 ? 1 : fit < cpus ? fit : cpus) }' /proc/meminfo)
cmake --build "$folder" --parallel "$jobs" --target "${@:-all}" >&2
