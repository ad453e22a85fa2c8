"""What doc/coming_from.rst says of scikit-learn's OMP.

On orthonormal, centred columns it selects as we do, so the results must be equal.
"""

import inspect
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import SparseCoder, sparse_encode
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import OrthogonalMatchingPursuit as OMP
from sklearn.linear_model import OrthogonalMatchingPursuitCV as OMPCV
from sklearn.linear_model import orthogonal_mp, orthogonal_mp_gram

from sklearn_ols import GreedyCV, OrthogonalLeastSquares, pursuit, pursuit_gram


@pytest.fixture
def data(rng):
    X = rng.standard_normal((50, 20))
    X = np.linalg.qr(X - X.mean(axis=0))[0]
    return X, X @ rng.standard_normal((20, 3)) + 0.1 * rng.standard_normal((50, 3))


def assert_same(ours, theirs):
    assert np.shape(ours) == np.shape(theirs)
    assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("limit", [{}, {"n_nonzero_coefs": 4}, {"tol": 3.0}])
@pytest.mark.parametrize("targets", [0, slice(None)])
def test_values_and_shapes(data, limit, targets):
    X, y = data[0], data[1][:, targets]
    ours, theirs = OrthogonalLeastSquares(**limit).fit(X, y), OMP(**limit).fit(X, y)
    for name in "coef_", "intercept_", "n_iter_":
        assert_same(getattr(ours, name), getattr(theirs, name))
    coefs, n_iter = orthogonal_mp(X, y, return_n_iter=True, **limit)
    assert_same(pursuit(X, y, **limit).coef.T, coefs)
    assert_array_equal(pursuit(X, y, **limit).n_iter, n_iter)
    gram, Xy, s = X.T @ X, X.T @ y, np.sum(y**2, axis=0)
    assert_same(
        pursuit_gram(gram, Xy, s, **limit).coef.T,
        orthogonal_mp_gram(gram, Xy, norms_squared=np.atleast_1d(s), **limit),
    )
    assert_same(
        OrthogonalLeastSquares(4, fit_intercept=False).path(X, y).coefs[1:].T,
        orthogonal_mp(X, y, n_nonzero_coefs=4, return_path=True)[..., :4],
    )


def test_sparse_codes(data):
    D, S = data[0].T, data[1].T
    coder = SparseCoder(D, transform_algorithm="omp", transform_n_nonzero_coefs=4)
    assert_same(pursuit(D.T, S.T, n_nonzero_coefs=4).coef, coder.transform(S))
    assert np.count_nonzero(sparse_encode(S, D, algorithm="omp")[0]) == 50 // 10
    assert np.count_nonzero(pursuit(D.T, S.T).coef[0]) == 20 // 10


def test_the_differences(data):
    X, y = data[0], data[1][:, 0]
    for options, ours, theirs in (
        ({"n_nonzero_coefs": 1, "tol": 3.0}, 1, 6),
        ({"tol": 1e9}, 0, 1),
    ):
        assert OrthogonalLeastSquares(**options).fit(X, y).n_nonzero_coefs_ == ours
        peer = OMP(**options).fit(X, y)
        assert (np.count_nonzero(peer.coef_), peer.n_nonzero_coefs_) == (theirs, None)
    assert OrthogonalLeastSquares().fit(X, y[:, None]).predict(X).shape == (50, 1)
    assert OMP().fit(X, y[:, None]).predict(X).shape == (50,)
    with pytest.warns(ConvergenceWarning):
        OrthogonalLeastSquares(21).fit(X, y)
    with pytest.raises(ValueError, match="atoms"):
        OMP(n_nonzero_coefs=21).fit(X, y)
    assert GreedyCV().fit(X, y).n_nonzero_coefs_ > OMPCV().fit(X, y).n_nonzero_coefs_


@pytest.mark.parametrize("peer", [OMP, OMPCV, orthogonal_mp, orthogonal_mp_gram])
def test_the_page_names_every_argument(peer):
    page = Path(__file__).parents[1] / "doc" / "coming_from.rst"
    if not page.exists():
        pytest.skip("the manual is not beside the tests")
    for name, parameter in inspect.signature(peer).parameters.items():
        if parameter.default is not parameter.empty:
            assert f"{name}=" in page.read_text(
                "utf-8"
            ) or f"``{name}``" in page.read_text("utf-8")
