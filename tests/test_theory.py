from math import exp, log, pi, sqrt

import numpy as np
import pytest
from numpy.linalg import norm
from scipy.linalg import hadamard

from sklearn_ols import pursuit, theory
from sklearn_ols.datasets import make_sparse_problem
from sklearn_ols.metrics import exact_recovery


def bound(n, p, k, coef_to_noise):
    if coef_to_noise is None:
        return theory.recovery_probability(n, p, k)
    return theory.noisy_recovery_probability(n, p, k, coef_to_noise=coef_to_noise)


def printed_bound(n, m, k, coef_to_noise, epsilon, delta):
    """Equations 9 and 15 of Hashemi and Vikalo, with each factor clipped."""

    def c0(x):
        return x**2 / 4 - x**3 / 6

    ratio = (1 - epsilon) / (1 + epsilon)
    tail = 0
    for i in range(k):
        if coef_to_noise is None:
            tail += np.exp(-n / (k - i) * ratio * (1 - delta) ** 2)
        else:
            t = coef_to_noise - 1 - delta
            spread = k * (1 / ((k - i) * t**2) + (1 + delta) ** 2)
            tail += np.exp(-n * ratio * (1 - delta) ** 4 / spread)
    p1 = (1 - 2 * np.exp(-(n - k + 1) * c0(epsilon))).clip(0) ** 2
    p2 = (1 - 2 * (12 / delta) ** k * np.exp(-n * c0(delta / 2))).clip(0)
    return p1 * p2 * (1 - 2 * tail).clip(0) ** (m - k)


def recovery_rate(n, p, k, **options):
    recovered = []
    for seed in range(100):
        X, y, coef = make_sparse_problem(n, p, k, random_state=seed, **options)
        recovered.append(exact_recovery(coef, pursuit(X, y, n_nonzero_coefs=k).coef))
    return np.mean(recovered)


def test_operation_counts_worked_by_hand():
    # Three candidates, then two. OLS: 16 a candidate and 19 a step. AOLS: 14 a
    # candidate, 4 a step, and 4 (3 * 1 + 2 * 3) to orthogonalise.
    assert theory.ols_flops(2, 3, 2) == 80 + 38
    assert theory.aols_flops(2, 3, 2) == 70 + 8 + 36


@pytest.mark.parametrize(
    ("n", "m", "k"), [(3, 5, 0), (7, 9, 1), (7, 9, 9), (64, 256, 20), (999, 2048, 301)]
)
def test_operation_counts_add_up_step_by_step(n, m, k):
    ols = aols = 0
    for i in range(1, k + 1):
        left = m - i + 1
        ols += (2 * n**2 + 4 * n) * left + 3.5 * n**2 + 2.5 * n
        aols += (2 * n + 2 * n * (2 * i - 1) + 3 * n + 2 * n) * left + 2 * n
    assert theory.ols_flops(n, m, k) == ols
    assert theory.aols_flops(n, m, k) == aols


def test_operation_counts_cross_at_67():
    aols_costs_more = [
        theory.aols_flops(64, 256, k) > theory.ols_flops(64, 256, k) for k in range(99)
    ]
    assert aols_costs_more.index(True) == 67


def test_operation_counts_do_not_overflow():
    sizes = np.array([10**6, 10**7, 10**3])
    assert theory.ols_flops(*sizes) == pytest.approx(2e22, rel=1e-3)


@pytest.mark.parametrize(
    ("n", "p", "k", "coef_to_noise"),
    [
        (150, 256, 1, None),
        (520, 256, 5, None),
        (650, 256, 5, None),
        (900, 256, 5, None),
        (2800, 5000, 20, None),
        (1500, 256, 5, 3.0),
        (2000, 256, 5, 3.0),
        (2500, 40, 2, 1.4),
    ],
)
def test_probability_is_the_maximum_of_the_printed_formula(n, p, k, coef_to_noise):
    grid = np.linspace(0, 1, 1000)[1:-1]
    deltas = grid * min(1, (coef_to_noise or 2) - 1)
    best = printed_bound(n, p, k, coef_to_noise, grid[:, np.newaxis], deltas).max()
    found = bound(n, p, k, coef_to_noise)
    assert 0 < best <= found < 1
    assert log(found) == pytest.approx(log(best), rel=5e-3)


@pytest.mark.parametrize(
    ("n", "coef_to_noise"),
    [(1, None), (5, None), (128, None), (350, None), (700, 3), (10**9, 1), (10**9, 0)],
)
def test_probability_is_zero_where_the_theorem_is_silent(n, coef_to_noise):
    assert bound(n, 256, 5, coef_to_noise) == 0


def test_probability_survives_extreme_sizes():
    assert 0.5 < theory.recovery_probability(155_000, 10**6, 1000) < 1
    assert theory.recovery_probability(10**12, 256, 5) == 1
    assert bound(10**5, 256, 5, 1e300) == 1


def test_probability_rises_with_measurements_and_falls_with_noise():
    sizes = range(1200, 2001, 200)
    table = np.array([[bound(n, 256, 5, r) for n in sizes] for r in (2.5, 10, None)])
    assert (np.diff(table[:2], axis=1) > 0).all()
    assert (np.diff(table, axis=0) > 0).all()


@pytest.mark.parametrize("coef_to_noise", [None, 1.1, 3])
@pytest.mark.parametrize("probability", [0.01, 0.95, 1 - 1e-9])
def test_required_samples_are_the_fewest_that_suffice(probability, coef_to_noise):
    n = theory.required_samples(
        256, 5, probability=probability, coef_to_noise=coef_to_noise
    )
    assert bound(n - 1, 256, 5, coef_to_noise) < probability
    assert bound(n, 256, 5, coef_to_noise) >= probability


@pytest.mark.parametrize("matrix", ["gaussian", "bernoulli"])
@pytest.mark.parametrize(
    ("n", "p", "k", "coef_to_noise"),
    [(420, 500, 2, None), (750, 100, 5, None), (900, 100, 2, 3.0)],
)
def test_probability_is_below_the_simulated_rate(n, p, k, coef_to_noise, matrix):
    # With coefficients of magnitude 1 the signal's norm is below 1.2 sqrt(k).
    snr = coef_to_noise and 1.2 * sqrt(k) * coef_to_noise
    rate = recovery_rate(
        n, p, k, matrix=matrix, values="sign", normalize=False, snr=snr
    )
    assert 0.9 < bound(n, p, k, coef_to_noise) <= rate


def test_fitted_lines_worked_by_hand():
    # 20 ln 256 = 110.90, so the lines give 103.30 and 191.38.
    assert theory.empirical_samples(256, 20) == 104
    assert theory.empirical_samples(256, 20, noisy=True) == 192


@pytest.mark.parametrize("snr", [None, 1000])
def test_ols_mostly_succeeds_on_the_fitted_lines(snr):
    n = theory.empirical_samples(256, 10, noisy=snr is not None)
    assert recovery_rate(n, 256, 10, snr=snr) >= 0.9


def test_rip_limit_is_where_the_proof_ends():
    def holds(delta):
        return (1 - delta**2) ** 2 * (1 - delta) ** 2 >= delta**2

    assert holds(theory.RIP_LIMIT)
    assert not holds(theory.RIP_LIMIT + 1e-4)


@pytest.mark.parametrize(
    ("delta", "tol", "expected"),
    [
        (0.0, exp(-3.55), 36),  # c = gamma = 1, so 10 (1 + 2.55).
        (0.2, 1e-6, 193),  # c = 0.768, gamma = 0.7159, so 10 (1 + 13.05 / 0.7159).
        (0.4, 0.9, 10),  # The forward steps suffice.
    ],
)
def test_iteration_bound_worked_by_hand(delta, tol, expected):
    assert theory.iteration_bound(10, rip_constant=delta, relative_tol=tol) == expected


@pytest.mark.parametrize("delta", [0, 0.2, 0.445])
@pytest.mark.parametrize("a", [0, 0.3, 2])
def test_noise_bounds_follow_the_printed_formulas(delta, a):
    m, n, k, sigma = 200, 600, 7, 0.1
    probability = 1 - 1 / (sqrt(pi * (1 + a) * log(n)) * n**a)
    gap = (1 - delta) * (1 - delta**2) - delta
    energy = (1 + sqrt(1 - delta)) ** 2 * 2 * (1 + a) * log(n) / gap**2
    c2 = (1 + delta) ** 2 * (1 + sqrt(1 - delta)) / gap + 1 / (1 - delta)
    level = sqrt(2 * k * sigma**2 * (1 + a) * log(n))

    setting = {"rip_constant": delta, "probability": probability}
    snr = theory.required_snr(m, n, k, **setting)
    worst = theory.error_bound(n, k, noise_std=sigma, **setting)
    best = theory.error_bound(n, k, noise_std=sigma, exact_support=True, **setting)
    assert snr**2 * m / k == pytest.approx(energy)
    assert worst == pytest.approx(c2 * level)
    assert best == pytest.approx(level / (1 - delta))


def test_low_probabilities_keep_the_exponent_at_zero():
    snr = theory.required_snr(8, 100, 2, rip_constant=0, probability=0.01)
    assert snr == pytest.approx(sqrt(2 * log(100)))


@pytest.mark.parametrize("method", ["olsr", "iolsr"])
def test_noise_bounds_hold_where_the_isometry_constant_is_known(method):
    # Between two orthonormal bases of coherence 1/16, the constant is at most k/16.
    X = np.hstack([np.eye(256), hadamard(256) / 16])
    *_, coef = make_sparse_problem(
        1, 512, 4, n_targets=50, values="sign", random_state=0
    )
    signal = X @ coef.T
    snr = theory.required_snr(256, 512, 4, rip_constant=0.25)
    noise_std = norm(signal, axis=0).min() / (16 * snr)
    y = np.random.default_rng(0).normal(signal, noise_std)

    estimate = pursuit(X, y, method=method, n_nonzero_coefs=4).coef
    limit = theory.error_bound(
        512, 4, rip_constant=0.25, noise_std=noise_std, exact_support=True
    )
    assert exact_recovery(coef, estimate).mean() >= 0.95
    assert np.mean(norm(estimate - coef, axis=1) <= limit) >= 0.95


def test_required_snr_does_not_protect_a_tiny_coefficient():
    coef = np.zeros((50, 64))
    coef[:, :2] = 1, 1e-6
    snr = 10 * theory.required_snr(64, 64, 2, rip_constant=0)
    y = np.random.default_rng(0).normal(coef.T, 1 / (8 * snr))
    estimate = pursuit(np.eye(64), y, method="olsr", n_nonzero_coefs=2).coef
    assert exact_recovery(coef, estimate).mean() < 0.2


SIZES = {"n_samples": 50, "n_features": 20, "k": 3}
GOOD_ARGUMENTS = {
    "ols_flops": SIZES,
    "aols_flops": SIZES,
    "recovery_probability": SIZES,
    "noisy_recovery_probability": SIZES | {"coef_to_noise": 2},
    "required_samples": {"n_features": 20, "k": 3},
    "empirical_samples": {"n_features": 20, "k": 3},
    "iteration_bound": {"k": 3, "rip_constant": 0.1, "relative_tol": 0.1},
    "required_snr": SIZES | {"rip_constant": 0.1},
    "error_bound": {"n_features": 20, "k": 3, "rip_constant": 0.1, "noise_std": 1},
}


@pytest.mark.parametrize(
    ("function", "name", "value"),
    [
        *((f, name, -1) for f, good in GOOD_ARGUMENTS.items() for name in good),
        ("ols_flops", "k", 21),
        ("recovery_probability", "k", 20),
        ("recovery_probability", "n_samples", 50.5),
        ("required_samples", "probability", 1),
        ("required_samples", "probability", 0),
        ("required_samples", "coef_to_noise", 1),
        ("empirical_samples", "noisy", "yes"),
        ("iteration_bound", "relative_tol", 0),
        ("required_snr", "rip_constant", 0.45),
        ("required_snr", "probability", np.nan),
        ("error_bound", "exact_support", None),
    ],
)
def test_bad_argument_is_named(function, name, value):
    with pytest.raises(ValueError, match=f"'{name}'|^{name}="):
        getattr(theory, function)(**GOOD_ARGUMENTS[function] | {name: value})
