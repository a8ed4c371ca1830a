"""The European Central Bank's reference rates, which are headed by one currency of each pair."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from varterm.market.currency_codes import CURRENCIES, FORMER_CURRENCIES
from varterm.market.series import Series

_SERIES_KEY = re.compile(r"\bD\.([A-Z]{3})\.EUR\.(?:SP00|BB)\b")
_FILE_NAME = re.compile(r"eurofxref|(?<![a-z])(ecb|ezb|bce)(?![a-z])", re.IGNORECASE)
# Wider than all that a euro has bought, but narrow enough to tell a rate from its inverse.
_PER_EURO = {"USD": (0.75, 1.75), "GBP": (0.5, 1.05), "JPY": (70, 350), "DKK": (7.3, 7.6)}


def euro_rates(
    all_series: Sequence[Series], header: Sequence[str], file_name: str
) -> dict[str, Series]:
    """Return the series that are units for one euro, by their name, each renamed like EURUSD."""
    if _is_per_euro(all_series, header, file_name):
        currencies = {series.name: series.name for series in all_series}
    else:
        keys = (_SERIES_KEY.search(series.name) for series in all_series)
        currencies = {key.string: key[1] for key in keys if key}
    return {
        series.name: replace(
            series, name=f"EUR{currencies[series.name]}", gives_way=True, is_read_anew=True
        )
        for series in all_series
        if series.name in currencies
    }


def _is_per_euro(all_series: Sequence[Series], header: Sequence[str], file_name: str) -> bool:
    """Whether a table of currencies shows that the euro is its base, which no heading says."""
    names = {series.name for series in all_series}
    if not names or not names <= CURRENCIES - {"EUR"}:
        return False
    for series in all_series:
        least, most = _PER_EURO.get(series.name, (0, np.inf))
        if not least < np.median(series.values) < most:
            return False
    if _FILE_NAME.search(file_name):
        return True
    # A dollar's price in pounds or in francs is much like that in euros, so those must be ruled
    # out: by their own columns, by the krone's peg, or by the bank's empty and former columns.
    return {"USD"} < names and (
        {"GBP", "CHF"} <= names
        or "DKK" in names
        or not FORMER_CURRENCIES.isdisjoint(header)
        or not header[-1]
    )
