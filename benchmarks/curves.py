"""GreedyRegressor and GreedyClassifier beside LightGBM, EBM and R's earth."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks import tasks
from benchmarks.chart import Chart, SpeedChart
from benchmarks.measure import (
    N_THREADS,
    median_time,
    peak_allocation,
    print_table,
    race,
)
from benchmarks.tasks import N_SPLITS, booster, stopped_booster, try_model
from sklearn_ols import GreedyClassifier, GreedyRegressor

STOPPED = "LightGBM, stopped early"


def ours(X, y, has_classes, **options):
    return (GreedyClassifier if has_classes else GreedyRegressor)(**options).fit(X, y)


MODELS = {
    "Default": ours,
    "16 fits": partial(ours, n_estimators=16),
    "LightGBM": booster,
    "EBM": tasks.ebm,
    STOPPED: stopped_booster,
}


def _try_models(task, names, with_earth):
    row = {}
    for name in (*names, STOPPED):
        with threadpool_limits(1):
            found = [try_model(MODELS[name], task, seed) for seed in range(N_SPLITS)]
        row[name] = np.mean([loss for loss, _, _ in found])
        if name == "Default":
            row["terms"] = np.mean([len(model.terms_) for _, _, model in found])
    if with_earth:
        row["earth"] = np.mean([tasks.earth_loss(task, s) for s in range(N_SPLITS)])
    return row


def compare(some_tasks, names, with_earth=False):
    """Return the losses over the early-stopped booster's, and the default's terms."""
    jobs = (delayed(_try_models)(task, names, with_earth) for task in some_tasks)
    table = pd.DataFrame(Parallel(N_THREADS)(jobs), [task.name for task in some_tasks])
    terms, stopped = table.pop("terms"), table.pop(STOPPED)
    return table.div(stopped, axis=0), terms


def summarise(losses, terms, title):
    print(f"\n{title}, over the loss of {STOPPED}:")
    table = losses.assign(terms=terms)
    table.loc["geometric mean"] = [*losses.apply(gmean), terms.median()]
    table.loc["worst"] = [*losses.max(), terms.max()]
    print(table.round(3).to_string())


def held_out() -> Chart:
    """The held-out loss on 32 tasks: squared error, or the log loss for classes."""
    names = "Default", "16 fits", "LightGBM", "EBM"
    losses, terms = compare(tasks.TUNING + tasks.UNTOUCHED, names, with_earth=True)
    count = len(tasks.TUNING)
    summarise(losses[:count], terms[:count], "The tuning tasks")
    summarise(losses[count:], terms[count:], "The untouched tasks")
    summarise(losses, terms, "All tasks")
    label = "Held-out loss over that of LightGBM, stopped early"
    return Chart(losses.to_dict("index"), label, peers=losses.columns[2:], limit=1)


def several_classes() -> None:
    """The held-out log loss on six tables of three classes or more."""
    names = "Default", "16 fits", "LightGBM"
    summarise(*compare(tasks.SEVERAL_CLASSES, names), "Several classes")


def speed_over_booster(some_tasks):
    ratios, rows = {}, []
    for task in some_tasks:
        X, y, _, _ = tasks.split(task, 0)
        names = "Default", STOPPED, "LightGBM"
        jobs = {name: partial(MODELS[name], X, y, task.has_classes) for name in names}
        with warnings.catch_warnings(action="ignore"):
            times, models = race(jobs, rounds=3, n_threads=1)
        one_row, _ = median_time(partial(models["Default"].predict, X[:1]))
        own = ratios[task.name] = {n: times[n] / times["Default"] for n in names[1:]}
        rows.append(
            {"task": task.name, "shape": X.shape, "ms": round(1e3 * times["Default"])}
            | {name: f"{ratio:.2f}x" for name, ratio in own.items()}
            | {"predicting a row, ms": f"{1e3 * one_row:.2f}"}
        )
    print_table(rows)
    print(pd.DataFrame(ratios).T.agg([gmean, "min"]).round(2).to_string())
    return SpeedChart(ratios, "The booster's time over ours, on one thread")


def speed() -> Chart:
    """The time of a fit to the 32 tasks, on one thread."""
    return speed_over_booster(tasks.TUNING + tasks.UNTOUCHED)


def large_tables() -> None:
    """The loss and the time on five tables of 50000 rows."""
    summarise(*compare(tasks.LARGE, ["Default", "16 fits"]), "Large tables")
    speed_over_booster(tasks.LARGE)


def simulate(n_rows, n_columns):
    """Friedman's first function and ten more bends, so that the model is not small."""
    rng = np.random.default_rng(0)
    X = rng.random((n_rows, n_columns))
    y = 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2
    y += 10 * X[:, 3] + 5 * X[:, 4] + np.sin(6 * X[:, 5:15]).sum(axis=1)
    return X, y + rng.normal(size=n_rows)


@threadpool_limits.wrap(1)
def scaling() -> None:
    """Time and memory as the rows and the columns grow, on one thread."""
    rows = []
    for shape in (10**4, 50), (10**5, 50), (10**6, 50), (10**4, 100), (10**4, 1000):
        X, y = simulate(*shape)
        for name, target in ("amounts", y), ("classes", y > np.median(y)):
            job = partial(ours, X, target, name == "classes")
            seconds, model = median_time(job)
            rows.append(
                {
                    "shape": shape,
                    "y": name,
                    "seconds": f"{seconds:.2f}",
                    "terms": len(model.terms_),
                    "memory over X": f"{peak_allocation(job) / X.nbytes:.2f}",
                }
            )
    print_table(rows)
