"""Every instrument. Files, the form, drafts and the tests all read this list."""

from collections.abc import Mapping
from dataclasses import replace

from varterm.errors import InputError
from varterm.instruments.base import Instrument
from varterm.instruments.bond import Bond
from varterm.instruments.cash import Cash
from varterm.instruments.dated_bond import DatedBond
from varterm.instruments.factors import RiskClass
from varterm.instruments.forward import Forward
from varterm.instruments.future import Future
from varterm.instruments.option import Option
from varterm.instruments.sensitivity import Sensitivity
from varterm.instruments.stock import Stock
from varterm.instruments.swap import Swap
from varterm.instruments.terms import AS_SENSITIVITIES, Holds, Term, TermReader
from varterm.text import near_names, quoted, similar_names

INSTRUMENTS: tuple[type[Instrument], ...] = (
    Stock,
    Option,
    Future,
    Forward,
    DatedBond,
    Bond,
    Swap,
    Sensitivity,
    Cash,
)

DEFAULT_INSTRUMENT: Instrument = Stock()
"""What a row without a type holds."""
TYPES = {
    name: [each for each in INSTRUMENTS if name in each.types]
    for instrument in INSTRUMENTS
    for name in instrument.types
}
RISK_CLASS = Term(
    "risk_class",
    f"{', '.join(RiskClass)}. Blank goes by the symbol.",
    Holds.WORD,
)
_SYNONYMS = {word: name for each in INSTRUMENTS for word, name in each.synonyms.items()}


def _every_term() -> dict[str, Term]:
    """The form shows them in this order, so those that are seldom needed come last."""
    first = (term for term in Sensitivity.terms if term.is_remark)
    every = (term for instrument in INSTRUMENTS for term in instrument.terms)
    terms = {term.name: term for term in (*first, *every)}
    in_order = sorted(terms.values(), key=lambda term: term.name.endswith("_unit"))
    return {term.name: term for term in (*in_order, RISK_CLASS)}


TERMS = _every_term()
_OWN_TERMS = {each: {RISK_CLASS.name, *(term.name for term in each.terms)} for each in INSTRUMENTS}


def terms_of(type_text: str) -> list[str]:
    """Return the names of the terms that a type has; none if the type is unknown."""
    names = [term.name for each in TYPES.get(type_named(type_text), ()) for term in each.terms]
    return [*dict.fromkeys(names), RISK_CLASS.name] if type_named(type_text) in TYPES else []


def needs_a_size(type_text: str) -> bool:
    return all(each.has_a_size for each in TYPES.get(type_named(type_text), ()))


def parse_instrument(cells: Mapping[str, str], where: str) -> Instrument:
    """Read `type` and the terms. One that the type has no use for is refused, not ignored."""
    type_name = type_named(cells.get("type", ""))
    if type_name not in TYPES:
        advice = near_names(type_name, TYPES)
        joint = " If not, " if similar_names(type_name, TYPES) else "; for anything else, "
        raise InputError(
            f"{where}: the type {quoted(type_name)} is unknown; {advice}{joint}{AS_SENSITIVITIES}"
        )
    given = {term: text.strip() for term, text in cells.items() if term in TERMS and text.strip()}
    kind = next(each for each in TYPES[type_name] if each.takes(type_name, given))
    for synonym, term in kind.term_synonyms.items():
        if synonym in given:
            given.setdefault(term, given.pop(synonym))
    for term, text in given.items():
        if term not in _OWN_TERMS[kind] and not kind.ignores(TERMS[term], text):
            raise InputError(f"{where}: {_why_refused(term, type_name)}")
    reader = TermReader(given, where)
    instrument = kind.parse(type_name, reader)
    if reader.has(RISK_CLASS.name) and (risk_class := reader.choice(RISK_CLASS.name, *RiskClass)):
        return replace(instrument, risk_class=RiskClass(risk_class))
    return instrument


def instrument_cells(instrument: Instrument) -> dict[str, str]:
    """Return `type` and every term, as `parse_instrument` reads them."""
    return {
        "type": "" if isinstance(instrument, Stock) else instrument.type_name,
        **dict.fromkeys(TERMS, ""),
        **instrument.cells(),
        RISK_CLASS.name: str(instrument.risk_class or ""),
    }


def type_named(text: str) -> str:
    word = text.strip().casefold()
    return _SYNONYMS.get(word, word)


def _why_refused(term: str, type_name: str) -> str:
    if term in terms_of(type_name):
        return f"a {type_name} of constant maturity has no {term}; give its maturity as a date"
    if (term, type_name) == ("spread", "swap"):
        return "a swap's floating leg has no spread; take it off the coupon instead"
    *others, last = (name for name in TYPES if term in terms_of(name))
    types = f"{', '.join(others)} or {last}" if others else last
    advice = f"set type to {types}, or clear it"
    if type_name not in Stock.types:
        advice += f" if it does not matter; otherwise {AS_SENSITIVITIES}"
    return f"a {type_name} position has no {term}; {advice}"
