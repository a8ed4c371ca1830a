"""The form for a position. Its type decides which fields it shows."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from varterm.instruments.registry import (
    DEFAULT_INSTRUMENT,
    TERMS,
    TYPES,
    instrument_cells,
    needs_a_size,
    terms_of,
)
from varterm.instruments.terms import Holds, Term
from varterm.portfolio.positions import Position, Unit
from varterm.text import percent
from varterm.tui.toolkit.fields import ChoiceField, Field, TextField


def position_fields(
    old: Position | None, book: str, symbols: Sequence[str], books: Sequence[str]
) -> list[Field]:
    instrument = old.instrument if old else DEFAULT_INSTRUMENT
    cells = instrument_cells(instrument)
    # With the currencies among the names, tab does not turn cash in EUR into EURUSD.
    pairs = (name for name in symbols if re.fullmatch("[A-Z]{3}USD(=X)?|USD[A-Z]{3}(=X)?", name))
    currencies = {currency for pair in pairs for currency in (pair[:3], pair[3:6])}
    symbols_and_currencies = sorted({*symbols, *currencies})
    return [
        TextField(
            "symbol",
            old.symbol if old else "",
            "A series, a curve, a pair for a forward, or for cash its currency.",
            completions=symbols_and_currencies,
        ),
        TextField(
            "size",
            size_text(old) if old else "",
            "Negative for a short position. Blank for a sensitivity.",
        ),
        ChoiceField(
            "type", instrument.type_name, "A stock may be an ETF or an index.", options=list(TYPES)
        ),
        ChoiceField(
            "unit",
            old.unit if old else Unit.QUANTITY,
            "Units or face value, a constant amount, or a percentage of the book's value.",
            options=list(Unit),
        ),
        *(_term_field(term, cells[name], symbols) for name, term in TERMS.items()),
        TextField("currency", (old and old.currency) or "", "Blank is the book's."),
        TextField(
            "proxy", (old and old.proxy) or "", "What models see in its place.", completions=symbols
        ),
        TextField(
            "backfill",
            (old and old.backfill) or "",
            "Fills its missing past. Blank is the rest of the book.",
            completions=symbols,
        ),
        TextField(
            "book", book, "A new name makes a new book; a/b is part of a.", completions=books
        ),
    ]


def field_applies(name: str, values: Mapping[str, str]) -> bool:
    """Whether the form shows a field, given the type that is chosen in it."""
    if name == "unit":
        return needs_a_size(values["type"])
    return name not in TERMS or name in terms_of(values["type"])


def size_text(position: Position) -> str:
    if position.unit is Unit.WEIGHT:
        return percent(position.size)
    return np.format_float_positional(position.size, trim="-")


def _term_field(term: Term, value: str, symbols: Sequence[str]) -> Field:
    if term.choices:
        return ChoiceField(term.name, value or term.choices[0], term.help, options=term.choices)
    suggestions = symbols if term.holds is Holds.NUMBER_OR_SERIES else ()
    return TextField(term.name, value, term.help, completions=suggestions)
