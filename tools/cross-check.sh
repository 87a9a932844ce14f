#!/usr/bin/env bash
# Compiles the R-free core for Linux, Windows and arm64, and checks that each gives the same numbers,
# under Wine and qemu. Then times the Linux and Windows builds. Needs Debian on x86-64; as root it
# installs the compilers and emulators.
# Usage: bash tools/cross-check.sh [folder in which to keep the builds and their figures]
set -euo pipefail
cd "$(dirname "$0")/.."
builds=${1:-}
if [ -z "$builds" ]; then
  builds=$(mktemp -d)
  trap 'rm -rf "$builds"' EXIT
fi

Rscript -e 'source("tools/setup.R"); install_packages("RcppEigen")
  programs <- c("g++-mingw-w64-x86-64-posix" = "x86_64-w64-mingw32-g++-posix",
    "g++-aarch64-linux-gnu" = "aarch64-linux-gnu-g++", "qemu-user" = "qemu-aarch64",
    wine = "wine", wine64 = "wine")
  apt_install(names(programs)[!nzchar(Sys.which(programs))])'
eigen=$(Rscript -e 'cat(system.file("include", package = "RcppEigen"))')

declare -A compilers=([linux]=g++ [windows]=x86_64-w64-mingw32-g++-posix
  [arm64]=aarch64-linux-gnu-g++)
for platform in linux windows arm64; do
  echo "== Compiling for $platform"
  make -s -j"$(getconf _NPROCESSORS_ONLN)" -f tools/cross/core.mk CXX="${compilers[$platform]}" \
    EIGEN="$eigen" OUT="$builds/$platform"
done

export WINEPREFIX WINEDEBUG=-all WINEDLLOVERRIDES="mscoree,mshtml="
WINEPREFIX=$(realpath "$builds")/wine
run() {
  case $1 in
    linux) "$builds/linux/check.exe" "$2" ;;
    portable) AREAWISE_PORTABLE=1 "$builds/linux/check.exe" "$2" ;;
    windows) wine "$builds/windows/check.exe" "$2" | tr -d '\r' ;;
    arm64) qemu-aarch64 "$builds/arm64/check.exe" "$2" ;;
  esac
}

run linux numbers > "$builds/linux.numbers"
for platform in portable windows arm64; do
  echo "== Numbers on $platform, and their distance from Linux's"
  run $platform numbers | paste "$builds/linux.numbers" - | awk '{
    gap = $2 > $5 ? $2 - $5 : $5 - $2
    agree = $1 == $4 && $5 ~ /^-?[0-9]/ && gap <= $3
    printf "%-20s %12.6g %9.2g %s\n", $1, $5, gap, agree ? "ok" : "FAILED"
    failed += !agree
  } END { exit failed > 0 }'
done

for platform in linux portable windows; do
  echo "== Seconds on $platform"
  run $platform time | tee "$builds/$platform.seconds"
done
