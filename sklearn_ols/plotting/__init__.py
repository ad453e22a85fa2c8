"""Displays of what a fit has found. They need matplotlib."""

from sklearn_ols._utils.pickles import publish
from sklearn_ols.plotting._contributions import ContributionsDisplay
from sklearn_ols.plotting._curve import SelectionCurveDisplay
from sklearn_ols.plotting._effects import EffectsDisplay
from sklearn_ols.plotting._path import PathDisplay
from sklearn_ols.plotting._scores import ScoresDisplay
from sklearn_ols.plotting._sets import SetsDisplay

__all__ = [
    "ContributionsDisplay",
    "EffectsDisplay",
    "PathDisplay",
    "ScoresDisplay",
    "SelectionCurveDisplay",
    "SetsDisplay",
]

publish(__name__, __all__)
