"""Jobs that advance together, so that one pass over the data serves them all."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from contextvars import ContextVar
from queue import SimpleQueue
from threading import Semaphore, Thread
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
        results: list[Future[Result]] = []
        try:
            with suppress(RuntimeError):  # no room for a thread: the rest go alone
                for job in jobs:
                    result = Future[Result]()
                    Thread(target=self._work, args=(job, result)).start()
                    results.append(result)
            self._serve(len(results))
        finally:  # after Ctrl-C, no job may be left waiting
            self._has_ended = True
            for reply in self._replies.copy():
                reply.cancel()
        rest = jobs[len(results) :]
        return [result.result() for result in results] + [job() for job in rest]

    def _serve(self, n_running: int) -> None:
        while n_running:
            messages = (self._inbox.get() for _ in range(n_running))
            waiting = [message for message in messages if message is not None]
            if n_running := len(waiting):
                servers, requests, replies = zip(*waiting, strict=True)
                servers[0](list(requests))
                for reply in replies:
                    reply.set_result(None)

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

    def _work(self, job: Callable[[], Result], result: Future[Result]) -> None:
        current_lockstep.set(self)
        try:
            with self._turns:
                result.set_result(job())
        except BaseException as error:
            result.set_exception(error)
        self._inbox.put(None)
