"""What all our estimators share: the call to `fit`, old pickles and column names."""

from collections.abc import Iterator
from contextlib import contextmanager
from inspect import GEN_CLOSED, getgeneratorstate, isgenerator, signature
from typing import Any, Self

from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from sklearn_ols._data.frames import is_frame, labels_of
from sklearn_ols._data.kinds import as_matrix
from sklearn_ols._data.matrix import Matrix
from sklearn_ols._data.rows import Rows
from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._fit import Parts, fit
from sklearn_ols._size.base import Fit
from sklearn_ols._terms.base import Terms
from sklearn_ols._terms.table import header_of
from sklearn_ols._utils.memory import advice_on_memory
from sklearn_ols._utils.typing import Array, MatrixLike


class Estimator(BaseEstimator):
    """An estimator whose pickles outlive the addition of parameters.

    A new parameter's default must do what the class did before it had one.
    """

    n_features_in_: int
    feature_names_in_: Array

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        fill_docstrings(cls)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if isgenerator(cv := state.get("cv")) and getgeneratorstate(cv) == GEN_CLOSED:
            state["cv"] = iter(())  # which is as spent, and can be pickled
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        parameters = signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        super().__setstate__(defaults | state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class Preset(Estimator):
    """An estimator that names the parts of a fit, and stores its result.

    A wrapper asks the preset inside for its parts, and replaces one of them.
    """

    def _parts(self) -> Parts:
        """Check the parameters, and return the parts that they stand for."""
        raise NotImplementedError

    def _store(self, result: Fit) -> None:
        """Set the fitted attributes."""
        raise NotImplementedError

    def _fit(self, rows: Rows) -> Self:
        with all_or_nothing(self):
            self._store(fit(rows, *self._parts()))
        return self

    def _store_columns(self, count: int, names: Array | None) -> None:
        self.n_features_in_ = count
        self.__dict__.pop("feature_names_in_", None)
        if names is not None:
            self.feature_names_in_ = names

    def _store_table(self, terms: Terms) -> None:
        """Also keep a frame's labels where scikit-learn takes them for no names."""
        self._store_columns(terms.n_columns, terms.column_names)
        is_labelled = terms.column_names is None and is_frame(terms.header)
        self._labels = list(map(str, labels_of(terms.header))) if is_labelled else None


def column_names(model: Preset) -> list[str]:
    """Return a name for each column of the table that a model was fitted to."""
    if hasattr(model, "feature_names_in_"):
        return model.feature_names_in_.tolist()
    return model._labels or [f"x{j}" for j in range(model.n_features_in_)]


@contextmanager
def all_or_nothing(estimator: BaseEstimator) -> Iterator[None]:
    """Put the estimator back as it was if the block fails or is interrupted."""
    before = dict(vars(estimator))
    try:
        with advice_on_memory():
            yield
    except BaseException:
        vars(estimator).clear()
        vars(estimator).update(before)
        raise


def check_features(estimator: BaseEstimator, X: MatrixLike, *, reset: bool) -> Matrix:
    """Check X, and record (`reset`) or verify its number of features and names."""
    matrix, known = as_matrix(X, to_fit=reset), vars(estimator)
    has_names = matrix.header is not None or "feature_names_in_" in known
    # Without names there is nothing to parse, which is much of a small prediction.
    if has_names or known.get("n_features_in_") != matrix.shape[1]:
        named = matrix.values if matrix.header is None else matrix.header
        validate_data(estimator, named, reset=reset, skip_check_array=True)
    return matrix


def find_columns(
    model: BaseEstimator, names: list[str], selected: list[int], X: Any
) -> dict[int, int]:
    """Return where some columns of the fit, which had these names, stand in a table."""
    labels = labels_of(X) if is_frame(X) else []
    places = {str(label): place for place, label in enumerate(labels)}
    if hasattr(model, "feature_names_in_"):
        is_by_name = any(isinstance(label, str) for label in labels)
    else:
        is_by_name = len(places) == len(labels) == len(names) and places.keys() == {
            *names
        }
    if not is_by_name:
        validate_data(model, header_of(X), reset=False, skip_check_array=True)
        return {j: j for j in selected}
    for name in (names[j] for j in selected):
        if name not in places or (len(places) < len(labels) and labels.count(name) > 1):
            count = "more than one" if name in places else "no"
            raise ValueError(
                f"Input X has {count} column {name!r}, which the model uses."
            )
    return {j: places[names[j]] for j in selected}
