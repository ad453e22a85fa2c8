"""Ctrl-C, threads and concurrent fits."""

import gc
import re
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from threadpoolctl import threadpool_limits

from sklearn_ols import OrthogonalLeastSquares
from sklearn_ols._utils import parallel
from sklearn_ols._utils.lockstep import Lockstep, current_lockstep
from tests.common import EVERY, correlated, each, output
from tests.stored.cases import cases

# Each would run for minutes, and the signal must find it in the function named. The
# child exits only once all its threads have ended.
LONG_JOBS = {
    "compiled loop": ("SwapOLS(600).fit(X, Y[:, 0])", "run_one"),
    "threads over targets": ("SwapOLS(600, n_jobs=2).fit(X, Y)", "search_block"),
    "threads over folds": (
        "GreedyCV(SwapOLS(), n_iter_no_change=300, n_jobs=2).fit(X, Y)",
        "until_settled",
    ),
    "folds in step": (
        "GreedyCV(SwapOLS(), max_nonzero_coefs=150, n_iter_no_change=None)"
        ".fit(rng.standard_normal((1500, 6000)), Y[:, 0])",
        "errors_by_ridge",
    ),
    "tree": ("BestSubset(30, n_jobs=2).fit(X[:150, :120], Y[:150, 0])", "tick"),
    "enumeration": ("BestSubset(5).fit(X[:50], Y[:50, 0])", "tick"),
    "groups": ("SwapOLS(200, feature_groups=np.arange(1500) // 3).fit(X, Y)", "swap"),
    "signs": ("SwapOLS(400, positive=True).fit(X, X @ X[0])", "swap"),
    "recursion": ("AOLS(1400).fit(X, Y)", "run_one"),
    "logistic": ("GreedyLogisticRegression(500).fit(X, Y.argmax(axis=1))", "fit"),
    "logistic folds": (
        "GreedyCV(GreedyLogisticRegression(), n_iter_no_change=None, n_jobs=2)"
        ".fit(X, Y.argmax(axis=1))",
        "errors_by_ridge",
    ),
    "stepwise": ("Stepwise(start='full').fit(X[:, :1400], np.tile(Y, 20))", "fit"),
    "wide factors": (
        "AdditiveModel(StepwiseGLM(start='full')).fit("
        "rng.integers(1100, size=(20000, 3)).astype(str), rng.poisson(5, 20000))",
        "fit",
    ),
    "bins": (
        "NonlinearSelector(3000).fit(rng.random((20000, 3000)), rng.random(20000))",
        "fit",
    ),
    "pairs": (
        "NonlinearSelector(1, interactions=True)"
        ".fit(np.tile(X, (4, 2)), np.tile(Y, (4, 1)))",
        "screen_pairs",
    ),
    "sets": (
        "ConfidentSelector().fit(np.tile(X, (9, 1)), np.tile(X.sum(axis=1), 9))",
        "_with_search",
    ),
    "curves": (
        "GreedyRegressor(criterion=0.1, n_estimators=8, n_jobs=2)"
        ".fit(np.tile(X, (8, 1)), np.tile(Y, (8, 1)))",
        "fit",
    ),
    "polynomials": (
        "GreedyRegressor(terms='polynomial', degree=3, criterion=0.1)"
        ".fit(X[:, :120], Y)",
        "fit",
    ),
    "survival": (
        "GreedyGLM(500, family='cox')"
        ".fit(X, np.rec.fromarrays([Y[:, 0] < 1, abs(Y[:, 1])]))",
        "fit",
    ),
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
    began = time.process_time()
    time.sleep(0.7)
    while time.process_time() < began + 0.7:  # a busy machine has not got as far
        time.sleep(0.01)
    os.kill(os.getpid(), signal.SIGINT)

MAIN = lambda: sys._current_frames()[threading.main_thread().ident]
# Compiled places have no frame to wait for. A busy machine reaches these late.
LATE = "interruptibly", "search_block", "screen_pairs", "_with_search"
entry = sys.argv[1] if sys.argv[1] in LATE else "fit"
threading.Thread(target=interrupt_inside, args=[entry], daemon=True).start()
"""


@pytest.mark.slow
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


@pytest.mark.slow
def test_every_estimator_fits_and_predicts_in_several_threads_at_once():
    def fit(model, X, y, _):
        return output(clone(model).fit(X, y), X)

    with ThreadPoolExecutor(4) as pool:
        for model, X, y in cases():
            refits = pool.map(partial(fit, model, X, y), range(4))
            # Fresh from its fit, a model builds what it needs to predict on first use.
            shared = pool.map(partial(output, clone(model).fit(X, y)), [X] * 4)
            expected = fit(model, X, y, None)
            for found in *refits, *shared:
                assert_array_equal(found, expected)


def test_threads_without_a_known_blas(monkeypatch):
    monkeypatch.setattr(
        parallel,
        "_blas_libraries",
        lambda: parallel.ThreadpoolController().select(user_api="none"),
    )
    monkeypatch.setattr(parallel, "cpu_count", lambda: 6)
    for name in parallel._THREAD_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    assert parallel.blas_threads() == 6
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "3")
    assert parallel.blas_threads() == 3


def test_a_fit_leaves_no_thread_behind(rng):
    X, before = rng.standard_normal((1000, 9000)), set(threading.enumerate())
    with threadpool_limits(2):
        OrthogonalLeastSquares(10).fit(X, X[:, :20].sum(axis=1))
    gc.collect()
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()


@pytest.mark.parametrize("n_threads", [1, 2])
def test_jobs_in_lockstep_share_each_service_until_they_end(n_threads):
    served = []

    def job(n_requests):
        for step in range(n_requests):
            current_lockstep.get().wait_for(served.append, (n_requests, step))
        return n_requests

    jobs = [partial(job, count) for count in (2, 0, 3)]
    assert Lockstep(n_threads).run(jobs) == [2, 0, 3]
    expected = [[(2, 0), (3, 0)], [(2, 1), (3, 1)], [(3, 2)]]
    assert list(map(sorted, served)) == expected
    assert current_lockstep.get() is None


@pytest.mark.parametrize("culprit", ["job", "server"])
def test_an_error_in_lockstep_is_raised_and_leaves_no_job_waiting(culprit):
    threads = []

    def serve(requests):
        if culprit == "server":
            raise MemoryError

    def job(number):
        threads.append(threading.current_thread())
        for _ in range(3):
            current_lockstep.get().wait_for(serve, None)
            if culprit == "job" and number == 1:
                raise MemoryError

    with pytest.raises(MemoryError):
        Lockstep(1).run([partial(job, number) for number in range(3)])
    for thread in threads:
        thread.join(30)
        assert not thread.is_alive()


def test_jobs_that_get_no_thread_run_alone(monkeypatch):
    start, room = threading.Thread.start, iter([True])

    def start_if_room(thread):
        if not next(room, False):
            raise RuntimeError("can't start new thread")
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_if_room)
    lockstep = Lockstep(1)
    assert lockstep.run([current_lockstep.get] * 3) == [lockstep, None, None]
