"""The table of the search rules. Other code asks for a trait, never for a name."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

# The swap search finds better subsets by coming back down from larger ones.
_MIN_SWAP_OVERSHOOT = 8


class Rule(NamedTuple):
    """A way to search for a subset.

    Attributes
    ----------
    name : str
        The value of `method`, and the name of the functions that run the rule.
    largest_size : callable
        From the size asked for and the step, the largest size on the way there.
    is_nested : bool
        Whether each model is the last one with one more feature.
    can_resume : bool
        Whether, where moves are not cheap, a longer path goes on from a shorter's end.
    stops_by_tol : bool
        Whether it can do without a size.
    is_costly : bool
        Whether its work grows much faster with the size than forward selection's.
    proves : bool
        Whether it finds the optimum, by a search of its own.
    takes_signs : bool
        Whether it has a form for non-negative coefficients.
    descends, picks_size : bool
        Whether it starts from all terms, or ends by a criterion of its own.
    is_compiled : bool
        Whether it has a compiled twin, for squared error on single columns.
    takes_step : bool
        Whether it adds `L` features at a time.
    is_method : bool
        Whether `pursuit` offers it.
    """

    name: str
    largest_size: Callable[[int, int], int] = lambda size, step: size + 1
    is_nested: bool = False
    can_resume: bool = False
    stops_by_tol: bool = True
    is_costly: bool = False
    proves: bool = False
    takes_signs: bool = False
    descends: bool = False
    picks_size: bool = False
    is_compiled: bool = False
    takes_step: bool = False
    is_method: bool = True


_compiled = partial(Rule, is_compiled=True)

OLS = _compiled(
    "ols", lambda size, step: size, is_nested=True, can_resume=True, takes_signs=True
)
GOLS = _compiled("gols", lambda size, step: size * step + 1, takes_step=True)
OLSR = _compiled("olsr", stops_by_tol=False)
IOLSR = _compiled("iolsr")
SWAP = _compiled(
    "swap",
    lambda size, step: size + max(_MIN_SWAP_OVERSHOOT, size // 2),
    can_resume=True,
    is_costly=True,
    takes_signs=True,
)
EXACT = SWAP._replace(name="exact", proves=True, takes_signs=False)
BACKWARD = Rule("backward", descends=True, is_method=False)
STEPWISE = Rule("stepwise", picks_size=True, is_method=False)
THRESHOLD = Rule("threshold", picks_size=True, is_method=False)
GAP = _compiled("gap", is_nested=True, is_method=False)
GALSR = _compiled("galsr", is_method=False)

RULES = OLS, GOLS, OLSR, IOLSR, SWAP, EXACT, BACKWARD, STEPWISE, THRESHOLD, GAP, GALSR
METHODS = {rule.name: rule for rule in RULES if rule.is_method}
# Under another loss each move takes refits, so even forward selection is costly.
GLM_SEARCHES = {"forward": OLS._replace(is_costly=True), "swap": SWAP}
