"""The form for a position. Its type decides which fields it shows."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from varterm.portfolio.positions import Position, Unit
from varterm.portfolio.terms_text import BOND_TERMS, KINDS, OPTION_TERMS, TERMS, terms_text
from varterm.text import percent
from varterm.tui.fields import ChoiceField, Field, TextField

_HELP = {
    "strike": "With an expiry. Or leave both blank, and give a moneyness and a tenor.",
    "expiry": "YYYY-MM-DD.",
    "moneyness": "Strike over spot, such as 95%: the option is struck anew at every close.",
    "tenor": "Such as 3m or 1y.",
    "vol": "Implied: a number such as 20%, or a series.",
    "vol_risk": "Whether models move the vol series, or hold it flat.",
    "rate": "A number such as 2%, or a yield series. Blank is 0.",
    "dividend": "The yield, such as 1.5%. Blank is 0.",
    "multiplier": "Units of the underlier in one option. Blank is 1.",
    "maturity": "Constant, such as 10y. The symbol is its yield series.",
    "coupon": "Such as 3%. Blank is a par bond.",
    "yield_unit": "percent or decimal. Needed only if the yield series never exceeds 0.3.",
}


def position_fields(
    old: Position | None, book: str, symbols: Sequence[str], books: Sequence[str]
) -> list[Field]:
    terms = terms_text(old.terms if old else None)
    # With the currencies among the names, tab does not turn cash in EUR into EURUSD.
    pairs = (name for name in symbols if re.fullmatch("[A-Z]{3}USD(=X)?|USD[A-Z]{3}(=X)?", name))
    held = sorted({*symbols, *(pair[start : start + 3] for pair in pairs for start in (0, 3))})
    return [
        TextField("symbol", old.symbol if old else "", "A series, or for cash its currency.", held),
        TextField("size", size_text(old) if old else "", "Negative for a short position."),
        ChoiceField("type", terms["type"] or "stock", "A stock may be an ETF or an index.", KINDS),
        ChoiceField(
            "unit",
            old.unit if old else Unit.QUANTITY,
            "Units or face value, a constant amount, or a percentage of the book's value.",
            list(Unit),
        ),
        *(_term_field(name, terms[name], symbols) for name in _HELP),
        TextField("currency", (old and old.currency) or "", "Blank is the book's."),
        TextField("proxy", (old and old.proxy) or "", "What models see in its place.", symbols),
        TextField(
            "backfill",
            (old and old.backfill) or "",
            "Fills its missing past. Blank is the rest of the book.",
            symbols,
        ),
        TextField("book", book, "A new name makes a new book; a/b is part of a.", books),
    ]


def applies(name: str, values: Mapping[str, str]) -> bool:
    own = {"call": OPTION_TERMS, "put": OPTION_TERMS, "bond": BOND_TERMS}.get(values["type"], ())
    return name in own or name not in TERMS


def size_text(position: Position) -> str:
    if position.unit is Unit.WEIGHT:
        return percent(position.size)
    return np.format_float_positional(position.size, trim="-")


def _term_field(name: str, value: str, symbols: Sequence[str]) -> Field:
    if name == "vol_risk":
        return ChoiceField(name, value or "shocked", _HELP[name], ("shocked", "flat"))
    return TextField(name, value, _HELP[name], symbols if name in ("vol", "rate") else ())
