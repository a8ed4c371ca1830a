"""The series that a futures position follows, and what is in doubt about it."""

from dataclasses import replace
from datetime import date
from functools import lru_cache

import numpy as np

from varterm.errors import InputError
from varterm.market.futures import Futures
from varterm.market.rolls import roll_jumps
from varterm.market.series import Series, contract_series, futures_series

YAHOO_FUTURES_SUFFIX = "=F"


def is_futures(series: Series) -> bool:
    """Whether a series is known to be a futures price, whoever holds it."""
    return series.futures is not None or series.name.upper().endswith(YAHOO_FUTURES_SUFFIX)


def held_futures(series: Series, contract: str | None, where: str) -> Series:
    """Return one contract of a root, or the series as a futures price, which may be negative."""
    if contract is None:
        return series if series.futures or (series.values > 0).all() else _as_one_contract(series)
    if series.futures is None:
        raise InputError(
            f"{where}: {series.name} is one series and has no contracts; clear the contract, or "
            "add a price file with a contract column"
        )
    if (held := series.futures.held) is not None:
        if series.futures.months[held] != contract:
            raise InputError(
                f"{where}: its symbol means {series.name}, and its contract is {contract}; "
                "correct one of them"
            )
        return series
    if contract not in (months := series.futures.months):
        raise InputError(
            f"{where}: {series.name} has no prices for the contract {contract}; add them, or "
            f"give one that it has, such as {' or '.join(months[-2:])}"
        )
    return _contract(series, contract)


def futures_doubt(series: Series, contract: str | None, day: date) -> str | None:
    """Say so if a contract has stopped trading by a day, or a series seems to be spliced."""
    if series.futures is None:
        evidence = _roll_jumps(series)
        return evidence and (
            f"{series.name} seems to jump at its rolls, which would count as gains and losses: "
            f"{evidence}; add its prices by contract, or a series that is adjusted for rolls"
        )
    is_a_code = series.futures.held is not None
    if not is_a_code:
        if contract not in series.futures.months:
            return None
        series = _contract(series, contract)
    futures = series.futures
    if futures and futures.last_day and futures.last_day <= day:
        return (
            f"{series.name} was last priced on {futures.last_day}, so it has no risk since; roll "
            f"it, or {'name its root' if is_a_code else 'clear its contract'} to follow the nearest"
        )
    return None


@lru_cache(maxsize=256)
def _roll_jumps(series: Series) -> str | None:
    return roll_jumps(series.dates, series.values)


@lru_cache(maxsize=1024)
def _contract(root: Series, contract: str) -> Series:
    return contract_series(root, contract)


@lru_cache(maxsize=256)
def _as_one_contract(series: Series) -> Series:
    futures = Futures(series.dates, ("",), np.asarray(series.values[:, None]))
    wrapped = futures_series(f"{series.name} future", futures, series.source)
    return replace(wrapped, currency=series.currency, parts=((series.name, 1.0),))
