"""Every instrument. Files, the form, drafts and the tests all read this list."""

from collections.abc import Mapping

from varterm.errors import InputError
from varterm.instruments.base import Instrument
from varterm.instruments.bond import Bond
from varterm.instruments.cash import Cash
from varterm.instruments.option import Option
from varterm.instruments.stock import Stock
from varterm.instruments.terms import Term, TermReader
from varterm.text import near_names, quoted

INSTRUMENTS: tuple[type[Instrument], ...] = (
    Stock,
    Option,
    Bond,
    Cash,
)

DEFAULT_INSTRUMENT: Instrument = Stock()
"""What a row without a type holds."""
TYPES = {name: instrument for instrument in INSTRUMENTS for name in instrument.types}
_SYNONYMS = {word: name for each in INSTRUMENTS for word, name in each.synonyms.items()}


def _every_term() -> dict[str, Term]:
    """A term that several instruments share comes after the own terms of each."""
    terms: dict[str, Term] = {}
    for instrument in INSTRUMENTS:
        for term in instrument.terms:
            terms[term.name] = terms.pop(term.name, term)
    return terms


TERMS = _every_term()


def terms_of(type_text: str) -> list[str]:
    """Return the names of the terms that a type has; none if the type is unknown."""
    instrument = TYPES.get(_type_name(type_text))
    return [term.name for term in instrument.terms] if instrument else []


def parse_instrument(cells: Mapping[str, str], where: str) -> Instrument:
    """Read `type` and the terms. One that the type has no use for is refused, not ignored."""
    type_name = _type_name(cells.get("type", ""))
    if (instrument := TYPES.get(type_name)) is None:
        raise InputError(
            f"{where}: the type {quoted(type_name)} is unknown; {near_names(type_name, TYPES)}"
        )
    given = {term: text for term in TERMS if (text := cells.get(term, "").strip())}
    for synonym, term in instrument.term_synonyms.items():
        if synonym in given:
            given.setdefault(term, given.pop(synonym))
    for term, text in given.items():
        if term not in terms_of(type_name) and not instrument.ignores(term, text):
            types = " or ".join(name for name in TYPES if term in terms_of(name))
            raise InputError(
                f"{where}: a {type_name} position has no {term}; clear it, or set type to {types}"
            )
    return instrument.parse(type_name, TermReader(given, where))


def instrument_cells(instrument: Instrument) -> dict[str, str]:
    """Return `type` and every term, as `parse_instrument` reads them."""
    type_name = "" if instrument == DEFAULT_INSTRUMENT else instrument.type_name
    return {"type": type_name, **dict.fromkeys(TERMS, ""), **instrument.cells()}


def _type_name(text: str) -> str:
    word = text.strip().casefold()
    return _SYNONYMS.get(word, word)
