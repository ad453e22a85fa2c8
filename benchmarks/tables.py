"""Raw tables and groups: beside LightGBM, R's step and abess."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from abess import LinearRegression
from lightgbm import LGBMClassifier, LGBMRegressor
from sklearn.datasets import load_breast_cancer, load_diabetes, load_wine
from threadpoolctl import threadpool_limits

from benchmarks.chart import Chart, SpeedChart
from benchmarks.measure import (
    duration,
    median_time,
    peak_allocation,
    print_figures,
    print_table,
    run_r,
    verdict,
)
from sklearn_ols import (
    AdditiveModel,
    GreedyLogisticRegression,
    OrthogonalLeastSquares,
    Stepwise,
    SwapOLS,
)

STEP = """
data <- read.csv("{path}", stringsAsFactors = TRUE)
start <- Sys.time()
fit <- step(lm(y ~ 1, data), formula(terms(y ~ ., data = data)), trace = 0)
cat(as.numeric(Sys.time() - start, units = "secs"), deviance(fit))
"""


def factors(rng, n, levels, n_numeric, noise):
    """A table in which every third factor and every third number has an effect."""
    table, y = {}, np.zeros(n)
    for j, count in enumerate(levels):
        codes = rng.integers(count, size=n)
        table[f"f{j}"] = [f"level{code}" for code in codes]
        y += (j % 3 == 0) * rng.standard_normal(count)[codes]
    for j in range(n_numeric):
        table[f"x{j}"] = rng.standard_normal(n)
        y += (j % 3 == 0) * rng.standard_normal() * table[f"x{j}"]
    return pd.DataFrame(table), y + noise * y.std() * rng.standard_normal(n)


@threadpool_limits.wrap(1)
def beside_step() -> None:
    """`AdditiveModel(Stepwise())` on a raw table of 5000 rows and 270 coefficients."""
    table, y = factors(np.random.default_rng(0), 5000, [6, 11, 21] * 7, 25, 1)
    seconds, model = median_time(partial(AdditiveModel(Stepwise()).fit, table, y))
    row = {"moves": len(model.steps_["term"]), "ours": duration(seconds)}
    if printed := run_r(STEP, table.assign(y=y), 600):
        row["R's step"] = f"{printed[0] / seconds:.0f}x"
        row["same RSS"] = np.isclose(printed[1], model.estimator_.rss_, rtol=1e-6)
    print_table([row])


@threadpool_limits.wrap(1)
def beside_abess() -> Chart:
    """Mean held-out R2 with the true number of groups, over 20 draws."""
    means = {"OLS": {}, "abess": {}}
    for n in 200, 1000:
        scores = []
        for rng in map(np.random.default_rng, range(20)):
            table, y = factors(rng, n + 2000, [2, 3, 5, 10, 30] * 3, 15, 0.8)
            X = pd.get_dummies(table, drop_first=True, dtype=float)
            X = X.loc[:, X[:n].std() > 0]  # abess needs groups of full rank
            groups = pd.factorize(X.columns.str.partition("_").get_level_values(0))[0]
            models = (
                OrthogonalLeastSquares(10, feature_groups=groups),
                LinearRegression(support_size=[10], group=groups),
            )
            X = X.to_numpy()
            with warnings.catch_warnings(action="ignore"):
                scores.append([m.fit(X[:n], y[:n]).score(X[n:], y[n:]) for m in models])
        for own, mean in zip(means.values(), np.mean(scores, axis=0), strict=True):
            own[f"From {n} rows"] = mean
    print_figures(means, "{:.3f}")
    return Chart(means, "Held-out R² (higher is better)", peers=["abess"])


def tall_table(n, seed=0):
    """24 numbers and 8 categories of 2 to 80 levels, of which every third matters."""
    rng, table, y = np.random.default_rng(seed), {}, np.zeros(n)
    for j in range(24):
        table[f"x{j}"] = rng.standard_normal(n)
        y += (j % 3 == 0) * rng.standard_normal() * table[f"x{j}"]
    for j, count in enumerate([2, 3, 5, 8, 12, 20, 40, 80]):
        codes = rng.integers(count, size=n)
        levels = [f"level{code}" for code in range(count)]
        table[f"f{j}"] = pd.Categorical.from_codes(codes, levels)
        y += (j % 3 == 1) * rng.standard_normal(count)[codes]
    return pd.DataFrame(table), y + y.std() * rng.standard_normal(n)


@threadpool_limits.wrap(1)
def beside_a_booster() -> SpeedChart:
    """A raw table of 400000 rows, over 100 trees of LightGBM on one thread."""
    table, y = tall_table(400_000)
    labels, row, options = y > np.median(y), table[:1], {"n_jobs": 1, "verbose": -1}
    booster, three = LGBMRegressor(**options), AdditiveModel(OrthogonalLeastSquares(3))
    logistic = AdditiveModel(GreedyLogisticRegression(3))
    peers = {
        "regress": partial(booster.fit, table, y),
        "classify": partial(LGBMClassifier(**options).fit, table, labels),
        "predict": partial(booster.predict, table),
        "one row": lambda: [booster.predict(row) for _ in range(100)],
    }
    jobs = [
        ("The default fit", "regress", 5, partial(AdditiveModel().fit, table, y)),
        ("A fit of three columns", "regress", 10, partial(three.fit, table, y)),
        ("The same, logistic", "classify", 1.5, partial(logistic.fit, table, labels)),
        ("Predicting all rows", "predict", 30, partial(three.predict, table)),
        (
            "Predicting one row, 100 times",
            "one row",
            3,
            lambda: [three.predict(row) for _ in range(100)],
        ),
    ]
    theirs = {name: median_time(job)[0] for name, job in peers.items()}
    size, rows, ratios = table.memory_usage(deep=True).sum(), [], {}
    for name, peer, target, job in jobs:
        seconds, _ = median_time(job)
        ratios[name] = {"": theirs[peer] / seconds}
        rows.append(
            {
                "work": name,
                "ours": duration(seconds),
                "LightGBM": duration(theirs[peer]),
                "ratio": verdict(theirs[peer] / seconds, target),
                "memory over the frame's": f"{peak_allocation(job) / size:.2f}",
            }
        )
    print_table(rows)
    small, large = (
        median_time(partial(AdditiveModel().fit, *tall_table(n)))[0]
        for n in (200_000, 2_000_000)
    )
    print(f"From 200000 to 2000000 rows, the time grows {large / small:.1f} times.")
    return SpeedChart(ratios, "Times as fast as 100 trees of LightGBM")


@threadpool_limits.wrap(1)
def idle_text() -> None:
    """`AdditiveModel(SwapOLS(k))` on real data, with and without idle text."""
    rng, rows = np.random.default_rng(0), []
    for load in load_breast_cancer, load_wine, load_diabetes:
        table, outcomes = load(as_frame=True).data, []
        for name, size in product(table.columns, (3, 5, 8)):
            X, y = table.drop(columns=name), table[name]
            text = X.assign(text=rng.choice(list("abcd"), len(X)))
            (plain, without), (slower, beside) = (
                median_time(partial(AdditiveModel(SwapOLS(size)).fit, given, y))
                for given in (X, text)
            )
            # The text is charged for its three coefficients, as the search does.
            costs = [
                m.estimator_.rss_ / (len(y) - 1 - np.count_nonzero(m.coef_)) ** 2
                for m in (without, beside)
            ]
            outcomes.append((costs[1] <= costs[0] * (1 + 1e-9), slower / plain))
        is_good, ratios = np.transpose(outcomes)
        rows.append(
            {
                "data": load.__name__.removeprefix("load_"),
                "as good": f"{is_good.sum():.0f} of {len(is_good)}",
                "median time ratio": f"{np.median(ratios):.1f}",
                "largest": f"{ratios.max():.1f}",
            }
        )
    print_table(rows)
