"""SciPy's special functions, imported at the first call: that takes longer than a simple VaR."""

from functools import cache
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING


@cache
def load() -> ModuleType:
    return import_module("scipy.special")


if TYPE_CHECKING:
    from scipy.special import *  # noqa: F403
else:

    def __getattr__(name):
        if name.startswith("_"):
            raise AttributeError(name)
        return lambda *arguments: getattr(load(), name)(*arguments)
