#!/usr/bin/env bash
# Installs, builds, and runs fuzz targets under ASan and UBSan. What they learn
# stays in build-fuzz/corpus, and an input that fails is left in build-fuzz.
# Usage: tests/fuzz/run.sh SECONDS_EACH [NAME...]
set -euo pipefail
cd "$(dirname "$0")/../.."

seconds=${1:?usage: $0 SECONDS_EACH [NAME...]}
names=("${@:2}")
((${#names[@]} > 0)) || mapfile -t names < <(basename -s _fuzzer.cc tests/fuzz/*_fuzzer.cc)

deploy/install_packages.sh build test fuzz
deploy/build.sh build-fuzz -DCMAKE_CXX_COMPILER=clang++ -DCMAKE_BUILD_TYPE=None \
  -DSKETCHD_BUILD_TESTS=ON -DSKETCHD_SANITIZE=fuzzer-no-link,address,undefined \
  -- "${names[@]/%/_fuzzer}"

fuzz() {
  local name=$1 corpus=build-fuzz/corpus/$1 log=build-fuzz/$1.log
  mkdir -p "$corpus"
  [[ ! -d tests/fuzz/seeds/$name ]] || cp tests/fuzz/seeds/"$name"/* "$corpus"
  if ! OPENBLAS_NUM_THREADS=1 "build-fuzz/bin/${name}_fuzzer" "$corpus" -seed=1 -timeout=60 \
    -len_control=0 -max_len=2048 \
    -max_total_time="$seconds" -artifact_prefix="build-fuzz/$name-" 2>"$log"; then
    tail -n 60 "$log"
    return 1
  fi
  echo "$name: $(grep -a DONE "$log")"
}

# One on each core.
export -f fuzz
export seconds
printf '%s\n' "${names[@]}" | xargs -n 1 -P "$(nproc)" bash -ec 'fuzz "$@"' bash
