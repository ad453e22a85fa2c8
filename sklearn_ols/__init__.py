"""Greedy sparse regression by Orthogonal Least Squares, for scikit-learn."""

from sklearn_ols import losses as losses
from sklearn_ols._estimators.additive import AdditiveModel
from sklearn_ols._estimators.analysis import GALS, GALSR, GAP, IGALSR
from sklearn_ols._estimators.best_subset import BestSubset
from sklearn_ols._estimators.confident import ConfidentSelector
from sklearn_ols._estimators.criteria import GreedyIC
from sklearn_ols._estimators.cross_validation import GreedyCV
from sklearn_ols._estimators.forward import AOLS, FOLS, GOLS, OrthogonalLeastSquares
from sklearn_ols._estimators.glm import GreedyGLM, GreedyLogisticRegression
from sklearn_ols._estimators.greedy import GreedyClassifier, GreedyRegressor
from sklearn_ols._estimators.nonlinear import NonlinearSelector
from sklearn_ols._estimators.replacement import IOLSR, OLSR, SwapOLS
from sklearn_ols._estimators.selector import GreedySelector
from sklearn_ols._estimators.stepwise import BackwardOLS, Stepwise
from sklearn_ols._estimators.stepwise_glm import StepwiseGLM, StepwiseLogisticRegression
from sklearn_ols._pursuit import pursuit, pursuit_gram
from sklearn_ols._results import Solution, SolutionPath
from sklearn_ols._utils.memory import reserve_blas_buffers
from sklearn_ols._utils.pickles import publish

__version__ = "0.4.0"

__all__ = [
    "AOLS",
    "FOLS",
    "GALS",
    "GALSR",
    "GAP",
    "GOLS",
    "IGALSR",
    "IOLSR",
    "OLSR",
    "AdditiveModel",
    "BackwardOLS",
    "BestSubset",
    "ConfidentSelector",
    "GreedyCV",
    "GreedyClassifier",
    "GreedyGLM",
    "GreedyIC",
    "GreedyLogisticRegression",
    "GreedyRegressor",
    "GreedySelector",
    "NonlinearSelector",
    "OrthogonalLeastSquares",
    "Solution",
    "SolutionPath",
    "Stepwise",
    "StepwiseGLM",
    "StepwiseLogisticRegression",
    "SwapOLS",
    "pursuit",
    "pursuit_gram",
]

publish(__name__, __all__)
reserve_blas_buffers()
