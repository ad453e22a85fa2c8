import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_ols import (
    GOLS,
    IOLSR,
    AdditiveModel,
    BackwardOLS,
    BestSubset,
    ConfidentSelector,
    GreedyClassifier,
    GreedyCV,
    GreedyGLM,
    GreedyIC,
    GreedyLogisticRegression,
    GreedyRegressor,
    GreedySelector,
    NonlinearSelector,
    Stepwise,
    StepwiseGLM,
    StepwiseLogisticRegression,
    SwapOLS,
)
from sklearn_ols.losses import NegativeBinomial
from tests.common import ANALYSIS, REGRESSORS, RULES

ESTIMATORS = [
    *(make() for make in (REGRESSORS | ANALYSIS).values()),
    # The checks' weighted data have rank 8, where every feature ties.
    *(make(8) for make in RULES.values()),
    GOLS(2, L=3, prune=False),
    IOLSR(tol=1.0, shared_support=True),
    IOLSR(ridge=1.0),
    BestSubset(),
    BestSubset(3, n_best=2, ridge=0.1),
    SwapOLS(3, positive=True),
    GreedyCV(ridges="auto"),
    # Some checks have more features than rows, which only a ridge allows.
    BackwardOLS(3, ridge=1e-3),
    Stepwise(),
    Stepwise(criterion="pvalue"),
    Stepwise(criterion="aicc"),
    StepwiseLogisticRegression(),
    StepwiseLogisticRegression(criterion="pvalue"),
    StepwiseGLM(),
    StepwiseGLM(family="gamma", criterion="bic"),
    AdditiveModel(StepwiseLogisticRegression()),
    GreedySelector(StepwiseGLM(dispersion="pearson"), min_features_to_select=1),
    GreedyCV(scoring="neg_mean_absolute_error"),
    AdditiveModel(),
    GreedySelector(AdditiveModel(IOLSR(2))),
    GreedyLogisticRegression(),
    GreedyLogisticRegression(2, search="forward", class_weight="balanced"),
    GreedyGLM(),
    GreedyGLM(2, family="gamma"),
    GreedyCV(GreedyLogisticRegression(), max_nonzero_coefs=3),
    GreedyCV(GreedyGLM(search="forward"), max_nonzero_coefs=3),
    GreedyIC(GreedyLogisticRegression(search="forward")),
    GreedyIC(GreedyGLM()),
    GreedySelector(GreedyLogisticRegression(2)),
    GreedySelector(GreedyGLM(2)),
    AdditiveModel(GreedyLogisticRegression(2)),
    AdditiveModel(GreedyGLM(2)),
    GreedyCV(),
    GreedyCV(IOLSR(), stopping="residual", rule="1se"),
    GreedyIC(),
    GreedySelector(),
    GreedySelector(n_features_to_select=2),
    ConfidentSelector(),
    ConfidentSelector(0.2, robust=False, n_extra=0),
    NonlinearSelector(),
    NonlinearSelector(2, interactions=True),
    GreedyRegressor(),
    GreedyRegressor(terms="linear"),
    GreedyRegressor(3, loss="poisson", max_features=2),
    GreedyRegressor(criterion="cv", cv=2),
    *(
        make(name)
        for name in ("tweedie", "negative_binomial", "huber", "quantile")
        for make in (lambda f: GreedyGLM(family=f), lambda f: GreedyRegressor(loss=f))
    ),
    StepwiseGLM(family=NegativeBinomial(2.0)),
    GreedyRegressor(terms="polynomial"),
    GreedyClassifier(terms="polynomial"),
    GreedyClassifier(),
    GreedyClassifier(terms="linear"),
    GreedyClassifier(3, class_weight="balanced", criterion="bic"),
    GreedySelector(GreedyRegressor(), min_features_to_select=1),
    GreedySelector(GreedyClassifier(), n_features_to_select=2),
]


# The first configuration of each class runs with the quick tests.
FIRST = [*{type(model): model for model in reversed(ESTIMATORS)}.values()]
# The checks fit tiny random data, on which these warnings are right.
pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.ConvergenceWarning",
    "ignore:No features were selected",
    "ignore:The least populated class",
    "ignore:GreedyIC takes sample_weight as frequencies",
    "ignore::scipy.sparse.SparseEfficiencyWarning",
    "ignore:y holds .* whole numbers",
    "ignore:The size is not cross-validated",
    "ignore:The effects of the columns .* are curved",
    "ignore:The rows seem to be sorted",
    "ignore:y varies .* times as much as",
)


@parametrize_with_checks(FIRST)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.slow
@parametrize_with_checks([model for model in ESTIMATORS if model not in FIRST])
def test_scikit_learn_conventions_under_other_settings(estimator, check):
    check(estimator)


def test_a_subclass_keeps_its_own_docstring():
    class Mine(SwapOLS):
        """$ python train.py"""

    assert Mine.__doc__ == "$ python train.py"
