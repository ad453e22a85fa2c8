"""Input that is refused, with a message that names the cause."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.sparse.linalg import LinearOperator
from sklearn.linear_model import Ridge

from sklearn_ols import (
    GALS,
    GOLS,
    BackwardOLS,
    BestSubset,
    GreedyCV,
    GreedyGLM,
    GreedyIC,
    GreedySelector,
    OrthogonalLeastSquares,
    Stepwise,
    pursuit,
    pursuit_gram,
)
from tests.common import ANALYSIS, REGRESSORS, correlated, each
from tests.matrix_kinds import KINDS

X, y = correlated(p=8)
NAMES = list("abcdefgh")
WEIGHTED = REGRESSORS | {
    "exact": BestSubset,
    "backward": BackwardOLS,
    "stepwise": Stepwise,
    "cv": GreedyCV,
    "ic": GreedyIC,
    "selector": GreedySelector,
}
EVERY = WEIGHTED | ANALYSIS


def spoiled(array, value):
    array = array.astype(np.result_type(array, type(value)))
    array[(3,) * array.ndim] = value
    return array


BAD_DATA = {
    "NaN in y": (X, spoiled(y, np.nan), "y contains NaN"),
    "infinity in y": (X, spoiled(y, np.inf), "y contains infinity"),
    "missing in X": (pd.DataFrame(spoiled(X, np.nan)).astype("Float64"), y, "X.*NaN"),
    "masked": (np.ma.masked_greater(X, 0.1), y, "X has masked"),
    "text": (X.astype(str), y, "X holds strings"),
    "pandas text": (pd.DataFrame(X, columns=NAMES).assign(c="1"), y, "'c' of X.*str"),
    "polars text": (pl.DataFrame({"a": y, "b": ["u"] * 40}), y, "'b' of X.*strings"),
    "dates": (pd.DataFrame({"t": pd.date_range("2020", periods=40)}), y, "'t'.*dates"),
    "ragged": ([[1, 2], [3]], [1.0, 2.0], "X is not a rectangular"),
    "lengths": (X, y[:-1], "X has 40 and y has 39"),
    "no rows": (X[:0], y[:0], "X is empty"),
    "no columns": (X[:, :0], y, "X is empty"),
    "no targets": (X, np.empty((40, 0)), "y is empty"),
    "1-D X": (y, y, "Expected 2D"),
    "3-D y": (X, y[:, None, None], "y.*3 dimensions"),
    "complex X": (spoiled(X, 1j), y, "pursuit"),
    "complex y": (X, spoiled(y, 1j), "pursuit"),
    "no adjoint": (LinearOperator(X.shape, X.__matmul__), y, "X has no adjoint"),
}


@each(EVERY)
@pytest.mark.parametrize(("X_bad", "y_bad", "message"), BAD_DATA.values(), ids=BAD_DATA)
def test_bad_data_leave_the_old_model_whole(make, X_bad, y_bad, message):
    model = make().fit(pd.DataFrame(X[:, :5], columns=NAMES[:5]), y)
    before = pickle.dumps(model)
    if make is GreedySelector and hasattr(X_bad, "columns"):
        # It takes a raw table, so there the fault must be one of y.
        y_bad, message = spoiled(y_bad, np.inf), "y contains infinity"
    with pytest.raises(ValueError, match=message):
        model.fit(X_bad, y_bad)
    assert pickle.dumps(model) == before


@each({name: EVERY[name] for name in ("ols", "cv", "selector", "gals")})
@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_nan_and_infinity_in_every_kind_of_matrix(make, kind, value):
    with pytest.raises(ValueError, match=r"X contains (NaN|infinity)"):
        make().fit(kind(spoiled(X, value)), y)


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_nan_is_found_in_prediction_and_under_a_zero_weight(kind):
    bad = kind(spoiled(X, np.nan))
    with pytest.raises(ValueError, match="X contains NaN"):
        OrthogonalLeastSquares().fit(bad, y, spoiled(np.ones(40), 0.0))
    with pytest.raises(ValueError, match="X contains NaN"):
        np.asarray(OrthogonalLeastSquares().fit(X, y).predict(bad))


@pytest.mark.parametrize("dtype", [np.float16, np.longdouble, ">f4", "<f4", ">f8"])
def test_nan_is_found_in_prediction_for_every_float_type(dtype):
    with pytest.raises(ValueError, match="X contains NaN"):
        OrthogonalLeastSquares().fit(X, y).predict(spoiled(X, np.nan).astype(dtype))


def test_values_that_would_overflow():
    with pytest.raises(ValueError, match=r"X .* too large"):
        OrthogonalLeastSquares().fit(X * 1e200, y)
    with pytest.raises(ValueError, match=r"y .* too large"):
        OrthogonalLeastSquares().fit(X, y * 1e100)
    with pytest.raises(ValueError, match=r"y .* too small"):
        OrthogonalLeastSquares().fit(X, y * 1e-100)
    with pytest.raises(ValueError, match="largest sample_weight"):
        OrthogonalLeastSquares().fit(X, y, 1e150)


@each(WEIGHTED)
@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (spoiled(np.ones(40), -1.0), "Negative values in sample_weight"),
        (np.zeros(40), "sample_weight .* not zero"),
        (spoiled(np.ones(40), np.nan), "sample_weight contains NaN"),
        (np.ones(39), "sample_weight .* 40 samples"),
        (np.ones((40, 1)), "sample_weight .* 40 samples"),
    ],
)
def test_bad_weights(make, weights, message):
    with pytest.raises(ValueError, match=message):
        make().fit(X, y, weights)


BAD_VALUES = {
    "n_nonzero_coefs": [0, -1, 2.5, "3", True],
    "ridge": [-1, np.inf, "auto"],
    "ridges": ["all", [], [-1], 1.0, [[1.0]]],
    "positive": [1],
    "feature_groups": [[0, 1], "abcdefgh", [None] * 8],
    "direction": ["up"],
    "start": ["half"],
    "p_enter": [0, 0.5],
    "p_remove": [1],
    "n_best": [0, 1.5],
    "max_time": [-1, "1"],
    "tol": [-1, np.nan, "0"],
    "fit_intercept": ["yes", None],
    "include": [[8], [-1], [1, 1], ["a"], [0.5], [True]],
    "shared_support": [1],
    "n_jobs": [0, 1.5],
    "verbose": [-1, "no"],
    "solver": ["qr"],
    "L": [0, 1.5],
    "prune": [None],
    "estimator": [Ridge(), GALS(), GOLS(prune=False), OrthogonalLeastSquares],
    "scoring": ["best", ["r2"], 1],
    "init": ["l1", None],
    "stopping": ["tol"],
    "rule": ["2se"],
    "max_nonzero_coefs": [0],
    "n_iter_no_change": [0, "never"],
    "cv": ["five"],
    "criterion": ["cp"],
    "noise_variance": [0, -1],
    "n_features_to_select": [0, 1.5, 0.0],
    "min_features_to_select": [-1, 0.5],
    "level": [0, 1, "0.05"],
    "weight_type": ["survey"],
    "size_per_target": [1],
    "target": ["classes"],
    "operator": [
        np.eye(7),
        np.ones(8),
        "tv",
        1j * np.eye(8),
        spoiled(np.eye(8), np.nan),
    ],
    "sparsity": [-1, 1.5],
    "cosparsity": [-1, 8],
    "noise_norm": [-1, "estimate", None],
}


@each(EVERY)
def test_every_parameter_is_checked(make):
    for name in make().get_params():
        for value in BAD_VALUES[name]:
            with pytest.raises(ValueError, match=name):
                make(**{name: value}).fit(X, y)


def test_include_by_name():
    frame = pd.DataFrame(X, columns=NAMES)
    assert OrthogonalLeastSquares(3, include=["h", 2]).fit(frame, y).active_[0] == 7
    with pytest.raises(ValueError, match="'z', which is not a column"):
        OrthogonalLeastSquares(include=["z"]).fit(frame, y)
    with pytest.raises(ValueError, match="repeatedly"):
        OrthogonalLeastSquares(include=["b", 1]).fit(frame, y)
    with pytest.raises(ValueError, match="more than n_nonzero_coefs=1"):
        OrthogonalLeastSquares(1, include=["a", "b"]).fit(frame, y)
    with pytest.raises(ValueError, match="more than max_nonzero_coefs=1"):
        GreedyCV(GOLS(include=[0, 1]), max_nonzero_coefs=1).fit(frame, y)


@pytest.mark.parametrize("option", [{"method": "gap"}, {"L": 0}, {"tol": -1}])
def test_bad_options_of_the_functions(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        pursuit(X, y, **option)
    with pytest.raises(ValueError, match=next(iter(option))):
        pursuit_gram(X.T @ X, y @ X, y @ y, **option)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X, y @ X, y @ y), "gram must be a square"),
        ((np.triu(X.T @ X), y @ X, y @ y), "not symmetric"),
        ((-X.T @ X, y @ X, y @ y), "diagonal has negative"),
        ((spoiled(X.T @ X, np.nan), y @ X, y @ y), "gram contains NaN"),
        ((X.T @ X, y, y @ y), "Xy must have one row"),
        ((X.T @ X, y @ X, [1, 2]), "y_squared_norm must hold one value"),
        ((X.T @ X, y @ X, -1), "y_squared_norm must not be negative"),
        ((X.T @ X, y @ X, 1e-3), "y_squared_norm is too small"),
    ],
)
def test_bad_gram_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        pursuit_gram(*arguments)


@each(REGRESSORS | {"cv": GreedyCV, "ic": GreedyIC, "glm": GreedyGLM})
def test_a_gap_or_text_is_refused_with_its_column_and_the_remedy(make):
    frame = pd.DataFrame(X, columns=NAMES)
    for bad in spoiled(y, np.nan), y.astype(str), pd.cut(y, 3):
        with pytest.raises(ValueError, match=r"olumn 'e'.*AdditiveModel"):
            make().fit(frame.assign(e=bad), abs(y))
