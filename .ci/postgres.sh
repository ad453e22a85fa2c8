# Sourced: starts a PostgreSQL server in $scratch, and names it for the tests of to_sql.
# It listens on a socket in that folder alone. Call stop_postgres when done.
find_postgres() { ls -d /usr/lib/postgresql/*/bin/initdb 2>/dev/null | sort -V | tail -n 1; }
if [ -z "$(find_postgres)" ]; then
    sudo=$([ "$(id -u)" = 0 ] || echo sudo)
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq postgresql >/dev/null
fi
postgres_programs=$(dirname "$(find_postgres)")
postgres_folder=$scratch/postgres
mkdir "$postgres_folder"
as_owner=()
if [ "$(id -u)" = 0 ]; then # the server refuses to run as root
    chmod a+x "$scratch"
    chown postgres "$postgres_folder"
    as_owner=(runuser -u postgres --)
fi
postgres_run() { (cd / && "${as_owner[@]}" "$postgres_programs/$1" -D "$postgres_folder/data" "${@:2}"); }
stop_postgres() { postgres_run pg_ctl --silent --mode immediate stop; }

postgres_run initdb --username tests --auth trust --encoding UTF8 --locale C --no-sync >/dev/null
postgres_run pg_ctl --silent --wait --log "$postgres_folder/log" \
    -o "-c listen_addresses='' -c unix_socket_directories='$postgres_folder'" start
export SKLEARN_OLS_POSTGRES="host=$postgres_folder user=tests dbname=postgres"
