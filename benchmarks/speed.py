"""Dense workloads, as ratios to a peer in the same run."""

import warnings
from functools import partial

import numpy as np
from scipy.signal import lfilter
from sklearn.decomposition import sparse_encode
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import OrthogonalMatchingPursuitCV

from benchmarks import peers
from benchmarks.chart import Chart, SpeedChart
from benchmarks.measure import (
    N_THREADS,
    duration,
    peak_allocation,
    print_figures,
    print_table,
    race,
    verdict,
)
from sklearn_ols import (
    GOLS,
    IOLSR,
    OLSR,
    GreedyCV,
    OrthogonalLeastSquares,
    SwapOLS,
    pursuit,
)
from sklearn_ols.datasets import make_sparse_problem

SHAPES = {
    "small": (128, 256, 30),
    "wide": (2000, 10_000, 100),
    "very wide": (500, 50_000, 30),
    "tall": (100_000, 500, 50),
}
LARGE = ("wide", "very wide", "tall")


def problem(n, p, k, n_targets=None, correlation=0.0):
    """Centred unit-norm Gaussian columns, and noise at 10% of the signal."""
    X, y, coef = make_sparse_problem(
        n, p, k, n_targets=n_targets, snr=10, random_state=0
    )
    noise = y - X @ coef.T
    if correlation:
        X = lfilter([1], [1, -correlation], X, axis=1)
    X -= X.mean(axis=0)
    X /= np.sqrt(np.einsum("ij,ij->j", X, X))
    y = X @ coef.T + noise
    return X, y - y.mean(axis=0), k


def fit(X, y, k, make=OrthogonalLeastSquares):
    return np.flatnonzero(make(k).fit(X, y).support_)


def single_target() -> SpeedChart:
    """`fit` beside OMP, abess, fastcan and SPAMS."""
    rows, ratios = [], {}
    for name, target in zip(SHAPES, (8, 8, 4.5, 4), strict=True):
        X, y, k = data = problem(*SHAPES[name])
        jobs = {
            "ours": partial(fit, *data),
            "OMP": partial(peers.omp, *data),
            "abess": partial(peers.abess, *data),
            "fastcan": partial(peers.fastcan, *data),
            "read": partial(np.matmul, y, X),
        }
        if name != "very wide":  # where SPAMS would form a Gram matrix of 20 GB
            jobs["SPAMS"] = partial(
                peers.spams_codes, np.asfortranarray(X), y[:, None], k
            )
        times, results = race(jobs, rounds=11)
        agree = np.array_equal(results["fastcan"], results["ours"])
        if "SPAMS" in results:
            agree &= np.array_equal(results["SPAMS"].nonzero()[0], results["ours"])
        ours, read = times.pop("ours"), times.pop("read")
        ratios["{} x {}, size {}".format(*SHAPES[name])] = {
            peer: seconds / ours for peer, seconds in times.items()
        }
        peak = peak_allocation(jobs["ours"])
        rows.append(
            {
                "workload": name,
                "ours": duration(ours),
                "reads of X": f"{ours / read:.0f}",
                "memory": f"{peak / 1e6:.1f} MB = {peak / X.nbytes:.2f} X",
                **{peer: f"{seconds / ours:.1f}x" for peer, seconds in times.items()},
                "OMP": verdict(times["OMP"] / ours, target),
                "OLS peers agree": agree,
            }
        )
    print_table(rows)
    return SpeedChart(ratios, "Times as fast as each package")


def other_rules() -> None:
    """The other search rules on the wide workload, beside OMP."""
    data = problem(*SHAPES["wide"])
    targets = {OLSR: 2.5, IOLSR: 2.5, GOLS: 1.5, SwapOLS: 2}
    jobs = {make.__name__: partial(fit, *data, make) for make in targets}
    times, _ = race({**jobs, "OMP": partial(peers.omp, *data)}, rounds=11)
    rows = []
    for name, target in zip(jobs, targets.values(), strict=True):
        ratio = times["OMP"] / times[name]
        rows.append(
            {"rule": name, "ours": duration(times[name]), "OMP": verdict(ratio, target)}
        )
    print_table(rows)


def beside_spams() -> SpeedChart:
    """`pursuit` beside SPAMS, each in its best memory order, and `sparse_encode`."""
    workloads = {
        "small": ((*SHAPES["small"], 1), 1),
        "50000 patches": ((64, 256, 8, 50_000), 1.5),
        "5000 signals": ((256, 1024, 32, 5000), 1.5),
    }
    rows, ratios = [], {}
    for name, (shape, target) in workloads.items():
        X, Y, k = problem(*shape)
        times, results = race(
            {
                "ours": partial(pursuit, X, Y, n_nonzero_coefs=k, n_jobs=N_THREADS),
                "SPAMS": partial(peers.spams_codes, *map(np.asfortranarray, (X, Y)), k),
                "sparse_encode": partial(
                    sparse_encode,
                    Y.T,
                    X.T,
                    algorithm="omp",
                    n_nonzero_coefs=k,
                    n_jobs=N_THREADS if Y.shape[1] > 1 else None,
                ),
            },
            rounds=21,
        )
        gap = abs(results["ours"].sparse_coef - results["SPAMS"].T).max()
        title = "{3} signal{4}, {0} x {1}, size {2}".format(
            *shape, "s" * (shape[3] > 1)
        )
        ratios[title] = {
            p: times[p] / times["ours"] for p in ("SPAMS", "sparse_encode")
        }
        rows.append(
            {
                "workload": name,
                "ours": duration(times["ours"]),
                "SPAMS": verdict(times["SPAMS"] / times["ours"], target),
                "sparse_encode": f"{times['sparse_encode'] / times['ours']:.0f}x",
                "largest gap in the codes": f"{gap:.0e}",
            }
        )
    print_table(rows)
    return SpeedChart(ratios, "Times as fast as each peer")


def cross_validation() -> None:
    """Five-fold `GreedyCV` over all sizes to k, beside OMP's own CV class."""
    warnings.filterwarnings("ignore", "The best size", ConvergenceWarning)
    rows = []
    for name, target in ("wide", 10), ("tall", 8):
        X, y, k = problem(*SHAPES[name])
        ours = GreedyCV(max_nonzero_coefs=k, n_iter_no_change=None)
        peer = OrthogonalMatchingPursuitCV(max_iter=k, cv=5)
        times, _ = race(
            {"ours": partial(ours.fit, X, y), "peer": partial(peer.fit, X, y)}
        )
        ratio = times["peer"] / times["ours"]
        rows.append(
            {
                "workload": name,
                "ours": duration(times["ours"]),
                "OMPCV": verdict(ratio, target),
            }
        )
    print_table(rows)


def variants() -> None:
    """The speed-up of `fit` over OMP on other forms of the data."""
    rows = []
    for name in LARGE:
        X, y, k = problem(*SHAPES[name])
        forms = {
            "correlated 0.9": problem(*SHAPES[name], correlation=0.9),
            "Fortran order": (np.asfortranarray(X), y, k),
            "float32": (X.astype(np.float32), y.astype(np.float32), k),
        }
        rows.append({"workload": name})
        for form, data in forms.items():
            jobs = {"ours": partial(fit, *data), "OMP": partial(peers.omp, *data)}
            times, _ = race(jobs, rounds=5)
            rows[-1][form] = f"{times['OMP'] / times['ours']:.1f}x"
    print_table(rows)


def scaling() -> Chart:
    """How our time and memory grow with ten times the rows, columns or targets."""
    pairs = {
        "rows": ((2000, 10_000, 100), (20_000, 10_000, 100)),
        "columns": ((2000, 10_000, 100), (2000, 100_000, 100)),
        "targets": ((64, 256, 8, 50_000), (64, 256, 8, 500_000)),
    }
    growth = {}
    for name, shapes in pairs.items():
        jobs = {}
        for label, shape in zip(("base", "tenfold"), shapes, strict=True):
            X, y, k = problem(*shape)
            jobs[label] = partial(pursuit, X, y, n_nonzero_coefs=k, n_jobs=N_THREADS)
        times, _ = race(jobs, rounds=5)
        peaks = {label: peak_allocation(job) for label, job in jobs.items()}
        growth[f"Ten times the {name}"] = {
            "Time": times["tenfold"] / times["base"],
            "Memory": peaks["tenfold"] / peaks["base"],
        }
    print_figures(growth, "{:.1f}x")
    return Chart(growth, "Times as much as before", "{:.1f}")
