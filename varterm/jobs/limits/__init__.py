"""A book's limits: checking them at a close or over time, and the record of their breaches."""

from varterm.jobs.limits.checking import check_limits
from varterm.jobs.limits.checks import LIMIT_COLUMNS, LimitCheck, Status, tightest
from varterm.jobs.limits.definitions import limited_books, limits_of
from varterm.jobs.limits.exposure import Leverage, NetAssets, leverage_of, nav_of
from varterm.jobs.limits.history import LimitHistory, limit_history

__all__ = [
    "LIMIT_COLUMNS",
    "Leverage",
    "LimitCheck",
    "LimitHistory",
    "NetAssets",
    "Status",
    "check_limits",
    "leverage_of",
    "limit_history",
    "limited_books",
    "limits_of",
    "nav_of",
    "tightest",
]
