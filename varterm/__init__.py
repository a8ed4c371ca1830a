"""VaR, ES, backtests and exception triage in the terminal."""

from typing import TYPE_CHECKING

from varterm.errors import DataWarning, InputError, VartermError
from varterm.version import __version__ as __version__

if TYPE_CHECKING:
    from varterm.api import (
        BacktestResult,
        backtest,
        classify_exceptions,
        contributions,
        risk,
        stress_design,
        stress_replay,
        stress_shock,
    )

__all__ = [
    "BacktestResult",
    "DataWarning",
    "InputError",
    "VartermError",
    "backtest",
    "classify_exceptions",
    "contributions",
    "risk",
    "stress_design",
    "stress_replay",
    "stress_shock",
]


def __getattr__(name: str) -> object:
    """Import pandas only when it is asked for, so that the command starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'varterm' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("varterm.api"), name)
