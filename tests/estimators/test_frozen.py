"""A frozen model is never fitted again."""

import pytest
from numpy.testing import assert_array_equal
from sklearn.frozen import FrozenEstimator

from sklearn_ols import (
    AdditiveModel,
    GreedyCV,
    GreedyIC,
    GreedySelector,
    OrthogonalLeastSquares,
)

WRAPPERS = {
    "selector": GreedySelector,
    "cv": GreedyCV,
    "ic": GreedyIC,
    "table": AdditiveModel,
    "selector of a table": lambda model: GreedySelector(AdditiveModel(model)),
    "selector of a cv": lambda model: GreedySelector(GreedyCV(model)),
}


@pytest.mark.parametrize("make", [OrthogonalLeastSquares, GreedyCV, AdditiveModel])
@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_wrapper_refuses_a_frozen_model_and_leaves_it_alone(wrapper, make, rng):
    X = rng.normal(size=(60, 4))
    model = make().fit(X, X[:, 0])
    before = model.coef_.copy()
    with pytest.raises(ValueError, match="rozen"):
        WRAPPERS[wrapper](FrozenEstimator(model)).fit(X, X[:, 1])
    assert_array_equal(model.coef_, before)


def test_a_frozen_selector_keeps_its_choice(rng):
    X = rng.normal(size=(60, 4))
    frozen = FrozenEstimator(GreedySelector(n_features_to_select=1).fit(X, X[:, 2]))
    assert_array_equal(frozen.fit(X, X[:, 0]).transform(X), X[:, [2]])
