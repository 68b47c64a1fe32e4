#!/usr/bin/env bash
# Installs what it needs, builds, and leaves the .deb files in build/packages.
set -euo pipefail
cd "$(dirname "$0")/.."

deploy/install_packages.sh build package
deploy/build.sh build -- sketchd sketchctl
cpack --config build/CPackConfig.cmake -B build/packages >&2
ls build/packages/*.deb
