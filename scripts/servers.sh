# For scripts/test and scripts/bench: installs and starts throwaway servers, which end with the script.
PATH="$PATH:/usr/sbin:/usr/local/sbin"

# The settings of one's own database must not reach the throwaway ones.
unset "${!PG@}" DATABASE_URL

try_to_install() {
  local as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo -n)
  echo "Installing $1 ..." >&2
  {
    command -v apt-get && "${as_root[@]}" apt-get update &&
      "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends "$1"
  } >"$folder/install.log" 2>&1
}

install() {
  if ! try_to_install "$1"; then
    tail -n 5 "$folder/install.log" >&2
    echo "Could not install $1. Install it with your package manager, and run this again." >&2
    echo "Plain 'cargo test' needs no server." >&2
    exit 1
  fi
}

# Fetches an engine from Debian unstable, for scripts/server and the PATH. If it fails, $folder/fetch.log says why.
fetch() {
  local root
  # The installation also gives apt its lists, without which it names no mirror.
  if ! command -v patchelf >/dev/null || ! compgen -G '/var/lib/apt/lists/*Release' >/dev/null; then
    try_to_install patchelf || true
  fi
  root=$(scripts/fetch "$1" 2>"$folder/fetch.log") || return
  export "ROWSMITH_$(tr a-z A-Z <<<"$1")_ROOT=$root"
  PATH="$root/programs:$PATH"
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

install_servers() {
  command -v mariadbd >/dev/null || install mariadb-server
  command -v mariadb-dump >/dev/null || install mariadb-client
  command -v initdb >/dev/null || compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || install postgresql
}

# MariaDB and PostgreSQL. No server waits for the disk at a commit.
start_both() {
  start mariadb 'ready for connections' --innodb-flush-log-at-trx-commit=2
  export ROWSMITH_TEST_MARIADB="mysql://rowsmith:$password@127.0.0.1:$port"
  start postgres 'ready to accept connections' -c fsync=off
  export ROWSMITH_TEST_POSTGRES="postgres://rowsmith:$password@127.0.0.1:$port"
  export ROWSMITH_TEST_SERVERS=1
}

start_mysql() {
  if [ -n "${ROWSMITH_MYSQL_ROOT:-}" ]; then
    PATH="$ROWSMITH_MYSQL_ROOT/programs:$PATH"
  elif ! fetch mysql; then
    ROWSMITH_TEST_WITHOUT_MYSQL="MySQL could not be fetched: $(tail -n 1 "$folder/fetch.log")"
    export ROWSMITH_TEST_WITHOUT_MYSQL
    echo "$ROWSMITH_TEST_WITHOUT_MYSQL. Its tests are ignored." >&2
    return
  fi
  start mysql 'mysqld: ready for connections' --innodb-flush-log-at-trx-commit=2 --sync-binlog=0
  export ROWSMITH_TEST_MYSQL="mysql://rowsmith:$password@127.0.0.1:$port"
}
