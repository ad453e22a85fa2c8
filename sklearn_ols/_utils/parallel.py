"""Threads, progress bars, and the flag that stops them all on Ctrl-C."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from math import inf
from threading import TIMEOUT_MAX, Thread
from typing import Any, Self, TypeVar

from joblib import cpu_count
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from sklearn_ols._utils.memory import spare_address_space

# A thread's stack, heap and BLAS buffer. OpenBLAS ends the process if it gets none.
_THREAD_BYTES = 2**28

Job = TypeVar("Job")
Result = TypeVar("Result")

_QUICK_PRODUCTS = 1e9  # so few end before Ctrl-C is missed
_THREAD_VARIABLES = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"


class Monitor:
    """Shows a job's progress, and tells its threads when the job is abandoned.

    Python delivers Ctrl-C to the main thread alone. Leaving the `with` block, for
    that reason or any other, makes `check` raise in all the others.
    """

    def __init__(
        self, verbose: bool = False, total: int | None = None, unit: str = "feature"
    ) -> None:
        self.counts_features = verbose and unit in ("feature", "term")
        self._is_cancelled = False
        self._bar: Any = None
        if verbose:
            from tqdm.auto import tqdm

            self._bar = tqdm(total=total, unit=unit)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._is_cancelled = True
        if self._bar is not None:
            self._bar.close()

    def check(self) -> None:
        """Raise if the job has been abandoned."""
        if self._is_cancelled:
            raise CancelledError

    def advance(self, count: int = 1) -> None:
        """Report `count` more units as done."""
        if self._bar is not None:
            self._bar.update(count)

    def annotate(self, text: str) -> None:
        """Show a note beside the bar."""
        if self._bar is not None:
            self._bar.set_postfix_str(text)

    def reach(self, size: int) -> None:
        """Report a model's size, which may fall again or overshoot the total."""
        self.advance(max(0, min(size, self._bar.total or size) - self._bar.n))


def monitor_for(verbose: bool, size: int | None, n_searches: int) -> Monitor:
    """Return a monitor that counts features, or targets where each has a search."""
    if n_searches == 1:
        return Monitor(verbose, size)
    return Monitor(verbose, n_searches, "target")


def count_threads(n_jobs: int | None) -> int:
    """Return how many threads `n_jobs` means, whichever backend joblib would take."""
    if n_jobs is None:
        n_jobs = get_active_backend()[1] or 1
    return n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)


def has_room_for(n_threads: int) -> bool:
    """Return whether a limit on the address space allows so many threads."""
    return spare_address_space() >= n_threads * _THREAD_BYTES


def map_in_threads(
    function: Callable[[Job], Result], tasks: Sequence[Job], n_threads: int
) -> list[Result]:
    """Return `function` of each task, in order."""
    if min(n_threads, len(tasks)) <= 1:
        return [function(task) for task in tasks]
    threads = ThreadPool(min(n_threads, len(tasks)))
    try:
        return threads.map(function, tasks)
    finally:
        threads.dismiss()  # a traceback would keep it


class ThreadPool:
    """Threads for many short jobs. They start when needed, and end with this object.

    joblib polls for results every 10 ms, which is as long as a whole read of X. The
    caller works too, as a sleeping thread's core is slow to be taken over.
    """

    def __init__(self, n_threads: int) -> None:
        self._n_helpers = n_threads - 1 if has_room_for(n_threads) else 0
        self._pool = ThreadPoolExecutor(max(self._n_helpers, 1))

    def map(
        self, function: Callable[[Job], Result], tasks: Sequence[Job]
    ) -> list[Result]:
        """Return `function` of each task, in order."""
        results: list[Any] = [None] * len(tasks)
        waiting = deque(enumerate(tasks))

        def work() -> None:
            # After an error, running tasks end when their `Monitor` is cancelled.
            try:
                while (entry := _pop(waiting)) is not None:
                    results[entry[0]] = function(entry[1])
            finally:
                waiting.clear()

        helpers = []
        with suppress(RuntimeError):  # no room for a thread: the caller does more
            for _ in range(min(self._n_helpers, len(tasks) - 1)):
                helpers.append(self._pool.submit(work))
        work()
        for helper in helpers:
            if not helper.cancel():
                helper.result()
        return results

    def dismiss(self) -> None:
        """End the threads, without waiting for them."""
        self._pool.shutdown(wait=False, cancel_futures=True)


def _pop(waiting: deque[Job]) -> Job | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def interruptibly(
    function: Callable[[], Result], n_products: float = inf, seconds: float = inf
) -> Result:
    """Run a long call into LAPACK in a thread, so that Ctrl-C need not wait for it.

    The call cannot be stopped: it runs to its end, unless the program exits first. If
    that takes over so many `seconds`, this raises TimeoutError.
    """
    if n_products <= _QUICK_PRODUCTS:
        return function()
    future: Future[Result] = Future()

    def work() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    Thread(target=work, daemon=True).start()
    return future.result(seconds if seconds < TIMEOUT_MAX else None)


@cache
def _blas_libraries() -> Any:
    return ThreadpoolController().select(user_api="blas")


def blas_threads() -> int:
    """Return how many threads BLAS may use now.

    Our own matrix products stand in for BLAS's, so they follow the same limits:
    the environment, `threadpoolctl`, and joblib's share for its workers.
    """
    libraries = _blas_libraries().lib_controllers
    if libraries:
        return min(library.num_threads or 1 for library in libraries)
    # threadpoolctl does not know every BLAS, such as Apple's.
    limits = [os.environ.get(name, "").split(",")[0] for name in _THREAD_VARIABLES]
    counts = [int(limit) for limit in limits if limit.isdigit() and int(limit)]
    return min(counts, default=cpu_count())
