"""Where tasks run: in processes of this machine, or on a Dask cluster."""

import ipaddress
import logging
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from varterm.errors import InputError, VartermError
from varterm.jobs.runtime.forks import DIED, exit_with_parent
from varterm.text import quoted

_SECONDS_TO_CONNECT = 10
SECONDS_WITHOUT_WORKERS = 60.0


class Processes:
    """A pool of local processes.

    One that dies breaks the whole pool, so each task lost that way is tried again alone.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self._pool = _spawn(size)
        self._other_children = set(multiprocessing.active_children())

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        try:
            future = self._pool.submit(function, *arguments)
        except BrokenExecutor:
            self._pool.shutdown()
            self._pool = _spawn(self.size)
            future = self._pool.submit(function, *arguments)
        return partial(self._result, future, partial(function, *arguments))

    def close(self) -> None:
        for process in set(multiprocessing.active_children()) - self._other_children:
            process.terminate()  # After an interrupt they would otherwise finish their tasks.
        self._pool.shutdown(cancel_futures=True)

    def _result(self, future: Future[Any], again: Callable[[], Any]) -> Any:
        with suppress(BrokenExecutor):
            return future.result()
        with suppress(BrokenExecutor), _spawn(1) as alone:
            return alone.submit(again).result()
        raise VartermError(DIED)


class Cluster:
    """A Dask cluster. Dask itself gives a dead worker's tasks to the others."""

    def __init__(self, address: str, *, offline: bool) -> None:
        if offline and not _is_this_machine(address):
            raise InputError(
                f"--scheduler: {quoted(address)} is not on this machine, and the network is "
                "forbidden; run it online"
            )
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs Dask; install varterm with its dask extra"
            ) from None
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            raise VartermError(
                f"--scheduler: {error}; check the address, such as tcp://HOST:8786"
            ) from None
        self.size = max(sum(self._client.nthreads().values()), 1)
        self._given_up = False

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        if self._client.status != "running":
            raise VartermError("the scheduler has gone; start it, and run again")
        return partial(self._result, self._client.submit(partial(function, *arguments), pure=False))

    def close(self) -> None:
        self._client.close()

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        had_workers_at = time.monotonic()
        while True:
            try:
                if future.done():
                    return future.result()
                with suppress(TimeoutError):
                    return future.result(timeout=0.5)
                had_workers_at = time.monotonic() if self._client.nthreads() else had_workers_at
            except KilledWorker:
                raise VartermError(DIED) from None
            except Exception as error:  # A task's own errors come back as its result.
                raise VartermError(
                    f"the cluster failed: {error!r}; check it, and run again"
                ) from None
            self._given_up |= time.monotonic() - had_workers_at > SECONDS_WITHOUT_WORKERS
            if self._given_up:
                raise VartermError("the cluster has no workers; start some, and run again")


def _spawn(size: int) -> ProcessPoolExecutor:
    """Start a pool of new interpreters, which is safe whatever threads this process has."""
    return ProcessPoolExecutor(size, multiprocessing.get_context("spawn"), exit_with_parent)


def _is_this_machine(address: str) -> bool:
    with suppress(ValueError):
        host = urlsplit(address if "://" in address else f"//{address}").hostname or ""
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    return False
