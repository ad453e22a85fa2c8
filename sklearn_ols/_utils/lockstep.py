"""Jobs that advance together, so that one pass over the data serves them all."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from queue import SimpleQueue
from threading import Semaphore
from typing import Any, TypeVar

Result = TypeVar("Result")
# Serves the requests of all jobs at once.
Serve = Callable[[list[Any]], None]

current_lockstep: ContextVar["Lockstep | None"] = ContextVar("lockstep", default=None)


class Lockstep:
    """Each job has a thread to keep its place, but only `n_threads` run at a time."""

    def __init__(self, n_threads: int) -> None:
        self._turns, self._has_ended = Semaphore(n_threads), False
        # A request with its server and its reply, or None from a job that is done.
        self._inbox: SimpleQueue[tuple[Serve, Any, Future[None]] | None] = SimpleQueue()
        self._replies: set[Future[None]] = set()

    def run(self, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        """Return the jobs' results. All their requests must be for one server."""
        pool = ThreadPoolExecutor(len(jobs))
        try:
            results = [pool.submit(copy_context().run, self._work, job) for job in jobs]
            n_running = len(jobs)
            while n_running:
                messages = (self._inbox.get() for _ in range(n_running))
                waiting = [message for message in messages if message is not None]
                if n_running := len(waiting):
                    servers, requests, replies = zip(*waiting, strict=True)
                    servers[0](list(requests))
                    for reply in replies:
                        reply.set_result(None)
            return [result.result() for result in results]
        finally:  # after Ctrl-C, no job may be left waiting
            self._has_ended = True
            for reply in self._replies.copy():
                reply.cancel()
            pool.shutdown(wait=False, cancel_futures=True)

    def wait_for(self, serve: Serve, request: Any) -> None:
        """Pause a job until the others have made their requests, and all are served."""
        self._replies.add(reply := Future[None]())
        self._turns.release()
        try:
            if self._has_ended:
                raise CancelledError
            self._inbox.put((serve, request, reply))
            reply.result()
        finally:
            self._replies.discard(reply)
            self._turns.acquire()

    def _work(self, job: Callable[[], Result]) -> Result:
        current_lockstep.set(self)
        try:
            with self._turns:
                return job()
        finally:
            self._inbox.put(None)
