import numpy as np
import pandas as pd

CITIES = ["Basel", "Bern", "Genf", "Sitten", "Zug"]


def people(n=1500, seed=0):
    """A raw table, and a score with a bend, a set, a date and a product in it.

    The gaps are made after the score.
    """
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "age": rng.uniform(18, 80, n),
            "city": rng.choice(CITIES, n),
            "joined": pd.Timestamp("2020-01-01")
            + pd.to_timedelta(rng.integers(0, 1000, n), "D"),
            "income": rng.lognormal(10, 0.5, n),
            "member": rng.random(n) < 0.4,
            "idle": rng.normal(size=n),
            "colour": rng.choice(["red", "green", "blue"], n),
        }
    )
    score = (
        2 * np.clip((X["age"] - 30) / 20, 0, 1)
        + 1.5 * X["city"].isin(["Basel", "Zug"])
        - (X["joined"] > "2021-06-01")
        + 1.5 * X["member"] * np.log(X["income"] / 2e4)
    ).to_numpy()
    X["income"] = X["income"].mask(rng.random(n) < 0.05)
    X["city"] = X["city"].mask(rng.random(n) < 0.02)
    return X, score


def targets(score, seed=0):
    """By name: amounts of several kinds, and classes."""
    rng, n = np.random.default_rng([seed, 1]), len(score)
    noisy = 2 * score + rng.logistic(size=n)
    return {
        "amount": score + 0.3 * rng.normal(size=n),
        "positive": np.exp(score / 2) * rng.gamma(20, 1 / 20, n),
        "count": rng.poisson(np.exp(score / 2)),
        "two": np.where(noisy > 3, "yes", "no"),
        "three": np.array(["low", "mid", "top"])[np.digitize(noisy, [1.5, 4.5])],
    }


AWKWARD = [
    'a "b"',
    "it's",
    "<script>alert(1)</script>",
    r"$\nothing$",
    "select",
    "=1+1",
    "x; DROP TABLE t --",
    "back\\slash",
]


def awkward(n=2000):
    """Names and levels that SQL, HTML or a plot could take for more than text."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((n, len(AWKWARD))), columns=AWKWARD)
    codes = rng.integers(3 * len(AWKWARD), size=n)
    y = X.sum(axis=1) + (codes < len(AWKWARD)) + 0.1 * rng.normal(size=n)
    levels = np.array([*AWKWARD, "plain"])
    return X.assign(order=levels[codes.clip(max=len(AWKWARD))]), y.to_numpy()
