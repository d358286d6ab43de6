"""Threads for compiled code, which cannot itself hear Ctrl-C.

The main thread only waits, in short spells, because on Windows a wait without a timeout is deaf too. The
threads are daemons, so that an interrupted program can end while one is still inside a product's loop.
"""

import contextlib
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from queue import SimpleQueue
from typing import Generic, TypeVar

Result = TypeVar("Result")

_SPELL = 0.1  # seconds


class Task(Generic[Result]):
    """Work for another thread."""

    def __init__(self, work: Callable[[], Result]) -> None:
        self._work = work
        self._future: Future[Result] = Future()

    def run(self) -> None:
        """Do the work, and keep its result or its error."""
        try:
            self._future.set_result(self._work())
        except BaseException as error:
            self._future.set_exception(error)

    def result(self) -> Result:
        """Wait for the result."""
        while not self._future.done():
            wait([self._future], _SPELL)
        return self._future.result()


def interruptible(work: Callable[[], Result]) -> Result:
    """Do some work so that Ctrl-C is heard meanwhile."""
    if threading.current_thread() is not threading.main_thread():
        return work()
    task = Task(work)
    threading.Thread(target=task.run, daemon=True).start()
    return task.result()


class Pool:
    """Threads that take tasks in turn."""

    def __init__(self, size: int) -> None:
        self._size, self._threads, self._open = size, 0, True
        self._queue: SimpleQueue[Callable[[], None]] = SimpleQueue()

    def submit(self, work: Callable[[], Result]) -> Task[Result]:
        """Hand out some work."""
        task = Task(work)
        self._queue.put(task.run)
        if self._threads < self._size:
            self._threads += 1
            threading.Thread(target=self._serve, daemon=True).start()
        return task

    def close(self) -> None:
        """Drop the tasks that have not begun, and let each thread end after its present one."""
        self._open = False
        for _ in range(self._threads):
            self._queue.put(lambda: None)

    def _serve(self) -> None:
        # The thread that writes the ledger runs first, since nothing can share its work.
        if sys.platform == "linux":  # elsewhere a priority belongs to the whole process
            with contextlib.suppress(OSError):
                os.nice(5)
        for run in iter(self._queue.get, None):
            if not self._open:
                return
            run()
