#!/usr/bin/env bash
# Runs a command beside a throwaway PostgreSQL server on loopback. AREAWISE_DATABASE tells the tests
# how to connect to it.
# Usage: bash tools/with-postgres.sh Rscript tools/test.R database
set -euo pipefail

programs=$(dirname "$(command -v initdb || ls /usr/lib/postgresql/*/bin/initdb | sort -V | tail -n 1)")
folder=$(mktemp -d /tmp/areawise-postgres.XXXXXX)
password=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
echo "$password" > "$folder/password"

# PostgreSQL refuses to run as root.
owner=()
if [ "$(id -u)" = 0 ]; then
  chown -R nobody "$folder"
  owner=(runuser -u nobody --)
fi
server() { (cd "$folder" && "${owner[@]}" "$programs/$1" -D "$folder/data" "${@:2}" > /dev/null); }
trap 'server pg_ctl stop -m immediate || true; rm -rf "$folder"' EXIT

server initdb -U areawise -A md5 --pwfile "$folder/password" -E UTF8 --locale C --no-sync
for attempt in 1 2 3 4 5; do
  port=$((20000 + RANDOM % 10000))
  server pg_ctl start -w -l "$folder/log" -o "-h 127.0.0.1 -p $port -k '' -F" && break
  [ "$attempt" -lt 5 ]
done

export AREAWISE_DATABASE="DBI::dbConnect(${AREAWISE_DRIVER:-RPostgreSQL::PostgreSQL()},
  host = '127.0.0.1', port = $port, user = 'areawise', password = '$password', dbname = 'postgres')"
"$@"
