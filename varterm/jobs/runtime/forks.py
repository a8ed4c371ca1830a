"""Workers that are copies of this process. They start at once, and have all that it has read."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from varterm.errors import VartermError

DIED = "its worker died, and again on a retry; check the memory, or use fewer jobs"
_SECONDS_BETWEEN_REPORTS = 0.5


def forked_results(
    work: Callable[[int], Any], count: int, size: int, waiting: Callable[[], None]
) -> Generator[Any, None, None]:
    """Yield `work` of each number below `count`, in order, from `size` processes.

    A number whose process dies is tried once more. `waiting` is called now and then.
    """
    to_do, retried = deque(range(count)), set[int]()
    results: dict[int, Any] = {}
    workers: list[_Worker] = []
    gc.freeze()  # Or each worker's collector would touch, and so copy, every page of objects.
    try:
        for wanted in range(count):
            while wanted not in results:
                while to_do and len(workers) < size:
                    workers.append(_Worker(work))
                    workers[-1].begin(to_do.popleft())
                ready = wait([worker.pipe for worker in workers], _SECONDS_BETWEEN_REPORTS)
                for worker in [worker for worker in workers if worker.pipe in ready]:
                    try:
                        results[worker.number] = worker.pipe.recv()
                    except (EOFError, OSError):
                        if worker.number in retried:
                            results[worker.number] = VartermError(DIED)
                        else:
                            retried.add(worker.number)
                            to_do.appendleft(worker.number)
                    else:
                        if to_do:
                            worker.begin(to_do.popleft())
                            continue
                    workers.remove(worker)
                    worker.end()
                waiting()
            yield results.pop(wanted)
    finally:
        for worker in workers:
            worker.end()
        gc.unfreeze()


def may_fork() -> bool:
    """Whether Linux says that this process has one thread, so no copy inherits a held lock."""
    with suppress(OSError):
        return sys.platform == "linux" and len(os.listdir("/proc/self/task")) == 1  # noqa: PTH208
    return False


def exit_with_parent() -> None:
    """Make this worker ignore Ctrl-C, and end when its parent does."""

    def watch() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class _Worker:
    """A process that is at work on one `number` at a time."""

    def __init__(self, work: Callable[[int], Any]) -> None:
        self.number = -1
        self.pipe, its_end = multiprocessing.Pipe()
        context = multiprocessing.get_context("fork")
        self._process = context.Process(target=_serve, args=(work, its_end), daemon=True)
        self._process.start()
        its_end.close()

    def begin(self, number: int) -> None:
        self.number = number
        with suppress(OSError):  # If it has died, reading from it tells.
            self.pipe.send(number)

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(work: Callable[[int], Any], pipe: Connection) -> None:
    exit_with_parent()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(work(pipe.recv()))
