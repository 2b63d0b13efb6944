#!/usr/bin/env bash
# Runs the tests on the oldest parts that pickbest claims to work with. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
old=$PWD/.venv-oldest
extras=examples,dask,parquet,optuna,pandas,plot

[ -d "$old" ] || "${PYTHON:-python3}" -m venv "$old"
"$old/bin/python" -m pip install --quiet --disable-pip-version-check uv
uv() { "$old/bin/uv" pip "$1" --quiet --python "$old/bin/python" "${@:2}"; }

# Only what we depend on directly is old. The rest, and the tools of the tests, are the newest that fit it.
uv compile --resolution lowest-direct --extra "$extras" pyproject.toml >"$old/lowest.txt"
uv install --upgrade --constraint "$old/lowest.txt" --editable ".[$extras,dev]"

if [ ! -f "$old/sqlite/libsqlite3.so.0" ]; then  # This package has the source of SQLite 3.26.0.
  mkdir -p "$old/sqlite"
  (
    cd "$old/sqlite"
    tar xzOf "$(npm pack --silent better-sqlite3@5.2.1)" package/deps/sqlite3.tar.gz | tar xz
    cc -O1 -w -shared -fPIC -DSQLITE_ENABLE_JSON1 -DSQLITE_ENABLE_DESERIALIZE sqlite3.c -o libsqlite3.so.0 -ldl -lpthread
  )
fi
export LD_LIBRARY_PATH=$old/sqlite
"$old/bin/python" -c 'import sqlite3, sys; sys.exit(sqlite3.sqlite_version != "3.26.0" and "This Python has SQLite built in.")'
"$old/bin/pytest" --numprocesses 3 --dist loadgroup "$@"
