# For scripts/test and scripts/bench: installs and starts throwaway servers, which end with the script.
PATH="$PATH:/usr/sbin:/usr/local/sbin"

install() {
  local as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo -n)
  echo "Installing $1 ..." >&2
  if ! {
    command -v apt-get && "${as_root[@]}" apt-get update &&
      "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "$1"
  } >"$folder/install.log" 2>&1; then
    tail -n 5 "$folder/install.log" >&2
    echo "Could not install $1. Install it with your package manager, and run this again." >&2
    echo "Plain 'cargo test' needs no server." >&2
    exit 1
  fi
}

# Starts a server on a free port, which it leaves in $port. It is ready once its log says so.
start() {
  local engine=$1 ready=$2 pid
  mkdir -m 700 "$folder/$engine"
  for _ in 1 2 3 4 5; do
    port=$((20000 + RANDOM % 10000))
    scripts/server "$engine" "$folder/$engine" "$port" "$password" "${@:3}" >"$folder/$engine.log" 2>&1 &
    pid=$!
    servers+=("$pid")
    for _ in $(seq 1200); do
      grep -qs "$ready" "$folder/$engine.log" && return
      kill -0 "$pid" 2>/dev/null || break
      sleep 0.1
    done
    kill -0 "$pid" 2>/dev/null && break
    unset 'servers[${#servers[@]}-1]'
  done
  tail -n 20 "$folder/$engine.log" >&2
  echo "Could not start $engine." >&2
  exit 1
}

stop() {
  for pid in ${servers[@]+"${servers[@]}"}; do
    kill "$pid" 2>/dev/null && wait "$pid" || true
  done
  rm -rf "$folder"
}

folder=$(mktemp -d)
# PostgreSQL may run as another user.
chmod a+x "$folder"
servers=()
trap stop EXIT
password=$(od -An -N12 -tx1 /dev/urandom | tr -d ' \n')

# Neither waits for the disk at a commit.
start_both() {
  command -v mariadbd >/dev/null || install mariadb-server
  command -v mariadb-dump >/dev/null || install mariadb-client
  start mariadb 'ready for connections' --innodb-flush-log-at-trx-commit=2
  export ROWSMITH_TEST_MARIADB="mysql://rowsmith:$password@127.0.0.1:$port"
  command -v initdb >/dev/null || compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || install postgresql
  start postgres 'ready to accept connections' -c fsync=off
  export ROWSMITH_TEST_POSTGRES="postgres://rowsmith:$password@127.0.0.1:$port"
  export ROWSMITH_TEST_SERVERS=1
}
