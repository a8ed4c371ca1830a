"""The same tasks here, on every core, or on a Dask cluster. One that fails stops no other."""

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypeVar

from varterm.crash_log import log_fault, trace_of
from varterm.errors import VartermError
from varterm.jobs.runtime.cache import source_digest
from varterm.jobs.runtime.progress import Progress, silent

Item = TypeVar("Item")
Value = TypeVar("Value")
Task: TypeAlias = Callable[[Progress], Value]

_SECONDS_WORTH_FORKS = 0.3
_SECONDS_WORTH_A_POOL = 1.5


class Pool(Protocol):
    size: int

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        """Start the call, and return what waits for its result."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class _Fault:
    """An unexpected exception as text, which any process can send back."""

    trace: str


@dataclass(frozen=True)
class Workers:
    """Where tasks run. `jobs=None` means every core, once the work proves worth starting them."""

    jobs: int | None = 1
    scheduler: str | None = None
    offline: bool = False

    def run(
        self,
        title: str,
        items: Sequence[Item],
        make: Callable[[Item], Task[Value]],
        progress: Progress,
        *,
        heavy: bool = False,
    ) -> Generator[Value | VartermError, None, None]:
        """Yield each item's result or error, in order.

        Tasks are made only as they are needed, and perhaps in another process, so `make` must
        change nothing.
        """
        begun = time.monotonic()
        for done, item in enumerate(items):
            left = len(items) - done
            seconds_left = (time.monotonic() - begun) / done * left if done else 0.0
            is_long = heavy or self._is_worth_starting(seconds_left, done)
            size = min(self.jobs or (cores() if is_long else 1), left)
            if size > 1 or self.scheduler:
                yield from self._in_parallel(title, items, done, make, size, progress)
                return
            yield _with_fault_logged(_result_of(item, make, progress))

    def spread(self, work: Callable[[int], Value], count: int) -> Iterator[Value]:
        """Yield the `count` parts of one task, from copies of this process if they prove long."""
        begun = time.monotonic()
        for done in range(count):
            left = count - done
            size = min(self.jobs or cores(), left)
            seconds_left = (time.monotonic() - begun) / done * left if done else 0.0
            if size > 1 and seconds_left > _SECONDS_WORTH_FORKS:
                from varterm.jobs.runtime.forks import may_fork

                if may_fork():
                    yield from _from_forks(work, range(done, count), size)
                    return
            yield work(done)

    def _is_worth_starting(self, seconds_left: float, done: int) -> bool:
        if self.jobs or seconds_left < _SECONDS_WORTH_FORKS:
            return False
        from varterm.jobs.runtime.forks import may_fork

        # The first task also pays for imports, so it says too little to start a pool on.
        return may_fork() or (done > 1 and seconds_left > _SECONDS_WORTH_A_POOL)

    def _in_parallel(
        self,
        title: str,
        items: Sequence[Item],
        done: int,
        make: Callable[[Item], Task[Value]],
        size: int,
        progress: Progress,
    ) -> Iterator[Value | VartermError]:
        """Yield the results of the items after the first `done`."""
        from varterm.jobs.runtime.forks import forked_results, may_fork

        rest = items[done:]

        def report() -> None:
            progress(title, done, len(items))

        with ExitStack() as stack:
            if not self.scheduler and may_fork():
                forks = forked_results(
                    lambda place: _result_of(rest[place], make, silent), len(rest), size, report
                )
                results: Iterator[Any] = stack.enter_context(closing(forks))
            else:
                results = _results_in_order(
                    stack.enter_context(closing(self._pool(size))), rest, make
                )
            for result in results:
                done += 1
                report()
                yield _with_fault_logged(result)

    def _pool(self, size: int) -> Pool:
        from varterm.jobs.runtime.pools import Cluster, Processes

        return Cluster(self.scheduler, offline=self.offline) if self.scheduler else Processes(size)


SERIAL = Workers()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _from_forks(work: Callable[[int], Value], numbers: range, size: int) -> Iterator[Value]:
    """Yield each number's result in order, and raise the first error."""
    from varterm.jobs.runtime.forks import forked_results

    forks = forked_results(lambda at: _attempt(work, numbers[at]), len(numbers), size, lambda: None)
    with closing(forks):
        for result in map(_with_fault_logged, forks):
            if isinstance(result, VartermError):
                raise result
            yield result


def _results_in_order(
    pool: Pool, items: Sequence[Item], make: Callable[[Item], Task[Any]]
) -> Iterator[Any]:
    """Yield each item's result, with only a few tasks per worker submitted ahead."""
    waiting = deque[Any]()

    def oldest() -> Any:
        first = waiting.popleft()
        return _attempt(first) if callable(first) else first

    for item in items:
        task = _attempt(make, item)
        waiting.append(
            _attempt(pool.submit, _run_in_worker, task, source_digest()) if callable(task) else task
        )
        if len(waiting) > 4 * pool.size:
            yield oldest()
    while waiting:
        yield oldest()


def _result_of(item: Item, make: Callable[[Item], Task[Any]], progress: Progress) -> Any:
    task = _attempt(make, item)
    return _attempt(task, progress) if callable(task) else task


def _run_in_worker(task: Task[Any], digest: str) -> Any:
    if digest != source_digest():
        return VartermError("a worker has another version of varterm; install this one on them all")
    return _attempt(task, silent)


def _attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function, and return its error in place of raising it."""
    try:
        return function(*arguments)
    except VartermError as error:
        return error.with_traceback(None)
    except Exception as error:
        return _Fault(trace_of(error))


def _with_fault_logged(result: Any) -> Any:
    return VartermError(log_fault(result.trace)) if isinstance(result, _Fault) else result
