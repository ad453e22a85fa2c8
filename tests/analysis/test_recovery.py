import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklearn_ols import GALS, GALSR, GAP, IGALSR
from sklearn_ols.datasets import make_cosparse_problem, shepp_logan
from sklearn_ols.metrics import relative_error
from sklearn_ols.operators import FiniteDifference, FourierSampling, radial_mask
from tests.analysis.oracles import Cosparse, PaperRecursion
from tests.common import ANALYSIS, assert_same_model, each
from tests.matrix_kinds import as_operator

ORACLE_RULE = {GAP: "gap", GALS: "ols", GALSR: "galsr", IGALSR: "iolsr"}
STEPS = np.repeat([1.0, -1, 2, 0, 1.5], 12)
JUMPS = [11, 23, 35, 47]


def random_problem(seed):
    rng = np.random.default_rng(seed)
    return [rng.standard_normal(shape) for shape in ((30, 20), (12, 20), 12)]


@each(ANALYSIS)
@pytest.mark.parametrize("seed", range(10))
def test_exact_data_match_brute_force(make, seed):
    operator, M, y = random_problem(seed)
    model, oracle = make(operator, sparsity=9).fit(M, y), Cosparse(operator, M, y)
    free = getattr(oracle, ORACLE_RULE[make])(9)
    assert_array_equal(np.flatnonzero(model.support_), sorted(free))
    assert_array_equal(model.cosupport_, ~model.support_)
    assert_allclose(model.coef_, oracle.signal(free), atol=1e-10)
    assert (model.noise_norm_, model.stop_reason_) == (0, "size")


@pytest.mark.parametrize("make", [GALS, GALSR])
@pytest.mark.parametrize("seed", range(10))
def test_exact_data_match_the_papers_recursion(make, seed):
    operator, M, y = random_problem(seed)
    expected = PaperRecursion(operator, M, y).run(9, replace=make is GALSR)
    assert_array_equal(make(operator, cosparsity=21).fit(M, y).cosupport_, expected)


@each(ANALYSIS)
@pytest.mark.parametrize("seed", range(5))
def test_noisy_data_are_selected_once_and_refitted(make, seed):
    operator, M, y = random_problem(seed)
    noise_norm = 0.2 * np.linalg.norm(y)
    model = make(operator, sparsity=6, noise_norm=noise_norm).fit(M, y)
    first = Cosparse(operator, M, y).at_misfit([], noise_norm)
    free = getattr(first, ORACLE_RULE[make])(6)
    assert_array_equal(np.flatnonzero(model.support_), sorted(free))
    assert_allclose(
        model.coef_, first.at_misfit(free, noise_norm).signal(free), atol=1e-6
    )
    assert np.linalg.norm(y - M @ model.coef_) <= noise_norm


@each(ANALYSIS)
@pytest.mark.parametrize("noise_norm", [0, 0.5])
def test_tol_bounds_the_norm_on_the_cosupport(make, noise_norm):
    operator, M, y = random_problem(0)

    def objective(model):
        return np.sum((operator[model.cosupport_] @ model.coef_) ** 2)

    tol = 1.001 * objective(make(operator, sparsity=7, noise_norm=noise_norm).fit(M, y))
    model = make(operator, tol=tol, noise_norm=noise_norm).fit(M, y)
    assert model.stop_reason_ == "tol"
    assert objective(model) <= tol
    if make is not GALSR:
        assert model.support_.sum() == 7


@each(ANALYSIS)
@pytest.mark.parametrize("form", [sparse.coo_array, as_operator, np.ndarray.tolist])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_forms_and_units(make, form, unit):
    operator, M, y = random_problem(0)
    model = make(form(operator / unit), sparsity=5, noise_norm=0.3 * unit)
    model.fit(form(M * unit), y * unit)
    expected = make(operator, sparsity=5, noise_norm=0.3).fit(M, y)
    assert_same_model(model, expected, rtol=1e-6)


@each(ANALYSIS)
@pytest.mark.parametrize("shape", [(8, 8), (7, 9), (6, 5), (31,)])
@pytest.mark.parametrize("noise_norm", [0, 0.5])
def test_the_fft_path_equals_the_dense_one(make, shape, noise_norm, rng):
    mask = rng.random(shape) < 0.3  # not symmetric
    mask.flat[0] = True
    X, operator = FourierSampling(mask), FiniteDifference(shape, circular=True)
    y = X.from_kspace(np.fft.fftn(rng.standard_normal(shape), norm="ortho"))
    options = {"sparsity": mask.size // 5, "noise_norm": noise_norm}
    identity = np.eye(mask.size)
    dense = make(operator @ identity, **options).fit(X @ identity, y)
    assert_same_model(make(operator, **options).fit(X, y), dense, rtol=1e-6)


@pytest.mark.parametrize("make", [GALSR, IGALSR])
def test_a_phantom_is_recovered_exactly(make):
    image = shepp_logan(64)
    X = FourierSampling(radial_mask(image.shape, 14))
    limit = {"sparsity": 750} if make is GALSR else {"tol": 0}
    model = make(FiniteDifference(image.shape, circular=True), **limit)
    assert_allclose(model.fit(X, X @ image.ravel()).coef_, image.ravel(), atol=1e-10)
    assert (model.support_.sum(), model.stop_reason_) == (610, "exact_fit")


def test_tall_noisy_regression_is_close_to_the_oracle():
    errors = []
    segments = np.repeat(np.eye(5), 12, axis=0)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        X = rng.standard_normal((300, 60))
        y = X @ STEPS + rng.standard_normal(300) + 3
        model = GALSR(sparsity=4, fit_intercept=True).fit(X, y)
        assert_allclose([model.noise_norm_, model.intercept_], [300**0.5, 3], rtol=0.15)
        X, y = X - X.mean(axis=0), y - y.mean()
        oracle = segments @ np.linalg.lstsq(X @ segments, y, rcond=None)[0]
        plain = np.linalg.lstsq(X, y, rcond=None)[0]
        errors.append([relative_error(STEPS, c) for c in (model.coef_, oracle, plain)])
    ours, oracle, plain = np.mean(errors, axis=0)
    assert ours < 1.1 * oracle < plain / 3


@each(ANALYSIS)
def test_change_points_need_no_size(make, rng):
    noise = 0.1 * rng.standard_normal(60)
    model = make(noise_norm=np.linalg.norm(noise)).fit(np.eye(60), STEPS + noise)
    assert (list(np.flatnonzero(model.support_)), model.stop_reason_) == (
        JUMPS,
        "exact_fit",
    )
    means = (STEPS + noise).reshape(5, 12).mean(axis=1).repeat(12)
    assert_allclose(model.coef_, means, atol=1e-6)


@each(ANALYSIS)
@pytest.mark.parametrize("n_samples", [40, 100])
def test_several_targets(make, n_samples, rng):
    X = rng.standard_normal((n_samples, 60))
    Y = np.column_stack([X @ STEPS, X @ STEPS[::-1] + rng.standard_normal(n_samples)])
    model = make(sparsity=6).fit(X, Y)
    assert_allclose(model.coef_[0], STEPS, atol=1e-9)
    assert_allclose(model.coef_[1], make(sparsity=6).fit(X, Y[:, 1]).coef_)
    assert model.stop_reason_[0] == "exact_fit"
    assert list(model.noise_norm_ > 0) == [False, n_samples > 60]


@each(ANALYSIS)
def test_in_a_grid_search_over_sparsity(make, rng):
    X = rng.standard_normal((200, 60))
    y = X @ STEPS + rng.standard_normal(200)
    pipeline = make_pipeline(FunctionTransformer(), make(FiniteDifference(60)))
    name = f"{make.__name__.lower()}__sparsity"
    search = GridSearchCV(pipeline, {name: [0, 2, 4, 30]}, cv=3).fit(X, y)
    assert search.best_params_[name] == 4


@each(ANALYSIS)
def test_refusals(make, rng):
    X, y = rng.standard_normal((5, 8)), np.ones(5)
    with pytest.raises(ValueError, match="'operator' has 7 columns, but X has 8"):
        make(np.eye(7)).fit(X, y)
    with pytest.raises(ValueError, match="null spaces"):
        make().fit(X - X.mean(axis=1, keepdims=True), y)
    with pytest.raises(ValueError, match="null spaces"):
        make(np.eye(8)[:2]).fit(X, y)
    with pytest.raises(ValueError, match="at most one"):
        make(sparsity=1, cosparsity=1).fit(X, y)

    mask = radial_mask((128, 128), 4)
    X = FourierSampling(mask)
    with pytest.raises(ValueError, match=r"too large for the dense.*circular=True"):
        make(FiniteDifference(mask.shape)).fit(X, np.ones(X.shape[0]))
    mask[0, 0] = False
    X = FourierSampling(mask)
    with pytest.raises(ValueError, match="DC"):
        make(FiniteDifference(mask.shape, circular=True)).fit(X, np.ones(X.shape[0]))


def test_a_noise_norm_out_of_reach_warns(rng):
    X, y = rng.standard_normal((30, 4)), rng.standard_normal(30)
    with pytest.warns(ConvergenceWarning, match="noise_norm=0.1"):
        model = GALS(sparsity=1, noise_norm=0.1).fit(X, y)
    assert_allclose(model.coef_, np.linalg.lstsq(X, y, rcond=None)[0])


# Successes of GAP, GALS, GALSR and IGALSR out of 50, from an independent prototype.
PHASE_COUNTS = {
    (24, 116): (0, 0, 1, 1),
    (36, 110): (1, 0, 1, 3),
    (48, 110): (17, 21, 34, 34),
    (48, 104): (3, 5, 14, 15),
    (60, 104): (31, 35, 48, 48),
    (60, 98): (9, 10, 26, 28),
    (72, 98): (40, 40, 50, 50),
    (72, 90): (19, 23, 41, 42),
    (96, 78): (47, 46, 50, 50),
    (96, 66): (32, 35, 44, 43),
    (108, 54): (46, 46, 50, 50),
}


@pytest.mark.slow
@pytest.mark.parametrize(("m", "cosparsity"), PHASE_COUNTS)
def test_phase_transition(m, cosparsity):
    counts = np.zeros(4)
    for seed in range(50):
        X, y, coef, operator = make_cosparse_problem(
            m, 120, 144, cosparsity, random_state=seed
        )
        for i, make in enumerate(ANALYSIS.values()):
            model = make(operator, cosparsity=cosparsity).fit(X, y)
            counts[i] += relative_error(coef, model.coef_) < 1e-6
    expected = np.array(PHASE_COUNTS[m, cosparsity])
    pooled = (counts + expected) / 100
    assert (abs(counts - expected) <= 3 * np.sqrt(100 * pooled * (1 - pooled))).all(), (
        counts
    )


@each(ANALYSIS)
@pytest.mark.parametrize(
    ("baseline", "dtype"), [(1e4, np.float64), (1e8, np.float64), (100, np.float32)]
)
def test_a_baseline_costs_no_rows(make, baseline, dtype):
    for seed in range(10):
        X = np.random.default_rng(seed).standard_normal((40, 60))
        model = make().fit(X.astype(dtype), (X @ (STEPS + baseline)).astype(dtype))
        assert list(np.flatnonzero(model.support_)) == JUMPS
        assert_allclose(model.coef_ - baseline, STEPS, atol=1e-3)
    flat = X @ np.full(60, baseline)
    assert not make().fit(X.astype(dtype), flat.astype(dtype)).support_.any()
    assert not make(fit_intercept=True).fit(X[:30], np.full(30, 0.1)).support_.any()


@each(ANALYSIS)
def test_change_points_on_a_baseline(make, rng):
    noise = 0.1 * rng.standard_normal(60)
    model = make(noise_norm=np.linalg.norm(noise)).fit(np.eye(60), STEPS + 1e7 + noise)
    assert list(np.flatnonzero(model.support_)) == JUMPS


def test_deblurring():
    blur = np.exp(-0.5 * ((np.arange(60)[:, None] - np.arange(60)) / 4) ** 2)
    model = IGALSR().fit(blur, blur @ STEPS)
    assert list(np.flatnonzero(model.support_)) == JUMPS
    assert_allclose(model.coef_, STEPS, atol=1e-2)


@each(ANALYSIS)
def test_a_zero_objective_under_noise_keeps_no_spare_row(make, rng):
    noise = 0.1 * rng.standard_normal(60)
    model = make(sparsity=30, noise_norm=np.linalg.norm(noise))
    assert list(np.flatnonzero(model.fit(np.eye(60), STEPS + noise).support_)) == JUMPS


@each(ANALYSIS)
@pytest.mark.parametrize("noise_norm", [1e-2, 1e-5, 1e-7])
def test_the_misfit_is_within_a_tiny_bound(make, noise_norm, rng):
    for _ in range(6):
        X, y = rng.standard_normal((10, 10)), rng.standard_normal(10)
        coef = make(noise_norm=noise_norm).fit(X, y).coef_
        assert np.linalg.norm(y - X @ coef) <= noise_norm + 1e-12
