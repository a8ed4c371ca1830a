"""How every kernel is compiled, and kept for the next run.

numba's own cache raises an error if a file is damaged or the disk is full, and would run damaged
machine code. Here any trouble with the cache means only that the kernel is compiled again.
"""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import caching, serialize
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered to use vector instructions, but NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}
_MAY_COMPILE = ContextVar("may_compile", default=True)


class NotCompiledError(Exception):
    """A kernel was called under `cached_only`, and the cache has no sound copy of it."""

    def __init__(self, *, can_be_kept: bool) -> None:
        self.can_be_kept = can_be_kept


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, at its first call."""
    dispatcher = njit(**_OPTIONS)(function)
    try:
        dispatcher._cache = _Cache(function)
    except (RuntimeError, OSError):  # Neither the install nor the user's cache can be written.
        dispatcher._cache = _NoCache()
    return cast(Function, dispatcher)


def subroutine(function: Function) -> Function:
    """Compile a function only as a part of the kernels that call it, which is much quicker."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


@contextmanager
def cached_only() -> Iterator[None]:
    """In this thread, raise `NotCompiledError` in place of compiling."""
    token = _MAY_COMPILE.set(False)
    try:
        yield
    finally:
        _MAY_COMPILE.reset(token)


class _NoCache(caching.NullCache):  # type: ignore[misc]
    def load_overload(self, signature: object, context: object) -> None:
        if not _MAY_COMPILE.get():
            raise NotCompiledError(can_be_kept=False)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file, function.__module__)

    def load_overload(self, signature: object, context: object) -> object:
        compiled = None
        with suppress(Exception):  # Damaged bytes can raise any error.
            compiled = super().load_overload(signature, context)
        if compiled is None and not _MAY_COMPILE.get():
            raise NotCompiledError(can_be_kept=True)
        return compiled

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # The index is damaged, or else nothing can be written.
            with suppress(Exception):
                self.flush()
                super().save_overload(signature, compiled)


class _CheckedFiles:
    """numba's index and data files, with a checksum of each kernel and of its sources."""

    def __init__(self, files: Any, module: str) -> None:
        self._files = files
        self._module = module
        self.flush = files.flush

    def save(self, key: object, compiled: object) -> None:
        data = serialize.dumps(compiled)
        self._files.save(key, (self._checksum(key, data), data))

    def load(self, key: object) -> object:
        checksum, data = self._files.load(key) or (None, b"")
        return serialize.loads(data) if checksum == self._checksum(key, data) else None

    def _checksum(self, key: object, data: bytes) -> bytes:
        return hashlib.sha256(f"{key}{_sources(self._module)}".encode() + data).digest()


@cache
def _sources(name: str) -> str:
    """Return the text of a module, and of those beside it that it uses.

    numba notices a change only in the kernel's own file, and would keep old subroutines.
    """
    package = name.rpartition(".")[0]
    modules: list[ModuleType] = [import_module(name)]
    for module in modules:
        used = (
            value if inspect.ismodule(value) else inspect.getmodule(value)
            for value in vars(module).values()
            if inspect.ismodule(value) or callable(value)
        )
        for other in used:
            if other is not None and other.__package__ == package and other not in modules:
                modules.append(other)
    return "".join(map(inspect.getsource, [import_module(package), *modules]))
