"""The parts of the docstrings that the public classes and functions share."""

import re
from collections.abc import Callable
from textwrap import indent
from types import FunctionType
from typing import Any, TypeVar

Public = TypeVar("Public", bound=Callable[..., Any])

_PARTS = {
    "fit_data": """\
Parameters
----------
X : matrix of shape (n_samples, n_features)
    An array, a data frame, a sparse matrix, a linear operator or a Dask
    collection. Its columns need no scaling.
y : array-like of shape (n_samples,) or (n_samples, n_targets)
    The targets. Only least squares takes several.
sample_weight : array-like of shape (n_samples,), default=None
    Non-negative weights. An integer weight acts as repeating the row.""",
    "routed": """\
groups : array-like of shape (n_samples,), default=None
    Group labels for the splitter, if the size is cross-validated.
**params : dict
    Other metadata that the splitter asks for, if routing is enabled.""",
    "returns_self": """\
Returns
-------
self : object
    The fitted estimator.""",
    "new_data": """\
Parameters
----------
X : matrix of shape (n_samples, n_features)
    The data, as for `fit`. For Dask input, the result is lazy.""",
    "scored_data": """\
Parameters
----------
X : matrix of shape (n_samples, n_features)
    The data, as for `fit`.
y : array-like of shape (n_samples,) or (n_samples, n_targets)
    The true targets.
sample_weight : array-like of shape (n_samples,), default=None
    The weights of the samples.""",
    "target": """\
target : {"auto", "regression", "classification"}, default="auto"
    How to read `y`. "auto" takes text, booleans and categories for classes. For
    whole numbers it asks whether the features change in their order, as with
    ratings and counts, and warns if the data cannot say. More than 20 distinct
    numbers are amounts, unless they count up from 0 or 1 with several rows each.""",
    "size": """\
n_nonzero_coefs : int, default=None
    The most features to select. A group counts as one, however many non-zeros it has
    in `coef_`. With `tol` also None, 10% of the features and at least 1.""",
    "terms": """\
tol : float, default=None
    Stop once the weighted squared norm of the residual is at most this. With
    both limits set, the first one met stops the fit.
ridge : float, default=0.0
    Shrink the coefficients, in the search too, as ``Ridge(alpha=ridge)`` does after
    ``StandardScaler``. Units still do not matter, and the size may exceed the number
    of rows. `tol` and `rss_` stay those of the residual alone.
$forcing""",
    "include": """\
fit_intercept : bool, default=True
    Whether to fit an intercept. It does not count toward the size.
include : list of int or str, default=None
    Features that are always in the model, by index or by column name. They
    count toward the size.""",
    "forcing": """\
$include
    One that depends on the others gets a coefficient of 0.
shared_support : bool, default=False
    Whether several targets share one support, chosen on their summed squared
    error. `tol` then bounds that sum.""",
    "positive": """\
positive : bool, default=False
    Whether the coefficients must be non-negative. They are then those of
    :func:`scipy.optimize.nnls` on the support, and may be fewer than asked for.""",
    "groups": """\
feature_groups : array-like of shape (n_features,), default=None
    A label for each column. A group enters and leaves whole, and counts as one toward
    the size; `include` forces a column's whole group. See :ref:`tables`.""",
    "active_groups": """\
active_groups_ : ndarray of shape (`n_nonzero_coefs_`,), or a list of them
    With `feature_groups`, the labels of the selected groups in order of entry.""",
    "verbose": """\
verbose : bool, default=False
    Whether to show a progress bar.""",
    "running": """\
n_jobs : int, default=None
    The number of threads over targets, by joblib's convention. The result does
    not depend on it.
$verbose""",
    "attributes": """\
coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    The coefficients of the selected features, and zero elsewhere.
intercept_ : float or ndarray of shape (n_targets,)
    The intercept.
support_ : ndarray of bool, shaped like `coef_`
    The mask of the selected features.
active_ : ndarray of shape (`n_nonzero_coefs_`,), or a list of them
    The selected features in order of entry.
n_nonzero_coefs_ : int or ndarray of shape (n_targets,)
    The size reached.
rss_ : float or ndarray of shape (n_targets,)
    The weighted residual sum of squares.
n_iter_ : int or ndarray of shape (n_targets,)
    The selection steps taken, replacements included.
stop_reason_ : str or ndarray of shape (n_targets,)
    The first of these that holds: ``"exact_fit"``, ``"tol"``, ``"size"``, or
    ``"rank"`` when no other feature lowers the residual, which also warns. With
    `positive`, ``"signs"`` when none does with a positive coefficient; for
    :class:`Stepwise`, ``"criterion"``.
$features_in""",
    "class_attributes": """\
classes_ : ndarray of shape (n_classes,)
    The class labels.
coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
    The coefficients of the selected features, and zero elsewhere. Two classes have
    one row, which is for the second.
intercept_ : ndarray of shape (1,) or (n_classes,)
    The intercepts.""",
    "amount_attributes": """\
coef_ : ndarray of shape (n_features,)
    The coefficients of the selected features, and zero elsewhere.
intercept_ : float
    The intercept. For "cox" it is 0, unless risks would then overflow: they are then
    relative to the average row.
$estimates""",
    "estimates": """\
theta_ : float
    For "negative_binomial", its theta.
scale_ : float
    For "huber", the scale of the residuals.""",
    "family": """\
family : str or loss, default="poisson"
    $losses""",
    "losses": """\
"poisson" and "negative_binomial" are for counts, "gamma" for amounts above 0, and
"tweedie" for amounts with zeros. These have a log link. "huber" withstands wild
values of y, "quantile" predicts the median, and "cox" is for survival data. To set
a parameter, pass an object of :mod:`sklearn_ols.losses`. See :ref:`losses`.""",
    "offsets": """\
exposure : str or int, default=None
    The column of X, by name or index, that the prediction is in proportion to, such
    as the time at risk. It is never selected, and is needed to predict.
offset : str or int, default=None
    The same for a column that is added as it is, on the scale of the link.""",
    "stepping": """\
n_nonzero_coefs : int, default=None
    The most features, or groups, to keep.
direction : {"both", "forward", "backward"}, default="both"
    Whether it may add, remove, or do both.
start : {"empty", "full"} or None, default=None
    The first model. None means full for "backward", and otherwise empty.""",
    "levels": """\
p_enter : float, default=0.05
    For "pvalue", the level below which a term enters.
p_remove : float, default=0.1
    For "pvalue", the level above which it leaves. It is at least `p_enter`.""",
    "weight_type": """\
weight_type : {"auto", "frequency", "precision"}, default="auto"
    Whether a weight says how often its row was seen, so that n is their sum, or how
    far to trust it, so that n counts the rows. "auto" takes whole numbers for
    frequencies.""",
    "glm_steps": """\
steps_ : dict of list
    As for :class:`Stepwise`, with ``deviance`` in place of ``rss``.""",
    "glm_size": """\
n_nonzero_coefs : int, default=None
    The most features to select, which may be 0. None means 10% of them, and at
    least 1, or one fewer than there are classes.""",
    "glm_search": """\
search : {"swap", "forward"}, default="swap"
    Forward selection adds the feature that lowers the objective most. "swap" goes on
    to exchange features, from there and from the choice of least squares, and is
    never worse. Both refit only the most promising moves.
ridge : float, default=1.0
    The weight of the squared coefficients of the standardised columns: ``1 / C`` in
    ``LogisticRegression``, or ``alpha`` times the total weight in
    ``PoissonRegressor``. At 0, features that separate the outcomes warn.
$include
$groups""",
    "glm_attributes": """\
support_ : ndarray of bool of shape (n_features,)
    The mask of the selected features.
active_ : ndarray of shape (n_selected_features,)
    Their indices, in order of entry.
active_groups_ : ndarray of shape (`n_nonzero_coefs_`,)
    With `feature_groups`, the labels of the selected groups in order of entry.
n_nonzero_coefs_ : int
    The size reached.
deviance_ : float
    The weighted deviance on the training rows, without the ridge term.
n_iter_ : int
    The features added, removed and exchanged.
stop_reason_ : str
    ``"exact_fit"`` when no deviance is left, ``"size"``, or ``"rank"`` when no other
    feature lowers the objective, which also warns. A stepwise search may also end by
    its ``"criterion"``.
$features_in""",
    "table": """\
Parameters
----------
X : data frame or array-like of shape (n_samples, n_features)
    The data, as for `fit`. Of a frame it reads only the columns that the model uses,
    by name. For a Dask frame, the result is lazy.""",
    "formula_terms": """\
n_nonzero_coefs : int, default=None
    The most terms. None keeps as many as pay, up to 100 for each target or class.
    Except among curves, all the levels of a column count as one. Among polynomials
    the limit is for each target.
terms : {"curves", "linear", "polynomial"}, default="curves"
    Curves are ramps of a number, sets of levels, and their products, and are flat
    beyond the training rows. "linear" takes each number as it is, and all the levels
    of a column together. "polynomial" also takes the numbers' powers and products, in
    their own units; see :ref:`dynamics`.
degree : int, default=None
    The most columns in one curve, or the highest total degree of a polynomial. None
    means 2. With 1, each column has an effect of its own. "linear" takes only 1.""",
    "formula_search": """\
criterion : {"auto", "bic", "cv"} or float, default="auto"
    What a term must gain for each degree of freedom, where noise gains about 1. "bic"
    asks for the logarithm of the number of rows, or more if noise would pass that among
    so many columns. "auto" asks the same, but only about 5 once that has found a bend,
    a product or five terms. "cv" chooses a number by cross-validation. Among
    polynomials, "auto" is the test of :class:`GreedyIC`, and "bic" adds its own charge.
cv : int, cross-validation generator or iterable, default=5
    The splits, for ``criterion="cv"``.
min_gain : float, default=0.0
    The least share of the empty model's deviance that a term must remove. It keeps
    the model small on data with next to no noise.
max_features : int, default=None
    The most columns that the model may read.
monotonic_cst : array-like of shape (n_features,) or dict, default=None
    1 for a column with which the prediction must never fall, -1 for one with which it
    must never rise, and 0 for the others. A dict gives them by name. It holds for
    every row, and needs curves and at most two classes.
include : list of int or str, default=None
    Columns that the model must read, by index or by name.""",
    "formula_running": """\
n_estimators : int, default=1
    Above 1, the model is the average of so many fits of curves, each to 70% of the
    rows. On real tables it mostly predicts better, with about ten times the terms.
random_state : int, RandomState instance or None, default=0
    Draws the rows for those fits, and for the search of a table of over 12000 rows.
n_jobs : int, default=None
    The number of threads, by joblib's convention. With None, a large search uses as
    many as BLAS may. The result does not depend on it.
$verbose""",
    "formula_attributes": """\
terms_ : ndarray of str of shape (n_terms,)
    A name for each term. "age from 25 to 40" is 0 up to 25, and rises to 1 at 40.
support_ : ndarray of bool of shape (n_features,)
    The mask of the columns that the model reads.
feature_importances_ : ndarray of shape (n_features,)
    Each column's share of the standard deviations of the effects on the training
    rows. The columns of a product share its effect equally.
n_iter_ : int
    The number of terms that the search added, before it pruned them.
powers_ : ndarray of int of shape (n_terms, n_features)
    For polynomials, each column's power in each term, as in ``PolynomialFeatures``.
    The row of a level or of a gap is zero.
criterion_ : float
    With ``criterion="cv"``, the number that was chosen.
$features_in""",
    "exported": """\
model : estimator
    A fitted :class:`~sklearn_ols.GreedyRegressor` or
    :class:`~sklearn_ols.GreedyClassifier`, a linear model of this package, or an
    :class:`~sklearn_ols.AdditiveModel` with its default encoders.""",
    "output": """\
target : int, str or class label, default=None
    Which of several targets, or of more than two classes.""",
    "panels": """\
ax : matplotlib Axes or array of them, default=None
    Where to draw, an effect in each. None makes a figure.
max_effects : int, default=None
    The most effects to draw. None means all.""",
    "friedman": """\
References
----------
J. H. Friedman, "Multivariate Adaptive Regression Splines", The Annals of
Statistics 19, 1991.""",
    "analysis_parameters": """\
operator : matrix of shape (n_rows, n_features), default=None
    The analysis operator: dense, sparse or a linear operator. None means first
    differences, so that `coef_` is piecewise constant. Circular
    :class:`~sklearn_ols.operators.FiniteDifference` with an X of
    :class:`~sklearn_ols.operators.FourierSampling` takes the FFT path; any other
    pair is made dense, which is refused above 10,000 features.
sparsity : int, default=None
    The most rows outside the cosupport. With no size and no `tol`, the fit runs
    to a zero objective, or to as many rows as X has independent measurements.
cosparsity : int, default=None
    The same limit, given as the fewest rows inside the cosupport.
tol : float, default=None
    Stop once the squared norm of ``operator[cosupport_] @ coef_`` is at most this.
noise_norm : float or "auto", default="auto"
    A bound on the norm of ``y - X @ coef_``. "auto" is 0 where ``X @ coef = y``
    can be solved, and is otherwise estimated from the least-squares residual.
fit_intercept : bool, default=False
    Whether to fit an intercept.
$verbose""",
    "init": """\
init : {"empty", "convex"}, default="empty"
    Where the exchanges start. "convex" takes the rows that a reweighted L1 fit finds.
    On exact data that is far quicker, and needs fewer measurements. Under noise it
    would do worse, so the start is then empty whatever this says.""",
    "analysis_attributes": """\
coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    The signal.
intercept_ : float or ndarray of shape (n_targets,)
    The intercept.
cosupport_ : ndarray of bool of shape (n_rows,) or (n_targets, n_rows)
    The operator's rows that the fit drives to zero.
support_ : ndarray of bool, shaped like `cosupport_`
    The other rows. This is not a mask over the features.
n_iter_ : int or ndarray of shape (n_targets,)
    The selection steps taken, replacements included.
stop_reason_ : str or ndarray of shape (n_targets,)
    ``"exact_fit"`` for a zero objective, ``"tol"``, ``"size"``, or ``"rank"``
    when no other row lowers the objective, which also warns.
noise_norm_ : float or ndarray of shape (n_targets,)
    The bound that was used.
$features_in""",
    "features_in": """\
n_features_in_ : int
    The number of features seen during :term:`fit`.
feature_names_in_ : ndarray of shape (`n_features_in_`,)
    The names of those features, defined only when they are all strings.""",
    "sparse_vector": """\
n_features : int
    The length of the vector.
k : int
    Its number of non-zeros, below `n_features`.""",
    "rip_constant": """\
rip_constant : float
    The restricted isometry constant of order ``2 * k`` of a matrix with
    columns of unit norm, at most ``RIP_LIMIT``.""",
    "axes": """\
ax_ : matplotlib Axes
    The axes.
figure_ : matplotlib Figure
    The figure.""",
    "ax": """\
ax : matplotlib Axes, default=None
    Where to draw. None makes a figure.""",
    "returns_display": """\
Returns
-------
display : $Self
    The display.""",
    "flops": """\
Parameters
----------
n_samples : int
    The number of rows.
n_features : int
    The number of columns.
k : int
    The number of steps, at most `n_features`.

Returns
-------
flops : int
    The number of operations.

$hashemi_vikalo See section IV-A.""",
    "limits": """\
n_nonzero_coefs : int, default=None
    The most non-zeros for each target. With `tol` also None, 10% of the
    features and at least 1.
tol : float, default=None
    Stop once the squared norm of the residual is at most this. With both
    limits set, the first one met stops the search.
L : int, default=2
    How many features ``"gols"`` adds at each step.""",
    "constraints": """\
positive : bool, default=False
    Whether the coefficients must be non-negative, for ``"ols"`` and ``"swap"``.
shared_support : bool, default=False
    Whether all targets share one support, chosen on their summed squared
    error. `tol` then bounds that sum.""",
    "hashemi_vikalo": """\
References
----------
A. Hashemi and H. Vikalo, "Sampling Requirements and Accelerated Schemes for
Sparse Linear Regression with Orthogonal Least-Squares", arXiv:1608.02549, 2016.""",
    "leibovitz_giryes": """\
References
----------
G. Leibovitz and R. Giryes, "Efficient Least Residual Greedy Algorithms for
Sparse Recovery", IEEE Transactions on Signal Processing 68, 2020.""",
}


def fill_docstrings(public: Public) -> Public:
    """Replace each ``$name`` that starts a line of a docstring by that shared part.

    It serves a function, or a class with its methods. ``$Self`` stands for its name.
    """
    members = (getattr(v, "__func__", v) for v in vars(public).values())
    for owner in public, *(v for v in members if isinstance(v, FunctionType)):
        if owner.__doc__ is not None:  # as under python -OO
            owner.__doc__ = _filled(owner.__doc__).replace("$Self", public.__name__)
    return public


def _filled(text: str) -> str:
    def part(marker: re.Match[str]) -> str:
        margin, name = marker.groups()
        # A user's subclass comes through here too, and may have other dollar signs.
        return indent(_filled(_PARTS[name]), margin) if name in _PARTS else marker[0]

    return re.sub(r"(?m)^( *)\$(\w+)", part, text)
