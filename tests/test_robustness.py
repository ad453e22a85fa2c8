"""Ctrl-C, concurrent fits, pickles, and the guards of the compiled code."""

import pickle
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_ols import (
    BackwardOLS,
    BestSubset,
    GreedyCV,
    GreedyIC,
    GreedySelector,
    Stepwise,
)
from sklearn_ols._designs.gram import GramDesign
from sklearn_ols._fitting.plan import Plan, Stop
from sklearn_ols._kernels.passes import ShiftedMatrix
from sklearn_ols._least_squares.fast_rules import run
from sklearn_ols._least_squares.states import FactorState, Source, Targets
from sklearn_ols._parallel import Monitor
from tests.common import ANALYSIS, REGRESSORS, correlated, each

EVERY = REGRESSORS | ANALYSIS | {"cv": GreedyCV, "ic": GreedyIC, "sel": GreedySelector}
EVERY |= {"exact": BestSubset, "backward": BackwardOLS, "stepwise": Stepwise}

# Each would run for minutes, and the signal must find it in the function named. The
# child exits only once all its threads have ended.
LONG_JOBS = {
    "compiled loop": ("SwapOLS(600).fit(X, Y[:, 0])", "run_one"),
    "threads over targets": ("SwapOLS(600, n_jobs=2).fit(X, Y)", "search_block"),
    "threads over folds": (
        "GreedyCV(SwapOLS(), n_iter_no_change=300, n_jobs=2).fit(X, Y)",
        "until_settled",
    ),
    "tree": ("BestSubset(30, n_jobs=2).fit(X[:150, :120], Y[:150, 0])", "tick"),
    "enumeration": ("BestSubset(5).fit(X[:50], Y[:50, 0])", "tick"),
    "recursion": ("AOLS(1400).fit(X, Y)", "run_one"),
    "logistic": ("GreedyLogisticRegression(500).fit(X, Y.argmax(axis=1))", "fit"),
    "logistic folds": (
        "GreedyCV(GreedyLogisticRegression(), n_iter_no_change=None, n_jobs=2)"
        ".fit(X, Y.argmax(axis=1))",
        "errors_by_ridge",
    ),
    "stepwise": ("Stepwise(start='full').fit(X[:, :1400], np.tile(Y, 20))", "fit"),
    "dense set-up": ("GALS().fit(np.tile(X, (1, 4)), Y)", "interruptibly"),
    "fft": ("IGALSR(D, tol=0).fit(F, rng.standard_normal(F.shape[0]))", "run_one"),
}
SCRIPT = """
import os, signal, sys, threading, time
from traceback import walk_stack
import numpy as np
from sklearn_ols import *
from sklearn_ols.operators import *
signal.signal(signal.SIGINT, signal.default_int_handler)
rng = np.random.default_rng(0)
X, Y = rng.standard_normal((1500, 1500)), rng.standard_normal((1500, 8))
D = FiniteDifference((256, 256), circular=True)
F = FourierSampling(radial_mask((256, 256), 60))

def interrupt_inside(name):
    while not any(frame.f_code.co_name == name for frame, _ in walk_stack(MAIN())):
        time.sleep(0.01)
    time.sleep(0.7)
    os.kill(os.getpid(), signal.SIGINT)

MAIN = lambda: sys._current_frames()[threading.main_thread().ident]
entry = sys.argv[1] if sys.argv[1] in ("interruptibly", "search_block") else "fit"
threading.Thread(target=interrupt_inside, args=[entry], daemon=True).start()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("job", "place"), LONG_JOBS.values(), ids=LONG_JOBS)
def test_ctrl_c_ends_a_long_fit_and_its_threads(job, place, tmp_path):
    child = subprocess.run(
        [sys.executable, "-c", SCRIPT + job, place],
        capture_output=True,
        text=True,
        timeout=60,
        cwd=tmp_path,
    )
    assert child.returncode == -signal.SIGINT
    assert child.stderr.rstrip().endswith("KeyboardInterrupt")
    assert re.search(rf"line \d+, in [\w.]*{place}\n", child.stderr)


@each(EVERY)
def test_concurrent_fits_repeat_exactly(make):
    problems = [correlated(seed, 60, 30) for seed in range(8)]

    def fit(problem):
        model = make().fit(*problem)
        return getattr(model, "estimator_", model).coef_

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(fit, problems)), list(map(fit, problems)))


@each(EVERY)
def test_a_fitted_model_pickles_small_and_plain(make):
    stored = pickle.dumps(make().fit(*correlated(n=5000, p=10)))
    assert len(stored) < 4000
    assert set(re.findall(rb"sklearn_ols[.\w]*", stored)) == {b"sklearn_ols"}


def test_the_dense_loops_check_what_they_are_given():
    X, zeros, out = np.ones((4, 3)), np.zeros(3), np.empty((1, 3))
    matrix, whole = ShiftedMatrix(X, zeros), (0, 4, 0, 3)
    with pytest.raises(IndexError, match="no column 3"):
        matrix.gram([3], zeros, None, whole, out)
    with pytest.raises(IndexError, match="outside"):
        matrix.gram([0], zeros, None, (0, 5, 0, 3), out)
    with pytest.raises(ValueError, match="rows of 4"):
        matrix.product(np.ones((1, 5)), whole, out)
    with pytest.raises(ValueError, match="float64"):
        matrix.product(np.ones((1, 4), np.float32), whole, out)
    with pytest.raises(ValueError, match="2-D float32 or float64"):
        ShiftedMatrix(X.astype(np.float16), zeros)


def test_the_core_checks_what_it_is_given():
    def problem(p):
        source = Source(GramDesign(np.eye(p), np.dtype(float)), Monitor())
        return source, Targets(source, None, np.ones((1, p)), np.ones(1), np.zeros(1))

    with pytest.raises(IndexError, match="no feature 3"):
        run(FactorState, *problem(3), Plan(forced=(3,)), Stop(2), False)
    with pytest.raises(ValueError, match="another design"):
        run(FactorState, problem(3)[0], problem(2)[1], Plan(), Stop(2), False)
