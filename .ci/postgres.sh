# A throw-away Postgres on a loopback port. Source this file.

postgres_bin() {
  local found
  found=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -n 1)
  [ -x "$found/initdb" ] && echo "$found"
}

# Postgres refuses to run as root.
as_owner() {
  if [ "$(id -u)" = 0 ]; then (cd / && runuser -u postgres -- "$@"); else "$@"; fi
}

# Starts a cluster in a new directory, and sets $postgres_url.
start_postgres() {
  local port
  port=$(python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])')
  mkdir "$1"
  [ "$(id -u)" != 0 ] || chown postgres "$1"
  as_owner "$(postgres_bin)/initdb" --auth=trust --username=postgres --encoding=UTF8 --locale=C "$1/data" >/dev/null
  postgres_data=$1/data
  as_owner "$(postgres_bin)/pg_ctl" start --wait --silent --pgdata="$postgres_data" --log="$1/log" \
    --options="-p $port -k $1 -c listen_addresses=127.0.0.1 -c max_connections=300"
  postgres_url=postgres://postgres@127.0.0.1:$port/postgres
}

stop_postgres() {
  [ -z "${postgres_data:-}" ] || as_owner "$(postgres_bin)/pg_ctl" stop --silent --mode=immediate --pgdata="$postgres_data"
}
