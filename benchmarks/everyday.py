"""The fits that people run most, on raw public tables and one thread."""

import warnings
from functools import partial
from time import perf_counter
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn.linear_model import LassoCV
from sklearn.metrics import mean_poisson_deviance
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

from benchmarks.chart import SpeedChart
from benchmarks.measure import duration, print_table, race, verdict
from benchmarks.tasks import LOANS, N_SPLITS, Task, booster, loss_of, read, split
from sklearn_ols import (
    AdditiveModel,
    GreedyCV,
    GreedyGLM,
    GreedyIC,
    GreedyLogisticRegression,
)
from sklearn_ols._size.early_stopping import EarlyStopping

CLASSES = [
    Task("modeldata/mlc_churn", "churn", True),
    Task("modeldata/credit_data", "Status", True),
    Task("modeldata/attrition", "Attrition", True),
    Task("modeldata/wa_churn", "churn", True),
]
COUNTS = [
    Task("sampleSelection/RandHIE", "mdvis"),
    Task("AER/NMES1988", "visits"),
    Task("AER/DoctorVisits", "visits"),
    Task("COUNT/rwm5yr", "docvis", dropped="id"),
]
PRICES = [
    Task("modeldata/ames", "Sale_Price"),
    Task("mosaicData/SaratogaHouses", "price"),
    Task("modeldata/Sacramento", "price"),
    Task("modeldata/hotel_rates", "avg_price_per_room", dropped="arrival_date"),
]
# These played no part in the design of the short cuts.
OTHERS = {
    "Logistic": [
        Task("AER/HMDA", "deny", True),
        Task("openintro/email", "spam", True, "time"),
        Task("ISLR/OJ", "Purchase", True),
        Task("modeldata/lending_club", "Class", True),
        Task("AER/HealthInsurance", "insurance", True),
        Task("carData/Arrests", "released", True),
        Task("AER/ResumeNames", "call", True),
        Task("modeldata/stackoverflow", "Remote", True),
        Task("carData/BEPS", "vote", True),
        Task("carData/Chile", "vote", True),
    ],
    "Poisson": [
        Task("COUNT/medpar", "los", dropped="provnum"),
        Task("COUNT/azpro", "los"),
        Task("AER/GSS7402", "kids", dropped="agefirstbirth"),
        Task("Ecdat/Doctor", "doctor"),
        Task("wooldridge/fertil2", "children", dropped="ceb|agefbrth"),
        Task("wooldridge/crime1", "narr86", dropped="nfarr86|nparr86"),
        Task("wooldridge/smoke", "cigs"),
    ],
    "Ridges": [
        Task("ISLR/Wage", "wage", dropped="logwage"),
        Task("Ecdat/Computers", "price"),
        Task("AER/CollegeDistance", "score"),
        Task("openintro/ncbirths", "weight", dropped="lowbirthweight"),
        Task("modeldata/Chicago", "ridership", dropped="date"),
        LOANS,
    ],
}
MODELS = {
    "Logistic": GreedyCV(GreedyLogisticRegression()),
    "Poisson": GreedyCV(GreedyGLM()),
    "Ridges": GreedyCV(ridges="auto"),
}


def shuffled(task):
    X, y = read(task)
    order = np.random.default_rng(0).permutation(len(y))
    return X.iloc[order], y[order]


def lasso(X, y):
    """The time of making its dummies does not count."""
    dummies = pd.get_dummies(X).astype(float)
    return partial(LassoCV().fit, scale(dummies.fillna(dummies.mean())), y)


def contests():
    """Yield a title, our fit, and the peer's name and fit."""
    for kind, tasks in zip(MODELS, [CLASSES, COUNTS, PRICES], strict=True):
        for task in tasks:
            X, y = shuffled(task)
            if kind == "Ridges":
                peer = "LassoCV", lasso(X, y := np.log(y))
            else:
                objective = "binary" if task.has_classes else "poisson"
                trees = booster(X, y, task.has_classes, objective=objective)
                peer = "LightGBM", partial(trees.fit, X, y)
            ours = partial(AdditiveModel(MODELS[kind]).fit, X, y)
            yield f"{kind}, {task.name}", ours, *peer


def beside_the_usual() -> SpeedChart:
    """Cross-validated linear models, beside a hundred trees or `LassoCV`."""
    rows, ratios = [], {}
    for title, ours, name, peer in contests():
        with warnings.catch_warnings(action="ignore"):
            times, models = race({"ours": ours, name: peer}, 5, n_threads=1)
        ratios[title] = times[name] / times["ours"]
        rows.append(
            {"fit": title, "shape": ours.args[0].shape}
            | {"size": models["ours"].estimator_.n_nonzero_coefs_}
            | {"ours": duration(times["ours"]), "peer": name}
            | {"ratio": verdict(ratios[title], 1)}
        )
    print_table(rows)
    print(f"Geometric mean: {gmean([*ratios.values()]):.2f}x")
    figures = {title: {"": ratio} for title, ratio in ratios.items()}
    return SpeedChart(figures, "Times as fast as LightGBM, or for ridges as LassoCV")


@threadpool_limits.wrap(1)
def wide_factors() -> None:
    """What two idle text columns of about 470 levels cost a model of 700 counts."""
    rng, rows = np.random.default_rng(0), []
    for task in COUNTS:
        X, y = (values[:700] for values in shuffled(task))
        idle = {name: rng.integers(800, size=len(y)).astype(str) for name in "ab"}
        model = AdditiveModel(GreedyIC(GreedyGLM()))
        jobs = {"without": X, "with": X.assign(**idle)}
        jobs = {name: partial(model.fit, table, y) for name, table in jobs.items()}
        with warnings.catch_warnings(action="ignore"):
            times, _ = race(jobs, 5, n_threads=1)
        rows.append(
            {"data": task.name}
            | {name: duration(seconds) for name, seconds in times.items()}
            | {"ratio": verdict(times["without"] / times["with"], 1 / 3)}
        )
    print_table(rows)


def held_out_loss(kind, task):
    """Return the mean loss, size and seconds over the splits."""
    found = []
    measure = mean_poisson_deviance if kind == "Poisson" else partial(loss_of, task)
    for seed in range(N_SPLITS):
        X, y, X_test, y_test = split(task, seed)
        start = perf_counter()
        with warnings.catch_warnings(action="ignore"):
            model = AdditiveModel(MODELS[kind]).fit(X, y)
            seconds = perf_counter() - start
            predict = model.predict_proba if task.has_classes else model.predict
            loss = measure(y_test, predict(X_test))
        found.append([loss, model.estimator_.n_nonzero_coefs_, seconds])
    return np.mean(found, axis=0)


@threadpool_limits.wrap(1)
def short_cuts() -> None:
    """Held-out loss and time on other tables, with and without the short cuts."""
    rows, ratios = [], []
    for kind, tasks in OTHERS.items():
        for task in tasks:
            ours = held_out_loss(kind, task)
            with (
                patch(
                    "sklearn_ols._likelihood.fitter.may_linearise", return_value=False
                ),
                patch(
                    "sklearn_ols._least_squares.solve._suits_tableau",
                    return_value=False,
                ),
                patch.object(EarlyStopping, "is_costly", return_value=False),
            ):
                exact = held_out_loss(kind, task)
            ratios.append(ours / exact)
            rows.append(
                {"fit": f"{kind}, {task.name}", "loss": f"{ratios[-1][0]:.4f}"}
                | {"size": f"{ours[1]:.1f}", "size without": f"{exact[1]:.1f}"}
                | {"time": duration(ours[2]), "time without": duration(exact[2])}
            )
    print_table(rows)
    loss, _, seconds = gmean(ratios)
    print(f"Loss: {loss:.4f}, at worst {max(r[0] for r in ratios):.4f}.", end=" ")
    print(f"Speed: {1 / seconds:.1f}x")
