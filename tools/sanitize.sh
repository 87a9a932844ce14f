#!/usr/bin/env bash
# Runs the tests under the sanitizers and with each compiler and standard. Needs Linux, g++ and
# clang++, and the packages that tools/test.R installs.
# Usage: bash tools/sanitize.sh [address thread gcc20 clang17 clang20 portable]
# AREAWISE_TESTS may hold a pattern of test files.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

for variant in ${@:-address thread gcc20 clang17 clang20 portable}; do
  compiler=g++ standard=17 flags=-O2 environment=
  case $variant in
    address) # with the undefined-behaviour sanitizer and Eigen's assertions
      flags="-O1 -g1 -UNDEBUG -fsanitize=address,undefined -fno-sanitize-recover=all"
      preload=$(for name in asan ubsan stdc++; do g++ -print-file-name=lib$name.so; done | paste -sd:)
      environment="AREAWISE_SANITIZED=1 LD_PRELOAD=$preload ASAN_OPTIONS=detect_leaks=0" # R itself never frees
      ;;
    thread)
      flags="-O2 -g1 -fsanitize=thread"
      echo "deadlock:libgdal" > "$scratch/suppressions" # its own locks, taken when sf loads
      environment="AREAWISE_SANITIZED=1 LD_PRELOAD=$(g++ -print-file-name=libtsan.so) TSAN_OPTIONS=halt_on_error=1:suppressions=$scratch/suppressions"
      ;;
    gcc20) standard=20 ;;
    clang17) compiler=clang++ ;;
    clang20) compiler=clang++ standard=20 ;;
    portable) environment=AREAWISE_PORTABLE=1 ;;
    *) echo "Unknown variant: $variant" >&2 && exit 2 ;;
  esac
  echo "== $variant"
  folder="$scratch/$variant"
  mkdir -p "$folder/source" "$folder/library"
  cp -R DESCRIPTION NAMESPACE R data src tests "$folder/source"
  # Without NDEBUG, Rcpp aborts on an argument of the wrong type, where it otherwise gives an error.
  sed -i '1i #define NDEBUG 1' "$folder/source/src/RcppExports.cpp"
  printf 'CXX17 = %s\nCXX17STD = -std=c++%s\nCXX17FLAGS = %s\n' "$compiler" "$standard" "$flags" \
    > "$folder/Makevars"
  R_MAKEVARS_USER="$folder/Makevars" MAKEFLAGS="-j$(getconf _NPROCESSORS_ONLN)" \
    R CMD INSTALL --preclean --no-test-load -l "$folder/library" "$folder/source" \
    > "$folder/log" 2>&1 || { cat "$folder/log" && exit 1; }
  # The sanitizer goes into R's own binary, and not into the shells around it or under it.
  R CMD env R_LIBS="$folder/library" NOT_CRAN=true $environment "$(R RHOME)/bin/exec/R" --no-echo \
    -e 'Sys.unsetenv("LD_PRELOAD");testthat::test_dir(commandArgs(TRUE),package="areawise",load_package="installed",reporter="check",filter=Sys.getenv("AREAWISE_TESTS","."))' \
    --args "$folder/source/tests/testthat"
done
