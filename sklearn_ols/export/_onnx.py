"""A formula as an ONNX graph, in double precision."""

from itertools import count
from typing import Any

import numpy as np

from sklearn_ols._data.cells import CATEGORIES, TEXT
from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._formula.formula import Formula
from sklearn_ols._terms.factors import Factor, Field, LevelSet, Line, Logarithm, Ramp
from sklearn_ols._terms.levels import distinct
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols.export._common import library, read_model

_IR_VERSION, _OPSETS = 8, {"": 17, "ai.onnx.ml": 2}


@fill_docstrings
def to_onnx(model: Any) -> Any:
    """Return a graph that predicts as the model does.

    Parameters
    ----------
    $exported

    Returns
    -------
    graph : onnx.ModelProto
        It has an input of shape (n, 1) for each column that the model reads, by its
        name. Text is given as strings, with ``""`` for a gap. All else is given as
        doubles, with NaN for a gap; dates count the days since 1970, in UTC. Its output
        is that of `predict`, or of `predict_proba` for a classifier. A model that reads
        no column has no input, and returns one row.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import GreedyRegressor
    >>> from sklearn_ols.export import to_onnx
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> exported = to_onnx(GreedyRegressor(3).fit(X, y))
    >>> [column.name for column in exported.graph.input]
    ['bmi', 'bp', 's5']
    """
    formula, outputs = read_model(model)
    names = [field.name for field in formula.fields.values()]
    if "" in names or len(set(names)) < len(names):
        raise ParameterError(
            f"ONNX needs its own name for each column, but the model reads {names}."
        )
    return _Graph(formula, names).model(outputs)


class _Graph:
    """Each column gives a block of factors, from which all terms are formed at once."""

    def __init__(self, formula: Formula, names: list[str]) -> None:
        self._onnx, self._formula, self._taken = library("onnx"), formula, set(names)
        self._numbers = count()
        self._nodes: list[Any] = []
        self._constants: list[Any] = []

    def model(self, outputs: list[str] | None) -> Any:
        onnx, formula = self._onnx, self._formula
        helper, types = onnx.helper, onnx.TensorProto
        means = self._means(self._scores())
        if outputs is None:
            means = self._add("Reshape", means, np.array([-1]))
        is_classifier = formula.link in ("logit", "softmax")
        name = distinct(
            [*self._taken, "probabilities" if is_classifier else "prediction"]
        )[-1]
        self._nodes.append(helper.make_node("Identity", [means], [name]))
        inputs = [
            helper.make_tensor_value_info(
                field.name,
                types.STRING if field.unit == TEXT else types.DOUBLE,
                ["n", 1],
            )
            for field in formula.fields.values()
        ]
        shape = ["n"] if outputs is None else ["n", len(outputs)]
        output = helper.make_tensor_value_info(name, types.DOUBLE, shape)
        model = helper.make_model(
            helper.make_graph(self._nodes, "model", inputs, [output], self._constants),
            producer_name="sklearn-ols",
            ir_version=_IR_VERSION,
            opset_imports=[helper.make_opsetid(*item) for item in _OPSETS.items()],
        )
        onnx.checker.check_model(model, full_check=True)
        return model

    def _new_name(self) -> str:
        return next(n for i in self._numbers if (n := f"value_{i}") not in self._taken)

    def _add(self, operator: str, *inputs: Any, **attributes: Any) -> str:
        """Add a node, and return its output. An input that is no name is a constant."""
        names = [i if isinstance(i, str) else self._constant(i) for i in inputs]
        output = self._new_name()
        self._nodes.append(
            self._onnx.helper.make_node(operator, names, [output], **attributes)
        )
        return output

    def _constant(self, values: Any) -> str:
        array = np.asarray(values)
        array = array.astype(np.int64 if array.dtype.kind == "i" else np.float64)
        self._constants.append(
            self._onnx.numpy_helper.from_array(array, self._new_name())
        )
        return self._constants[-1].name

    def _as_doubles(self, name: str) -> str:
        return self._add("Cast", name, to=self._onnx.TensorProto.DOUBLE)

    def _scores(self) -> str:
        formula = self._formula
        if not formula.terms:
            return self._constant(formula.intercepts[None])
        factors = dict.fromkeys(factor for term in formula.terms for factor in term)
        blocks, order = [], list[Factor]()
        for j, field in formula.fields.items():
            for kind, build in (
                (Ramp, self._ramps),
                (Line, self._line),
                (Logarithm, self._logarithm),
                (LevelSet, self._sets),
            ):
                if own := [f for f in factors if f.column == j and isinstance(f, kind)]:
                    blocks.append(build(field, own))
                    order += own
        # A short term is padded with a last column of ones.
        table = self._add(
            "Pad", self._add("Concat", *blocks, axis=1), np.array([0, 0, 0, 1]), 1.0
        )
        places, values = {factor: i for i, factor in enumerate(order)}, ""
        for i in range(max(map(len, formula.terms))):
            columns = [
                places[t[i]] if i < len(t) else len(order) for t in formula.terms
            ]
            gathered = self._add("Gather", table, columns, axis=1)
            values = self._add("Mul", values, gathered) if values else gathered
        return self._add(
            "Add", self._add("MatMul", values, formula.coefs.T), formula.intercepts
        )

    def _line(self, field: Field, factors: list[Any]) -> str:
        return self._add(
            "Where", self._add("IsNaN", field.name), field.fill, field.name
        )

    def _logarithm(self, field: Field, factors: list[Any]) -> str:
        return self._add("Log", field.name)

    def _ramps(self, field: Field, ramps: list[Any]) -> str:
        _, starts, ends = np.array(ramps).T
        shares = self._add(
            "Div", self._add("Sub", self._line(field, []), starts), ends - starts
        )
        return self._add("Min", self._add("Max", shares, 0.0), 1.0)

    def _sets(self, field: Field, sets: list[Any]) -> str:
        """Each row gets a code: 0 for a level in no set, 1 for a gap, and so on."""
        levels = [*dict.fromkeys(v for s in sets for v in s.levels if v is not None)]
        if field.unit == TEXT:
            known = {"": 1} | {str(level): code for code, level in enumerate(levels, 2)}
            known |= {"": 1} if field.has_gaps else {}
            codes = self._add(
                "LabelEncoder",
                self._add("Reshape", field.name, np.array([-1])),
                domain="ai.onnx.ml",
                keys_strings=[*known],
                values_int64s=[*known.values()],
                default_int64=0,
            )
        else:
            tests = [self._add("IsNaN", field.name)]
            if field.kind == CATEGORIES and levels:
                tests.append(
                    self._add("Equal", field.name, np.array(levels, np.float64))
                )
            hits = self._add("Concat", *map(self._as_doubles, tests), axis=1)
            numbers = self._add("MatMul", hits, np.arange(1.0, 2 + len(levels)))
            codes = self._add("Cast", numbers, to=self._onnx.TensorProto.INT64)
        members = [
            [(v in s.levels) == s.inside for s in sets]
            for v in (object(), None, *levels)
        ]
        return self._add("Gather", np.array(members, np.float64), codes, axis=0)

    def _means(self, scores: str) -> str:
        formula = self._formula
        if formula.bounds is not None:
            scores = self._add(
                "Min", self._add("Max", scores, formula.bounds[0]), formula.bounds[1]
            )
        if formula.link == "logit":
            scores = self._add("Mul", scores, [0.0, 1.0])
        if formula.link in ("logit", "softmax"):
            return self._add("Softmax", scores, axis=1)
        return self._add("Exp", scores) if formula.link == "log" else scores
