"""Polynomial terms and the swap search, beside the tools of other fields."""

import warnings
from functools import partial
from time import perf_counter

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from scipy.integrate import solve_ivp
from scipy.linalg import qr
from sklearn.datasets import load_digits, make_friedman1
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LinearRegression
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from threadpoolctl import threadpool_limits

from benchmarks.chart import Chart
from benchmarks.measure import (
    duration,
    in_own_process,
    peak_allocation,
    print_figures,
    print_table,
)
from sklearn_ols import GreedyIC, GreedyRegressor, OrthogonalLeastSquares, SwapOLS

N_DRAWS, N_ROWS, DEGREE = 10, 1000, 3
# By name: the lags, the noise, how much of the last input stays in the next, and the
# coefficient of each term. Only the first guided the design.
SYSTEMS = {
    "Lagged product": (
        10,
        0.05,
        0,
        {"": 0.5, "y1": 0.5, "u2": 0.8, "u1 u1": 1, "y2 y2": -0.05, "u10 u7 y3": 0.3},
    ),
    "Five products": (
        4,
        0.05,
        0,
        {"y1 y1 y1": 0.2, "u1 y1": 0.7, "u2 u2": 0.6, "u2 u2 y2": -0.7, "y2": -0.5},
    ),
    "Slow input": (5, 0.1, 0.8, {"y1": 0.8, "u1": 0.4, "u1 u1": 0.4, "u1 u1 u1": 0.4}),
    "Slower input": (
        6,
        0.03,
        0.9,
        {"y2": -0.6, "u1 u3": 0.7, "u2 y1": -0.4, "u4 u4 u4": 0.3, "u1 y3 y3": 0.25},
    ),
}


def simulate(name, seed, n_lags=None, n_rows=N_ROWS):
    """Return the input, the output, and the table of their lags."""
    own_lags, noise, memory, terms = SYSTEMS[name]
    rng, n_lags = np.random.default_rng(seed), n_lags or own_lags
    signals = {"u": np.zeros(n_lags + n_rows), "y": np.zeros(n_lags + n_rows)}
    u, y = signals.values()
    for t in range(own_lags, len(y)):
        u[t] = np.clip(
            memory * u[t - 1] + (1 - memory**2) ** 0.5 * rng.uniform(-1, 1), -1, 1
        )
        for term, coef in terms.items():
            y[t] += coef * np.prod(
                [signals[f[0]][t - int(f[1:])] for f in term.split()]
            )
        y[t] += noise * rng.standard_normal()
    lags = {
        f"{signal}{lag}": signals[signal][n_lags - lag : -lag]
        for signal in "yu"
        for lag in range(1, n_lags + 1)
    }
    return u, y, pd.DataFrame(lags)


def _spelt(powers, columns):
    return {" ".join(sorted(np.repeat(columns, own))) for own in powers}


def ours(u, y, lags, truth):
    model = GreedyRegressor(terms="polynomial", degree=DEGREE)
    return _spelt(model.fit(lags, y[-len(lags) :]).powers_, lags.columns)


def stored(u, y, lags, truth):
    expansion = PolynomialFeatures(DEGREE, include_bias=False)
    model = GreedyIC(SwapOLS()).fit(expansion.fit_transform(lags), y[-len(lags) :])
    return _spelt(expansion.powers_[model.support_], lags.columns)


def sysidentpy(search, u, y, lags, truth):
    from sysidentpy import basis_function, model_structure_selection
    from sysidentpy.parameter_estimation import LeastSquares

    model = getattr(model_structure_selection, search)(
        ylag=lags.shape[1] // 2,
        xlag=lags.shape[1] // 2,
        order_selection=False,
        n_terms=len(truth),
        estimator=LeastSquares(),
        basis_function=basis_function.Polynomial(DEGREE),
    ).fit(X=u[:, None], y=y[:, None])
    # The code 1003 stands for the output three steps back, and 2003 for the input.
    return {
        " ".join(sorted(f"{' yu'[code // 1000]}{code % 1000}" for code in term if code))
        for term in model.final_model
    }


def fastcan(beam_width, u, y, lags, truth):
    from fastcan import FastCan, refine

    expansion = PolynomialFeatures(DEGREE, include_bias=False)
    model = FastCan(len(truth.keys() - {""}), beam_width=beam_width, verbose=0)
    chosen = model.fit(expansion.fit_transform(lags), y[-len(lags) :]).indices_
    if beam_width > 1:
        chosen, _ = refine(model, verbose=0)
    return _spelt(expansion.powers_[chosen], lags.columns)


METHODS = {
    "Ours": ours,
    "sysidentpy,\nFROLS": partial(sysidentpy, "FROLS"),
    "sysidentpy,\nfloating": partial(sysidentpy, "OSF"),
    "fastcan": partial(fastcan, 1),
    "fastcan, beam\nand refine": partial(fastcan, 10),
}


@threadpool_limits.wrap(1)
def narx() -> Chart:
    """Draws in which the true terms are found. Only the peers are told their number."""
    exact, rows = {}, []
    for name, (*_, truth) in SYSTEMS.items():
        draws, exact[name] = [simulate(name, seed) for seed in range(N_DRAWS)], {}
        for title, method in METHODS.items():
            with warnings.catch_warnings(action="ignore"):
                peak = peak_allocation(partial(method, *draws[0], truth))
                start = perf_counter()
                found = [method(*draw, truth) for draw in draws]
            seconds = (perf_counter() - start) / N_DRAWS
            count = sum(own - {""} == truth.keys() - {""} for own in found)
            exact[name][title] = count
            rows.append(
                {"system": name, "method": " ".join(title.split()), "exact": count}
                | {"time": duration(seconds), "MB": round(peak / 1e6)}
            )
    print_table(rows)
    return Chart(exact, f"Exact draws of {N_DRAWS}", "{:.0f}", peers=[*METHODS][1:])


def _timed(method, n_lags):
    draw, truth = (
        simulate("Lagged product", 0, n_lags, 2000),
        SYSTEMS["Lagged product"][-1],
    )
    start = perf_counter()
    found = method(*draw, truth)
    return perf_counter() - start, found == truth.keys() - {""}


def candidates() -> None:
    """The time and the whole process's memory with 105994 and a million candidates."""
    rows = []
    for method, n_lags in (ours, 42), (stored, 42), (ours, 90):
        (seconds, is_exact), peak = in_own_process(_timed, method, n_lags)
        rows.append(
            {"method": method.__name__, "lags": n_lags, "time": duration(seconds)}
            | {"MB": round(peak / 1e6), "exact": is_exact}
        )
    print_table(rows)


def _lorenz(noise):
    """The draws in which just the seven true terms are kept."""
    import pysindy

    def slopes(_, state):
        x, y, z = state
        return 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z

    truth = [{"x", "y"}, {"x", "y", "x z"}, {"z", "x y"}]
    times, hits = np.arange(0, 20, 0.01), np.zeros(2)
    for seed in range(N_DRAWS):
        rng = np.random.default_rng(seed)
        start = np.array([-8, 8, 27]) + rng.standard_normal(3)
        X = solve_ivp(slopes, (0, 20), start, t_eval=times, rtol=1e-9, atol=1e-9).y.T
        X += noise * rng.standard_normal(X.shape)
        X, Y = X[1:-1], (X[2:] - X[:-2]) / 0.02
        own = GreedyRegressor(terms="polynomial", degree=3, min_gain=1e-3).fit(X, Y)
        library = pysindy.PolynomialLibrary(3, include_bias=False)
        peer = pysindy.SINDy(pysindy.STLSQ(), library).fit(X, 0.01, x_dot=Y)
        fits = (own.powers_, own.coef_), (library.powers_, peer.coefficients())
        hits += [
            [_spelt(powers[row != 0], [*"xyz"]) for row in coefs] == truth
            for powers, coefs in fits
        ]
    return hits


def _chaos(n_rows):
    """The error of a Legendre expansion of Ishigami's function, over its variance."""
    import openturns as ot

    def ishigami(U):
        a, b, c = np.pi * U.T
        return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2

    orders = PolynomialFeatures(12, include_bias=False).fit([[0] * 3]).powers_

    def basis(U):
        return legvander(U, 12)[:, range(3), orders].prod(axis=2)

    errors = []
    for seed in range(N_DRAWS):
        rng = np.random.default_rng(seed)
        U, new = rng.uniform(-1, 1, (n_rows, 3)), rng.uniform(-1, 1, (2000, 3))
        own = GreedyIC(SwapOLS()).fit(basis(U), ishigami(U)).predict(basis(new))
        polynomials = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * 3)
        lars = ot.LeastSquaresMetaModelSelectionFactory(
            ot.LARS(), ot.CorrectedLeaveOneOut()
        )
        peer = ot.FunctionalChaosAlgorithm(
            U,
            ishigami(U)[:, None],
            ot.JointDistribution([ot.Uniform(-1, 1)] * 3),
            ot.FixedStrategy(polynomials, len(orders) + 1),
            ot.LeastSquaresStrategy(lars),
        )
        peer.run()
        theirs = np.ravel(peer.getResult().getMetaModel()(new))
        errors.append(
            np.var([own, theirs] - ishigami(new), axis=1) / ishigami(new).var()
        )
    return np.median(errors, axis=0)


def _centres():
    """The held-out root mean squared error of 100 Gaussian bumps."""
    X, y = make_friedman1(3000, 5, noise=0.3, random_state=0)
    kernel = rbf_kernel(X, X[:1500], gamma=1)
    own = (
        OrthogonalLeastSquares(100).fit(kernel[:1500], y[:1500]).predict(kernel[1500:])
    )
    peer = make_pipeline(Nystroem(gamma=1, random_state=0), LinearRegression())
    return np.std(
        [own, peer.fit(X[:1500], y[:1500]).predict(X[1500:])] - y[1500:], axis=1
    )


def _sensors():
    """That of whole images of digits, from 10 of their pixels."""
    X, new = np.split(load_digits().data, [1200])
    own = SwapOLS(10, shared_support=True).fit(X, X).support_[0]
    modes = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)[2][:10]
    return [
        np.std(LinearRegression().fit(X[:, kept], X).predict(new[:, kept]) - new)
        for kept in (own, qr(modes, pivoting=True)[2][:10])
    ]


def fields() -> None:
    """The other jobs of the manual's page, each beside the usual tool."""
    with warnings.catch_warnings(action="ignore"):
        found = {
            "Lorenz, exact draws, no noise (STLSQ)": _lorenz(0),
            "Lorenz, exact draws, noise 0.1 (STLSQ)": _lorenz(0.1),
            "Chaos, 100 runs (LARS)": _chaos(100),
            "Chaos, 200 runs (LARS)": _chaos(200),
            "Centres (Nystroem)": _centres(),
            "Sensors (pivoted QR)": _sensors(),
        }
    titles = "ours", "theirs"
    print_figures(
        {k: dict(zip(titles, v, strict=True)) for k, v in found.items()}, "{:.3g}"
    )
