"""Engines that each take a model and a frame, and return its exported predictions."""

import os
import sqlite3
from contextlib import closing

import duckdb
import numpy as np
import onnxruntime
import pandas as pd
import pytest

from sklearn_ols.export import to_onnx, to_sql

TABLE = 'my "table"; --'
POSTGRES_TYPES = {
    "f": "float8",
    "i": "int8",
    "b": "bool",
    "M": "timestamp",
    "m": "interval",
}


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def plain(X):
    """Return a frame as a user would load it: categories as their values."""
    return X.apply(
        lambda c: c.astype(object) if c.dtype == "category" else c
    ).infer_objects()


def in_sqlite(model, X):
    with closing(sqlite3.connect(":memory:")) as database:
        plain(X).to_sql(TABLE, database, index=False)
        return database.execute(to_sql(model, TABLE, dialect="sqlite")).fetchall()


def in_duckdb(model, X, dialect="duckdb"):
    with duckdb.connect() as database:
        database.register("frame", X)
        database.execute(f"CREATE TABLE {quoted(TABLE)} AS FROM frame")
        return database.execute(to_sql(model, TABLE, dialect=dialect)).fetchall()


def in_onnx_runtime(model, X):
    session = onnxruntime.InferenceSession(to_onnx(model).SerializeToString())
    feeds = {}
    for given in session.get_inputs():
        column = X[given.name]
        if column.dtype.kind in "mM":
            zero = pd.Timestamp(0) if column.dtype.kind == "M" else pd.Timedelta(0)
            column = (column - zero) / pd.Timedelta(days=1)
        if given.type == "tensor(string)":
            values = column.astype(object).fillna("").to_numpy(object)
        else:
            values = column.astype(float).to_numpy()
        feeds[given.name] = values[:, None]
    found = session.run(None, feeds)[0]
    return found if feeds else found.repeat(len(X), axis=0)


def in_postgres(model, X):
    import psycopg

    X = plain(X)
    types = [POSTGRES_TYPES.get(dtype.kind, "text") for dtype in X.dtypes]
    columns = ", ".join(map("{} {}".format, map(quoted, X), types))
    with psycopg.connect(os.environ["SKLEARN_OLS_POSTGRES"]) as database:
        database.execute(f"CREATE TEMPORARY TABLE {quoted(TABLE)} ({columns})")
        with database.cursor().copy(f"COPY {quoted(TABLE)} FROM STDIN") as copy:
            for row in X.astype(object).where(X.notna(), None).itertuples(index=False):
                copy.write_row(row)
        return database.execute(to_sql(model, TABLE, dialect="postgres")).fetchall()


ENGINES = {
    "sqlite": in_sqlite,
    "duckdb": in_duckdb,
    "standard": lambda model, X: in_duckdb(model, X, None),
    "onnx": in_onnx_runtime,
    "postgres": in_postgres,
}


@pytest.fixture(params=ENGINES, scope="session")
def engine(request):
    if request.param == "postgres" and not os.environ.get("SKLEARN_OLS_POSTGRES"):
        pytest.skip("SKLEARN_OLS_POSTGRES does not name a PostgreSQL server")

    def run(model, X):
        return np.array(ENGINES[request.param](model, X), float).reshape(len(X), -1)

    run.name = request.param
    return run
