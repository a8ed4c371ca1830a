"""Listed options as brokers spell them."""

import re
from datetime import date

from varterm.tables.dates import read_date

_ROOT = r"(?P<root>[A-Z][A-Z0-9./]{0,5}?)"
_STRIKE_AND_RIGHT = r" (?P<strike>\d+(\.\d+)?) (?P<right>[CP])"
_SPELLINGS = (
    # OCC's "AAPL  250117C00150000", and Fidelity's "-AAPL250117C150".
    ("ymd", re.compile(rf"-?{_ROOT} *(?P<expiry>\d{{6}})(?P<right>[CP])(?P<strike>\d+(\.\d+)?)")),
    # Schwab's "TSLA 12/18/2026 300.00 C", and Interactive Brokers' "AAPL 18DEC26 260 C".
    (
        "mdy",
        re.compile(rf"{_ROOT} (?P<expiry>\d\d/\d\d/\d{{4}}|\d\d[A-Z]{{3}}\d\d){_STRIKE_AND_RIGHT}"),
    ),
    # E*Trade's "QQQ Dec 31 '26 $600 Put".
    (
        "mdy",
        re.compile(
            rf"{_ROOT} (?P<expiry>[A-Z][a-z]{{2}} \d\d? '\d\d) \$(?P<strike>\d+(\.\d+)?) "
            "(?P<right>Call|Put)"
        ),
    ),
)
_CONTRACT_SIZE = "100"
_EUROPEAN_ROOTS = (
    *("SPX", "SPXW", "SPXPM", "XSP", "NDX", "NDXP", "XND", "NQX", "RUT", "RUTW", "MRUT", "RUI"),
    *("VIX", "VIXW", "DJX", "XEO", "MXEA", "MXEF", "NANOS"),
)
"""Options on these indices cannot be exercised early, as those on shares can."""


def option_terms(symbol: str) -> tuple[str, dict[str, str]] | None:
    """Return the underlier and the terms, if the symbol is that of an option."""
    for order, spelling in _SPELLINGS:
        if (match := spelling.fullmatch(symbol)) is None:
            continue
        text, strike = match["expiry"].replace("'", "20"), match["strike"]
        expiry: date | None = read_date(f"20{text}" if text.isdigit() else text, order)
        if len(strike) == 8 and strike.isdigit():
            strike = str(int(strike) / 1000)
        if expiry is not None:
            terms = {"type": match["right"], "strike": strike, "expiry": str(expiry)}
            exercise = "european" if match["root"] in _EUROPEAN_ROOTS else "american"
            return match["root"], {**terms, "multiplier": _CONTRACT_SIZE, "exercise": exercise}
    return None
