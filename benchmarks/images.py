"""The 256 x 256 phantom from radial Fourier lines, beside total variation."""

from functools import partial
from itertools import product
from time import perf_counter

import numpy as np

from benchmarks.chart import Chart
from benchmarks.measure import duration, in_own_process, print_table, verdict
from examples.analysis.reconstruction import psnr, total_variation
from sklearn_ols import GALS, GALSR, IGALSR
from sklearn_ols.datasets import shepp_logan
from sklearn_ols.operators import FiniteDifference, FourierSampling, radial_mask

SHAPE = 256, 256
COSPARSITY = 128_014  # as printed by Leibovitz and Giryes
N_NOISE_DRAWS = 5
CONVEX = "GALSR, convex start"


def _recover(method, n_lines, seed=None):
    """Return the seconds and the PSNR; a seed adds 3% noise."""
    image = shepp_logan(SHAPE[0]).ravel()
    X = FourierSampling(radial_mask(SHAPE, n_lines))
    differences = FiniteDifference(SHAPE, circular=True)
    y, noise_norm = X @ image, 0.0
    if seed is not None:
        noise = np.random.default_rng(seed).standard_normal(len(y))
        noise_norm = 0.03 * np.linalg.norm(y)
        y += noise_norm * noise / np.linalg.norm(noise)

    start = perf_counter()
    if method == "TV":
        options = {"mu": 200, "n_iter": 50} if noise_norm else {}
        estimate = total_variation(X, y, differences, **options)
    else:
        limit = {"tol": 0} if method == "IGALSR" else {"cosparsity": COSPARSITY}
        make = {"GALS": GALS, "GALSR": GALSR, "IGALSR": IGALSR}.get(method)
        make = make or partial(GALSR, init="convex")
        estimate = make(differences, noise_norm=noise_norm, **limit).fit(X, y).coef_
    return perf_counter() - start, psnr(image, estimate)


def phantom() -> Chart:
    """The 256 x 256 phantom, beside total variation by PyLops."""
    cases = [(method, 15, None) for method in ("TV", CONVEX) * 3 + ("GALSR", "IGALSR")]
    cases += [(method, n, None) for n in (12, 11) for method in ("TV", CONVEX)]
    cases += [(m, 30, seed) for seed in range(N_NOISE_DRAWS) for m in ("TV", "GALS")]
    runs: dict[tuple[str, int], list] = {}
    for case in cases:
        (seconds, decibels), peak = in_own_process(_recover, *case)
        runs.setdefault(case[:2], []).append((seconds, decibels, peak))

    times = {key: np.median(np.array(values)[:, 0]) for key, values in runs.items()}
    print_table(
        [
            {
                "method": method,
                "data": f"{n_lines} lines" + ", 3% noise" * (n_lines == 30),
                "time": duration(times[method, n_lines]),
                "process memory": f"{max(peak for *_, peak in values) / 1e6:.0f} MB",
                "dB": " ".join(f"{dB:.1f}" for _, dB, _ in values),
            }
            for (method, n_lines), values in runs.items()
        ]
    )
    ratio = times["TV", 15] / times[CONVEX, 15]
    print("The convex start's speed over TV's:", verdict(ratio, 2.5))
    figures = {
        f"{n_lines} lines{' and noise' * (n_lines == 30)}: {method}": {
            "Seconds": times[method, n_lines],
            "Quality in dB (above 300 is exact)": np.median(np.array(values)[:, 1]),
        }
        for (method, n_lines), values in runs.items()
    }
    peers = [name for name in figures if name.endswith("TV")]
    return Chart(figures, "", "{:.1f}", peers, has_one_scale=False)


def _shapes(rng, side=128):
    """Eight random boxes and ellipses."""
    image, (rows, columns) = np.zeros((side, side)), np.indices((side, side)) / side
    for power in [2, 50] * 4:
        (top, left), (height, width) = (
            rng.uniform(0.25, 0.75, 2),
            rng.uniform(0.04, 0.2, 2),
        )
        distances = (
            abs((rows - top) / height) ** power + abs((columns - left) / width) ** power
        )
        image += rng.uniform(-1, 1) * (distances < 1)
    return image


def other_images() -> None:
    """How many of ten images of random shapes each start recovers exactly."""
    rows = []
    for n_lines, init in product((9, 12), ("empty", "convex")):
        X = FourierSampling(radial_mask((128, 128), n_lines))
        differences, n_exact = FiniteDifference((128, 128), circular=True), 0
        start = perf_counter()
        for image in (
            _shapes(np.random.default_rng(seed)).ravel() for seed in range(10)
        ):
            size = int(1.2 * np.count_nonzero(differences @ image))
            model = GALSR(differences, sparsity=size, init=init).fit(X, X @ image)
            n_exact += np.allclose(model.coef_, image, atol=1e-6)
        seconds = duration((perf_counter() - start) / 10)
        rows.append({"lines": n_lines, "init": init, "exact": n_exact, "time": seconds})
    print_table(rows)
