"""Work off the screen's thread. Each lane does one job at a time."""

import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

import varterm.special as special
from varterm.crash_log import log_fault, trace_of
from varterm.errors import VartermError
from varterm.jobs.runtime.progress import Progress
from varterm.tui.state.lanes import Lane

Value = TypeVar("Value")
Failed = Callable[[str], None]

_SECONDS_BETWEEN_REPORTS = 0.2


class _Cancelled(BaseException):
    """Stops a job. It is not an `Exception`, which a job may catch as one book's failure."""


@dataclass(frozen=True)
class JobProgress:
    task: str
    done: int
    total: int


@dataclass(eq=False)
class _Job:
    lane: Lane
    must_finish: bool
    cancelled: threading.Event = field(default_factory=threading.Event)
    progress: JobProgress | None = None
    reported_at: float = field(default_factory=time.monotonic)


class Background:
    """Runs jobs. Results arrive through `post`, which calls on the screen's thread and redraws."""

    def __init__(self, post: Callable[[Callable[[], None]], None], failed: Failed) -> None:
        self._post = post
        self._failed = failed
        self._threads: dict[Lane, ThreadPoolExecutor] = {}
        self._jobs: list[_Job] = []

    def busy(self, *lanes: Lane) -> bool:
        """Whether any of these lanes has work; with none named, whether any lane has."""
        return any(job.lane in lanes or not lanes for job in self._jobs)

    @property
    def progress(self) -> JobProgress | None:
        running = (job.progress for job in self._jobs if not job.cancelled.is_set())
        return next(filter(None, running), None)

    def has_reported(self, lane: Lane) -> bool:
        """Whether the lane's running job has reported any progress."""
        return any(job.lane is lane and job.progress is not None for job in self._jobs)

    def start(
        self,
        lane: Lane,
        work: Callable[[Progress], Value],
        done: Callable[[Value], None],
        failed: Failed | None = None,
        *,
        delay: float = 0.0,
        must_finish: bool = False,
    ) -> None:
        """Cancel the lane's older work, unless it must finish, and then run this."""
        job = _Job(lane, must_finish)
        self._submit(job, lambda progress: [work(progress)], done, failed, delay)

    def stream(
        self,
        lane: Lane,
        work: Callable[[Progress], Iterable[Value]],
        each: Callable[[Value], None],
        failed: Failed | None = None,
        *,
        delay: float = 0.0,
    ) -> None:
        """Like `start`, for work that yields its results one by one."""
        self._submit(_Job(lane, must_finish=False), work, each, failed, delay)

    def after(self, lane: Lane, action: Callable[[], None]) -> None:
        """Run the action once the lane has done the work that must finish."""
        self.start(lane, lambda _: None, lambda _: action(), must_finish=True)

    def cancel(self, *lanes: Lane) -> None:
        """Cancel these lanes' work, or every lane's, except for what must finish."""
        for job in self._jobs:
            if not job.must_finish and (job.lane in lanes or not lanes):
                job.cancelled.set()

    def close(self) -> None:
        self.cancel()
        for thread in self._threads.values():
            thread.shutdown(wait=False)
        self._threads.clear()

    def _submit(
        self,
        job: _Job,
        work: Callable[[Progress], Iterable[Value]],
        each: Callable[[Value], None],
        failed: Failed | None,
        delay: float,
    ) -> None:
        def deliver(receiver: Callable[[Any], None], value: object) -> None:
            self._post(lambda: None if job.cancelled.is_set() else receiver(value))

        def run() -> None:
            try:
                if not job.cancelled.wait(delay):
                    if job.lane.waits_for_scipy:
                        special.load()  # Threads that import SciPy's parts at once can deadlock.
                    with suppress(_Cancelled):
                        for value in work(partial(self._report, job)):
                            deliver(each, value)
                            if job.cancelled.is_set():
                                break
            except (VartermError, OSError) as error:
                deliver(failed or self._failed, str(error))
            except Exception as error:  # A fault in one job must not cost the unsaved edits.
                deliver(failed or self._failed, log_fault(trace_of(error)))
            finally:
                self._post(lambda: self._jobs.remove(job))

        self.cancel(job.lane)
        self._jobs.append(job)
        if job.lane not in self._threads:
            self._threads[job.lane] = ThreadPoolExecutor(1, thread_name_prefix=job.lane.name)
        self._threads[job.lane].submit(run)

    def _report(self, job: _Job, task: str, done: int, total: int) -> None:
        if job.cancelled.is_set():
            raise _Cancelled
        if time.monotonic() - job.reported_at > _SECONDS_BETWEEN_REPORTS:
            job.progress = JobProgress(task, done, total)
            job.reported_at = time.monotonic()
            self._post(lambda: None)  # Only to redraw.


class Lazy(Generic[Value]):
    """A value that is worked out in the background, once something on the screen asks for it.

    It has a lane to itself, unless it is given one.
    """

    def __init__(
        self, background: Background, *, lane: Lane | None = None, delay: float = 0.0
    ) -> None:
        self._background = background
        self._lane = lane or Lane("lazy")
        self._delay = delay
        self._subject: object = None
        self._state: object = None
        self._value: Value | None = None
        self.error: str | None = None

    def get(
        self, subject: object, state: object, work: Callable[[Progress], Value]
    ) -> Value | None:
        """Return the value so far, and start `work` if the subject or its state has changed.

        A new subject has no value until the work is done. For a new state of the same subject,
        the old value stands in meanwhile.
        """
        if (subject, state) != (self._subject, self._state):
            if subject != self._subject:
                self._value = None
            self._subject = subject
            self._state = state
            self.error = None
            self._background.start(self._lane, work, self._keep, self._fail, delay=self._delay)
        return self._value

    def peek(self, subject: object) -> Value | None:
        """Return the subject's value if it is known, without starting any work."""
        return self._value if subject == self._subject else None

    def _keep(self, value: Value) -> None:
        self._value = value

    def _fail(self, error: str) -> None:
        self._value = None
        self.error = error
