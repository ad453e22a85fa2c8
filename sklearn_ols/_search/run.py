"""The way in: run a plan's rule on a `Search`."""

from sklearn_ols._search.models import Record
from sklearn_ols._search.rules import backward, gols, iolsr, ols, olsr
from sklearn_ols._search.search import Search
from sklearn_ols._search.stepwise import stepwise
from sklearn_ols._search.swap import swap
from sklearn_ols._search.threshold import threshold

SCHEDULES = {
    rule.__name__: rule
    for rule in (ols, gols, olsr, iolsr, swap, backward, stepwise, threshold)
}


def run(search: Search) -> list[Record]:
    """Return each target's model, or when tracing all those on the way."""
    SCHEDULES[search.plan.rule.name](search)
    # A rule that picks its own size has said why it ends there.
    return search.records if search.plan.rule.picks_size else search.finish()
