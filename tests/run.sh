#!/usr/bin/env bash
# Installs what the tests need, builds everything, and runs them. The tests on
# public data run if SKETCHD_DATA names its folder (docs/development.md).
# Usage: tests/run.sh [CMAKE_OPTION...]
set -euo pipefail
cd "$(dirname "$0")/.."

deploy/install_packages.sh build package test
deploy/build.sh build -DSKETCHD_BUILD_TESTS=ON "$@"
[[ -n ${SKETCHD_DATA:-} ]] || echo "SKETCHD_DATA is not set, so the tests on public data are skipped."
tests/ctest.sh build
