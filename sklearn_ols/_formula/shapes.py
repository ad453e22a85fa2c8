"""An effect's values on a grid of its columns, for a picture."""

from collections import defaultdict
from typing import Any

import numpy as np

from sklearn_ols._data.cells import BOOLEAN, CATEGORIES
from sklearn_ols._data.frames import Column, Frame
from sklearn_ols._formula.effects import Effects, Profile
from sklearn_ols._formula.formula import Formula
from sklearn_ols._formula.names import show_level, show_values
from sklearn_ols._terms.factors import (
    Factor,
    Field,
    LevelSet,
    Line,
    Logarithm,
    Ramp,
    TermReader,
)
from sklearn_ols._utils.typing import Array

_CURVE_POINTS = 100
_N_CELLS, _N_SLICES = 60, 5  # along a surface's axis, and along a further column
_UNSEEN = object()

# For numbers: "name", "unit", "points", "has_gap", and a histogram's "edges" and
# "shares". The gap follows the points. For levels: "name", "labels" and "shares".
Axis = dict[str, Any]


def shape_of(
    formula: Formula,
    effects: Effects,
    place: int,
    output: int,
    profiles: dict[int, Profile],
) -> tuple[list[Axis], Array, str]:
    """Return one or two axes, the effect on them, and where any other columns stand.

    Those are held where the effect varies most.
    """
    members, columns = effects.members(formula)[place], effects.columns[place]
    members = [member for member in members if formula.coefs[output, member]]
    terms, coefs = [formula.terms[i] for i in members], formula.coefs[output, members]
    axes, grids = [], []
    for i, j in enumerate(columns):
        n_points = 2 if len(columns) == 1 else _N_CELLS if i < 2 else _N_SLICES
        factors = [factor for term in terms for factor in term if factor.column == j]
        axis, grid = _axis(formula.fields[j], factors, profiles[j], n_points)
        axes.append(axis)
        grids.append(grid)
    shape = [len(grid.values) for grid in grids]
    mesh = np.indices(shape).reshape(len(shape), -1)
    table = {
        j: grid._replace(values=grid.values[places])
        for j, grid, places in zip(columns, grids, mesh, strict=True)
    }
    values = TermReader(terms, formula.fields).multiply(
        coefs[:, None], table, mesh.shape[1]
    )
    values = (values - coefs @ effects.means[members]).reshape(*shape[:2], -1)
    best = np.ptp(values.reshape(-1, values.shape[-1]), axis=0).argmax()
    held = [
        f"{axis['name']} = {_label(axis, formula.fields[j], i)}"
        for axis, j, i in zip(
            axes[2:], columns[2:], np.unravel_index(best, shape[2:]), strict=True
        )
    ]
    return axes[:2], values[..., best], ", ".join(held)


def _label(axis: Axis, field: Field, place: Any) -> str:
    if "labels" in axis:
        return ", ".join(axis["labels"][place])
    points = axis["points"]
    return "missing" if place == len(points) else show_values([points[place]], field)[0]


def _axis(
    field: Field, factors: list[Factor], profile: Profile, n_points: int
) -> tuple[Axis, Column]:
    """Return an axis, and a column that has a row for each of its places."""
    if field.kind == CATEGORIES:
        return _level_axis(field, factors, profile)
    *heights, gaps = profile.shares
    column, marks_gaps = (
        Column(field.name, field.kind, np.empty(0)),
        any(isinstance(f, LevelSet) for f in factors),
    )
    if all(isinstance(factor, LevelSet) for factor in factors):
        axis = {"labels": [["present"], ["missing"]], "shares": [1 - gaps, gaps]}
        return axis | {"name": field.name}, column._replace(
            values=np.array([0, np.nan])
        )
    if field.unit == BOOLEAN:
        share = (
            heights[-1] if profile.marks[-1] > profile.marks[0] else profile.marks[0]
        )
        axis = {"labels": [["False"], ["True"]], "shares": [1 - share, share]}
        return axis | {"name": field.name}, column._replace(values=np.arange(2.0))
    low, high = profile.marks[0], profile.marks[-1]
    points = np.linspace(low, high, n_points)
    if n_points == 2:  # a curve is straight between its knots
        knots = [k for f in factors if isinstance(f, Ramp) for k in (f.start, f.end)]
        kinds = [type(factor) for factor in factors]
        if Logarithm in kinds or kinds.count(Line) > 1:  # or it has no straight part
            knots = np.linspace(low, high, _CURVE_POINTS).tolist()
        points = np.unique(np.clip([low, *knots, high], low, high))
    has_gap = marks_gaps or (field.has_gaps and n_points == 2)
    numeric: Axis = {
        "name": field.name,
        "unit": field.unit,
        "points": points,
        "has_gap": has_gap,
    }
    numeric |= {"edges": np.array(profile.marks), "shares": np.array(profile.shares)}
    return numeric, column._replace(values=np.append(points, [np.nan] * has_gap))


def _level_axis(
    field: Field, factors: list[Factor], profile: Profile
) -> tuple[Axis, Column]:
    """Levels that are in the same sets share a place."""
    sets = [{*f.levels} for f in factors if isinstance(f, LevelSet)]
    groups: dict[tuple[bool, ...], list[tuple[Any, float]]] = defaultdict(list)
    for level, share in zip([*profile.marks, _UNSEEN], profile.shares, strict=True):
        groups[tuple(level in own for own in sets)].append((level, share))
    labels, shares, examples = [], [], []
    for is_in, members in groups.items():
        members.sort(key=lambda member: -member[1])
        levels, own = zip(*members, strict=True)
        if any(is_in) or sum(own):  # the rest is worth a place only if it has rows
            is_rest = not any(is_in) and profile.shares[-1] > 0
            named = [show_level(level) for level in levels if level is not _UNSEEN]
            labels.append(["all others"] if is_rest else named)
            shares.append(sum(own))
            examples.append(levels[0])
    column = Frame(np.fromiter(examples, object)[:, None]).read(0, CATEGORIES)
    return {"name": field.name, "labels": labels, "shares": shares}, column
