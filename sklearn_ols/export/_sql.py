"""A formula as a SELECT. sqlglot does all quoting, and knows the dialects."""

from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from sklearn_ols._data.cells import (
    BOOLEAN,
    CATEGORIES,
    DATE,
    DURATION,
    TEXT,
    TIME_OF_DAY,
    TIMES,
)
from sklearn_ols._estimators.docstrings import fill_docstrings
from sklearn_ols._formula.formula import Formula
from sklearn_ols._terms.factors import Factor, Field, LevelSet, Line, Logarithm
from sklearn_ols._utils.parameters import ParameterError
from sklearn_ols.export._common import library, read_model

_SECONDS_A_DAY = 86400.0
# In SQLite's count of days: the start of 1970, and of the day that it gives to a time.
_JULIAN_ORIGINS = {DATE: 2440587.5, TIME_OF_DAY: 2451544.5}
_LEAST_EXPONENT = -700.0  # PostgreSQL raises an error where an exponential underflows
_DATA, _INPUTS, _SCORES = "data", "inputs", "scores"


@fill_docstrings
def to_sql(
    model: Any,
    table: str | Sequence[str],
    *,
    dialect: str | None = None,
    keep: str | Iterable[str] = (),
) -> str:
    """Return a query that predicts each row of a table in a database.

    Parameters
    ----------
    $exported
    table : str or sequence of str
        The name of a table or a view that has the columns which the model reads. Dots
        divide a schema from a table; to keep a dot, pass the parts as a sequence. The
        columns of an array are named ``x0``, ``x1`` and so on.
    dialect : str, default=None
        One of sqlglot's, such as "sqlite", "duckdb" or "postgres", which are tested.
        None gives standard SQL.
    keep : str or list of str, default=()
        Columns of the table to return too, such as its key.

    Returns
    -------
    query : str
        A ``SELECT`` with the columns of `keep`, and then ``prediction``. A classifier
        has ``probability_<class>`` for each of `classes_`, and several targets have
        ``prediction_<target>``.

    Examples
    --------
    >>> import sqlite3
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_ols import GreedyRegressor
    >>> from sklearn_ols.export import to_sql
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model, database = GreedyRegressor().fit(X, y), sqlite3.connect(":memory:")
    >>> X.to_sql("patients", database)
    442
    >>> query = to_sql(model, "patients", dialect="sqlite")
    >>> [first] = database.execute(query).fetchone()
    >>> bool(abs(first - model.predict(X)[0]) < 1e-9)
    True
    >>> database.close()
    """
    formula, outputs = read_model(model)
    parts = table.split(".") if isinstance(table, str) else table
    if not (isinstance(parts, Sequence) and 1 <= len(parts) <= 3) or not all(
        part and isinstance(part, str) for part in parts
    ):
        raise ParameterError(
            "The 'table' parameter must be a name, of at most three parts. Got "
            f"{table!r}."
        )
    prefix = "probability" if formula.link in ("logit", "softmax") else "prediction"
    names = [prefix] if outputs is None else [f"{prefix}_{name}" for name in outputs]
    kept = [keep] if isinstance(keep, str) else [*map(str, keep)]
    query = _Writer(formula, dialect).query(parts, kept, names)
    return query.sql(dialect, pretty=True, identify=True)


class _Writer:
    """Three queries, one within the next: of the inputs, the scores, and the outputs.

    The inner ones name their columns themselves, so that no user's name can clash.
    """

    def __init__(self, formula: Formula, dialect: str | None) -> None:
        sqlglot = library("sqlglot")
        self._exp, self._formula = sqlglot.exp, formula
        self._dialect = type(sqlglot.Dialect.get_or_raise(dialect)).__name__.lower()

    def query(self, table: Sequence[str], kept: list[str], names: list[str]) -> Any:
        exp, formula = self._exp, self._formula
        inputs = {f"k{i}": self._column(name, _DATA) for i, name in enumerate(kept)}
        inputs |= {f"c{j}": self._input(field) for j, field in formula.fields.items()}
        source = exp.table_(*reversed(table), quoted=True, alias=_DATA)
        inner = self._select((inputs or {"one": self._number(1)}).items(), source)
        scores = {f"k{i}": self._column(f"k{i}", _INPUTS) for i in range(len(kept))}
        scores |= {f"s{k}": self._score(k) for k in range(len(formula.coefs))}
        middle = self._select(scores.items(), inner.subquery(_INPUTS, copy=False))
        outputs = [self._column(f"k{i}", _SCORES) for i in range(len(kept))]
        pairs = zip(kept + names, outputs + self._outputs(), strict=True)
        return self._select(pairs, middle.subquery(_SCORES, copy=False))

    def _select(self, columns: Iterable[tuple[str, Any]], source: Any) -> Any:
        exp = self._exp
        named = (
            exp.Alias(this=value, alias=self._name(name)) for name, value in columns
        )
        return exp.select(*named, copy=False).from_(source, copy=False)

    def _name(self, name: str) -> Any:
        return self._exp.Identifier(this=name, quoted=True)

    def _column(self, name: str, table: str) -> Any:
        """With its table: SQLite would take an unknown lone name for text."""
        return self._exp.Column(this=self._name(name), table=self._name(table))

    def _number(self, value: float) -> Any:
        """With an exponent: DuckDB would else compute in decimals, which overflow."""
        text = repr(abs(float(value)))
        literal = self._exp.Literal.number(text if "e" in text else f"{text}e0")
        return (
            self._exp.Paren(this=self._exp.Neg(this=literal)) if value < 0 else literal
        )

    def _case(self, *branches: tuple[Any, Any], default: Any) -> Any:
        ifs = [self._exp.If(this=test, true=value) for test, value in branches]
        return self._exp.Case(ifs=ifs, default=default)

    def _double(self, value: Any) -> Any:
        return self._exp.cast(value, "DOUBLE")

    def _divide(self, left: Any, right: Any) -> Any:
        # Both are doubles, and the second is not zero, so no dialect needs a guard.
        typed, safe = (
            self._dialect in own for own in (("sqlite", "postgres"), ("sqlite",))
        )
        paren = self._exp.Paren
        return self._exp.Div(
            this=paren(this=left), expression=right, typed=typed, safe=safe
        )

    def _input(self, field: Field) -> Any:
        """Return levels as they are, and all else as doubles, with NULL for a gap."""
        exp, column = self._exp, self._column(field.name, _DATA)
        if field.kind == CATEGORIES:
            return column
        if field.kind == TIMES:
            return self._days(column, field)
        if field.unit == BOOLEAN:
            return self._double(exp.cast(column, "INT"))
        if self._dialect == "postgres" and np.isnan(field.fill):
            # A linear model does not know booleans, which PostgreSQL will not convert.
            text = exp.cast(column, "TEXT")
            words = (
                (text.eq(word), self._number(i))
                for i, word in enumerate(("false", "true"))
            )
            return self._case(*words, default=self._double(text))
        if self._dialect in ("duckdb", "postgres"):  # which can store NaN beside NULL
            nan = self._double(exp.Literal.string("NaN"))
            return exp.Nullif(this=self._double(column), expression=nan)
        return self._double(column)

    def _days(self, column: Any, field: Field) -> Any:
        exp = self._exp
        if self._dialect == "sqlite":
            if field.unit == DURATION:
                raise ParameterError(
                    f"The column {field.name!r} holds durations, for which SQLite has "
                    "no type. Make them numbers before the fit."
                )
            days = exp.Anonymous(this="JULIANDAY", expressions=[column])
            origin = _JULIAN_ORIGINS.get(field.unit, _JULIAN_ORIGINS[DATE])
            return days - self._number(origin)
        seconds = exp.TimeToUnix(this=column)
        if self._dialect in ("dialect", "duckdb", "postgres"):
            seconds = exp.Extract(this=exp.var("EPOCH"), expression=column)
        return self._divide(self._double(seconds), self._number(_SECONDS_A_DAY))

    def _factor(self, factor: Factor) -> Any:
        field = self._formula.fields[factor.column]
        x = self._column(f"c{factor.column}", _INPUTS)
        zero, one = self._number(0), self._number(1)
        if isinstance(factor, LevelSet):
            inside, outside = (one, zero) if factor.inside else (zero, one)
            return self._case((self._is_in(x, factor, field), inside), default=outside)
        if not np.isnan(field.fill):
            x = self._exp.Coalesce(this=x, expressions=[self._number(field.fill)])
        if isinstance(factor, Line):
            return x
        if isinstance(
            factor, Logarithm
        ):  # some engines would raise for the whole query
            return self._case((x > zero, self._exp.Ln(this=x.copy())), default=None)
        start, end = self._number(factor.start), self._number(factor.end)
        before, after = (
            (x <= start, x >= end)
            if factor.start < factor.end
            else (x >= start, x <= end)
        )
        between = self._divide(x - start, self._number(factor.end - factor.start))
        return self._case((before, zero), (after, one), default=between)

    def _is_in(self, x: Any, factor: LevelSet, field: Field) -> Any:
        exp = self._exp
        levels = [self._level(v, field) for v in factor.levels if v is not None]
        tests = [exp.In(this=x.copy(), expressions=levels)] if levels else []
        if None in factor.levels:
            tests.append(x.is_(exp.Null()))
        return exp.or_(*tests, copy=False)

    def _level(self, level: Any, field: Field) -> Any:
        if field.unit == TEXT or not isinstance(level, Real | np.bool_):
            return self._exp.Literal.string(str(level))
        return self._exp.convert(np.asarray(level).item())

    def _score(self, k: int) -> Any:
        exp, formula = self._exp, self._formula
        parts = [self._double(self._number(formula.intercepts[k]))]
        for term, coef in zip(formula.terms, formula.coefs[k], strict=True):
            if coef:
                parts.append(self._number(coef))
                for factor in term:
                    parts[-1] = exp.Mul(this=parts[-1], expression=self._factor(factor))
        return self._sum(parts)

    def _sum(self, parts: list[Any]) -> Any:
        """A long sum goes in brackets, as engines limit the depth of an expression."""
        exp, step = self._exp, 50
        if len(parts) > step:
            runs = (parts[i : i + step] for i in range(0, len(parts), step))
            return self._sum([exp.Paren(this=self._sum(run)) for run in runs])
        total = parts[0]
        for part in parts[1:]:
            total = exp.Add(this=total, expression=part)
        return total

    def _clipped(self, value: Any, low: float, high: float) -> Any:
        low_end, high_end = self._number(low), self._number(high)
        branches = (value < low_end, low_end), (value > high_end, high_end)
        return self._case(*branches, default=value)

    def _exponential(self, value: Any) -> Any:
        return self._exp.Exp(
            this=self._clipped(value, _LEAST_EXPONENT, -_LEAST_EXPONENT)
        )

    def _outputs(self) -> list[Any]:
        formula = self._formula
        scores = [self._column(f"s{k}", _SCORES) for k in range(len(formula.coefs))]
        if formula.bounds is not None:
            scores = [*map(self._clipped, scores, *formula.bounds)]
        if formula.link == "identity":
            return scores
        if formula.link == "log":
            return [*map(self._exponential, scores)]
        if formula.link == "logit":
            scores.insert(0, self._number(0))
        # As 1 over the sum of each class's odds against this one, nothing overflows.
        odds = (
            [self._exponential(other - own) for other in scores if other is not own]
            for own in scores
        )
        return [
            self._divide(
                self._number(1),
                self._exp.Paren(this=self._sum([self._number(1), *own])),
            )
            for own in odds
        ]
