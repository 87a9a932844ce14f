#!/usr/bin/env bash
# Linters, strict compilation, and a check that the generated files are current.
# Needs areawise installed, lintr, roxygen2, clang-format and clang-tidy.
set -euo pipefail
cd "$(dirname "$0")/.."

sources=$(find src tools -name '*.cpp' ! -name RcppExports.cpp | sort)
headers=$(find src -name '*.h' | sort)
includes=$(Rscript -e 'cat(paste("-isystem", c(R.home("include"),
  system.file("include", package = "Rcpp"), system.file("include", package = "RcppEigen"))))')
flags="-std=c++17 -DNDEBUG -Isrc $includes"
jobs=$(getconf _NPROCESSORS_ONLN)

echo "== lintr"
Rscript -e 'invisible(loadNamespace("areawise")); library(testthat)
  invisible(source_test_helpers("tests/testthat", env = globalenv()))
  for (shared in c("setup", "tables", "benchmarks/measure", "benchmarks/maps",
    "benchmarks/households", "coverage/measure",
    "coverage/layers", "coverage/surveys")) {
    source(sprintf("tools/%s.R", shared))
  }
  lints <- lintr::lint_dir(pattern = "[.](R|Rmd)$")
  print(lints)
  quit(status = as.integer(length(lints) > 0))'

echo "== names defined twice"
if grep -ohE '^[A-Za-z_.0-9]+ <-' R/*.R | sort | uniq -d | grep .; then exit 1; fi

echo "== layers"
declare -A floors=([support]=support [regression]="support|regression"
  [eblup]="support|regression|eblup" [bayes]="support|regression|bayes"
  [ensemble]="support|regression|ensemble" [survey]="support|survey" [field]="support|field"
  [unit]="support|unit")
for folder in "${!floors[@]}"; do
  if grep -H '#include "' src/"$folder"/*.{h,cpp} | grep -vE "\"(${floors[$folder]})/"; then exit 1; fi
done

echo "== clang-format"
clang-format --dry-run --Werror $sources $headers

# Most of the time goes on Eigen, so both of these read each folder of src as one file.
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
for folder in src/*/; do
  printf '#include "%s" // NOLINT(bugprone-suspicious-include)\n' "$PWD/$folder"*.cpp \
    > "$copy/$(basename "$folder").cpp"
done
units=$(ls -S "$copy"/*.cpp; echo "$sources" | grep -v '^src/.*/')

echo "== compiler, warnings as errors"
# An unnamed namespace in an included file is no fault here.
echo "$units" | xargs -P "$jobs" -n 1 g++ $flags -fsyntax-only \
  -Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wno-subobject-linkage -Werror

echo "== clang-tidy"
echo "$units" |
  xargs -P "$jobs" -I {} clang-tidy --quiet --config-file=.clang-tidy {} -- $flags 2>&1 |
  sed '/warnings\? generated/d'

echo "== generated files"
cp -R DESCRIPTION NAMESPACE R data man src "$copy"
(cd "$copy" && Rscript -e 'Rcpp::compileAttributes(); roxygen2::roxygenise(load_code = "installed")')
for generated in NAMESPACE man R/RcppExports.R src/RcppExports.cpp; do
  diff -r "$generated" "$copy/$generated"
done
