"""A raw table in each library, and its encoding by pandas for the tests to compare."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sklearn_ols import (
    AdditiveModel,
    ConfidentSelector,
    GreedyRegressor,
    GreedySelector,
    NonlinearSelector,
    OrthogonalLeastSquares,
)

LIBRARIES = {
    "pandas": lambda frame: frame,
    "polars": pl.from_pandas,
    "arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
    "dask": lambda frame: dd.from_pandas(frame, npartitions=3),
}
each_library = pytest.mark.parametrize("convert", LIBRARIES.values(), ids=LIBRARIES)


def messy(seed=0, n=150):
    """Numbers with and without gaps, factors, dates, and a y that depends on most."""
    rng = np.random.default_rng(seed)
    x, z = rng.standard_normal((2, n))
    town, door = rng.integers(5, size=n), rng.integers(2, size=n)
    is_lost, days = rng.random(n) < 0.2, rng.integers(400, size=n)
    frame = pd.DataFrame(
        {
            "x": 1e4 + x,
            "gappy": np.where(is_lost, np.nan, z + x / 2),
            "town": np.array(["a", "b", "c", "d", None])[town],
            "count": rng.poisson(3, n).astype(np.int16),
            "door": pd.Categorical.from_codes(door, ["red", "blue", "unused"]),
            "when": pd.Timestamp("2020") + pd.to_timedelta(days, "D"),
            "flag": rng.random(n) < 0.3,
        }
    )
    y = x + np.where(is_lost, 2, z) + town % 3 + door + days / 300
    return frame, y + rng.standard_normal(n)


def dummies(frame, weights=None, has_intercept=True):
    """Return the dense matrix that the table stands for, and each column's group."""
    blocks = []
    for _, column in frame.items():
        if column.dtype.kind == "M":
            column = (column - pd.Timestamp(0)) / pd.Timedelta(days=1)
        if column.dtype.kind in "biuf":
            values, is_gap = column.to_numpy(float), column.isna().to_numpy()
            own = None if weights is None else weights[~is_gap]
            filled = np.where(is_gap, np.average(values[~is_gap], weights=own), values)
            blocks.append(np.column_stack([filled, is_gap][: 1 + is_gap.any()]))
        else:
            block = pd.get_dummies(column.astype(object), dummy_na=column.hasnans)
            first = int(has_intercept and block.shape[1] == 2)
            blocks.append(block.to_numpy(float)[:, first:])
    widths = [block.shape[1] for block in blocks]
    return np.hstack(blocks), np.arange(len(blocks)).repeat(widths)


# Each kind of estimator that reads a raw table, at a size of two columns.
TABLE_MODELS = {
    "additive": lambda: AdditiveModel(OrthogonalLeastSquares(2)),
    "curves": GreedyRegressor,
    "lines": lambda: GreedyRegressor(terms="linear"),
    "selector": lambda: GreedySelector(n_features_to_select=2),
    "nonlinear": lambda: NonlinearSelector(2),
    "confident": ConfidentSelector,
}
each_table_model = pytest.mark.parametrize(
    "make", TABLE_MODELS.values(), ids=TABLE_MODELS
)


def outcome(model, X):
    """Return what a fitted model gives: its predictions, or else its selection."""
    return np.asarray(model.predict(X) if hasattr(model, "predict") else model.support_)
