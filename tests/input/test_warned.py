"""Input that could pass for something else. It is fitted rightly, or it warns."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pylops
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from sklearn.exceptions import ConvergenceWarning

from sklearn_ols import (
    GALS,
    GreedyCV,
    GreedyIC,
    GreedySelector,
    OrthogonalLeastSquares,
    pursuit,
)
from tests.common import REGRESSORS, RULES, assert_same_model, correlated, each
from tests.matrix_kinds import KINDS, as_operator

WRAPPERS = {"cv": GreedyCV, "ic": GreedyIC, "selector": GreedySelector}
MODELS = {"ols": lambda: OrthogonalLeastSquares(2), "cv": GreedyCV, "ic": GreedyIC}
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


@each(MODELS | {"gals": lambda: GALS(np.eye(4), sparsity=1, fit_intercept=True)})
@each_kind
@pytest.mark.parametrize("offset_in", ["X", "y"])
def test_single_precision_does_not_spoil_predictions(make, kind, offset_in, rng):
    X = rng.standard_normal((200, 4)).astype(np.float32)
    X[:, 0] = rng.integers(-3, 4, 200)
    y = 3.3 * X[:, 0].astype(float) + 0.1 * rng.standard_normal(200)
    if offset_in == "X":
        X[:, 0] += 4e6
    else:
        y += 1.7e9
    if kind in (KINDS["operator"], KINDS["pylops"]):
        X = X.astype(float)  # an operator's own sums are not ours to mend
    assert make().fit(kind(X), y).score(kind(X), y) > 0.999


@each(REGRESSORS)
@each_kind
def test_sums_and_differences_of_constants_are_constant(make, kind, rng):
    X, y = correlated(n=60, p=3)
    steps, shares = np.diff(0.1 * np.arange(61)), rng.dirichlet(np.ones(100), 60)
    X = np.column_stack([X, steps, shares.cumsum(axis=1)[:, -1], 1.7e9 + np.arange(60)])
    with pytest.warns(ConvergenceWarning, match="stopped at 4"):
        assert sorted(make(6).fit(kind(X), y).active_) == [0, 1, 2, 5]
    assert not make(2).fit(kind(X), steps).support_.any()


def test_a_selected_column_that_may_be_rounding_warns(rng):
    shares = rng.dirichlet(np.ones(100), 5000).astype(np.float32)
    for column in np.diff(0.1 * np.arange(5001)), shares.cumsum(axis=1)[:, -1]:
        with pytest.warns(UserWarning, match=r"columns \[0\] of X are constant"):
            OrthogonalLeastSquares(1).fit(column[:, None], rng.standard_normal(5000))


@each(RULES | WRAPPERS)
@pytest.mark.parametrize("convert", [pd.DataFrame, pa.table])
def test_numbered_categories_warn(make, convert):
    X, y = correlated(p=3)
    frame = pd.DataFrame({"x": X[:, 0], "zip": pd.Categorical(np.arange(40) % 4 + 100)})
    with pytest.warns(UserWarning, match=r"\['zip'\].*AdditiveModel"):
        make().fit(convert(frame), y)


def test_include_warns_where_labels_could_pass_for_positions():
    X, y = correlated(p=8)
    model = OrthogonalLeastSquares(2, include=[2])
    model.fit(pd.DataFrame(X), y)
    with pytest.warns(UserWarning, match="positions.*labelled 3"):
        GreedyCV(model).fit(pd.DataFrame(X, columns=range(1, 9)), y)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("unit", ["D", "ms"])
def test_dates_are_refused_in_every_table(make, unit):
    table = make({"x": np.arange(9.0), "t": np.arange(9).astype(f"M8[{unit}]")})
    with pytest.raises(ValueError, match=r"'t' of X.*dates"):
        OrthogonalLeastSquares().fit(table, np.arange(9.0))


def test_labels_that_are_the_names_of_attributes():
    X, y = correlated(n=5, p=3)
    names = ["collect", "columns", "column_names"]
    frame, series = pd.DataFrame(X, columns=names), pd.Series(y, [*names, "a", "b"])
    assert_same_model(
        *(OrthogonalLeastSquares(2).fit(*d) for d in [(frame, series), (X, y)])
    )


@pytest.mark.parametrize(
    ("dtype", "value"), [(bool, True), (np.int8, 100), (np.uint8, 200)]
)
@pytest.mark.parametrize("make", [sparse.csr_array, sparse.csc_array])
def test_repeated_entries_are_summed_alike_everywhere(dtype, value, make, rng):
    X = make(
        (np.full(200, value, dtype), rng.integers(20, size=200), np.arange(21) * 10)
    )
    y = rng.standard_normal(20)
    model, expected = GreedyCV().fit(X, y), GreedyCV().fit(X.toarray(), y)
    assert_allclose(
        pd.DataFrame(model.cv_results_)[:8], pd.DataFrame(expected.cv_results_)[:8]
    )
    model = OrthogonalLeastSquares(3).fit(X, y)
    assert_allclose(model.predict(X), model.predict(X.toarray()))
    assert X.nnz == 200


def test_an_operator_for_single_vectors_alone():
    X, y = correlated(n=25, p=25)
    scales = np.linspace(1, 2, 25)
    operator = LinearOperator(  # without an axis, these run over all entries
        X.shape,
        lambda v: X @ np.diff(v, prepend=0),
        lambda r: -np.diff(X.T @ r, append=0),
        dtype=float,
    )
    model, matrix = OrthogonalLeastSquares(4), X @ (np.eye(25) - np.eye(25, k=-1))
    expected = OrthogonalLeastSquares(4).fit(matrix, y)
    assert_same_model(model.fit(operator, y), expected)
    assert_allclose(model.predict(operator), expected.predict(matrix))
    broadcasting = LinearOperator(
        X.shape, lambda v: X @ (scales * v), lambda r: scales * (X.T @ r), dtype=float
    )
    assert_same_model(model.fit(broadcasting, y), expected.fit(X * scales, y))


def test_an_operator_that_is_not_linear_or_has_a_wrong_adjoint_is_refused():
    X, y = correlated()
    Z = X + 1j * correlated(1)[0]
    for operator in (
        pylops.Conj(40) * pylops.MatrixMult(Z, dtype=complex),
        LinearOperator(Z.shape, Z.__matmul__, Z.T.__matmul__),
        LinearOperator(X.shape, X.__matmul__, (2 * X.T).__matmul__),
        LinearOperator(X.shape, lambda v: abs(X @ v), X.T.__matmul__),
        LinearOperator(X.shape, lambda v: X @ v + 1, X.T.__matmul__),
    ):
        with pytest.raises(ValueError, match="not linear"):
            pursuit(operator, y, n_nonzero_coefs=3)
    assert len(pursuit(as_operator(Z.astype(np.complex64)), y).active) == 2


@pytest.mark.parametrize("method", RULES)
def test_the_transform_of_a_real_signal(method, rng):
    signal = np.zeros(64)
    signal[[3, 20, 41]] = 2, -1, 0.5
    keep = pylops.Restriction(33, rng.permutation(33)[:16], dtype=complex)
    operator = keep @ pylops.signalprocessing.FFT(64, real=True)
    solution = pursuit(operator, operator @ signal, method=method, n_nonzero_coefs=5)
    assert solution.stop_reason == "exact_fit"
    assert_allclose(solution.coef, signal, atol=1e-12)
