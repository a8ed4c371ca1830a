"""An instrument's terms as text, the same in a file's columns and in the app's form."""

import re
from collections.abc import Mapping
from decimal import Decimal

from varterm.errors import InputError
from varterm.parsing import parse_date, parse_number
from varterm.portfolio.instruments import Bond, Cash, Option, Terms
from varterm.text import near_names, quoted

KINDS = ("stock", "call", "put", "bond", "cash")
OPTION_TERMS = (
    *("strike", "expiry", "moneyness", "tenor", "vol", "vol_risk", "rate", "dividend"),
    *("multiplier", "yield_unit"),
)
BOND_TERMS = ("maturity", "coupon", "yield_unit")
TERMS = tuple(dict.fromkeys((*OPTION_TERMS, *BOND_TERMS)))
NUMERIC_TERMS = tuple(term for term in TERMS if term not in ("expiry", "vol_risk", "yield_unit"))

_SYNONYMS = {
    **dict.fromkeys(("", "equity", "share", "shares", "etf", "index", "fund", "spot"), "stock"),
    **dict.fromkeys(("stocks", "equities", "common stock", "mutual fund", "aktie"), "stock"),
    "etfs & closed end funds": "stock",
    "c": "call",
    "p": "put",
}
_MARKET_DATA = ("rate", "dividend", "vol", "vol_risk")
"""An export may give these for a stock too, where they change nothing."""
_YEARS = {"": 1, "y": 1, "m": 12, "w": 365 / 7, "d": 365}
_SERIES_NAME = re.compile(r"(?![-+.\d]*(e[-+]?\d+)?\s*%?$)")


def parse_terms(given: Mapping[str, str], where: str) -> Terms | None:
    """Read `type` and the terms. One that the type has no use for is refused, not ignored."""
    typed = given.get("type", "").strip().casefold()
    kind = _SYNONYMS.get(typed, typed)
    if kind not in KINDS:
        raise InputError(
            f"{where}: the type {quoted(typed)} is unknown; {near_names(typed, KINDS)}"
        )
    texts = {term: text for term in TERMS if (text := given.get(term, "").strip())}
    if kind == "bond" and "tenor" in texts:
        texts.setdefault("maturity", texts.pop("tenor"))
    usable = {"call": OPTION_TERMS, "put": OPTION_TERMS, "bond": BOND_TERMS}.get(kind, ())
    for term, text in texts.items():
        is_neutral = term in _MARKET_DATA or (term == "multiplier" and text in ("1", "1.0"))
        if term not in usable and (usable or not is_neutral):
            raise InputError(
                f"{where}: a {kind} position has no {term}; clear it, or "
                "set type to call, put or bond"
            )
    reader = _Reader(texts, where)
    if kind == "bond":
        coupon = reader.share("coupon", 0.3) if "coupon" in texts else None
        return Bond(
            reader.years("maturity"), coupon, reader.choice("yield_unit", "percent", "decimal")
        )
    return _option(kind == "call", reader) if usable else Cash() if kind == "cash" else None


def terms_text(terms: Terms | None) -> dict[str, str]:
    """The inverse of `parse_terms`."""
    given = dict.fromkeys(("type", *TERMS), "")
    if terms is not None:
        own = {name: value for name, value in vars(terms).items() if name in TERMS}
        given |= {name: "" if value is None else _spelt(value) for name, value in own.items()}
        given["type"] = terms.kind
    if isinstance(terms, Option):
        given["vol_risk"] = "flat" if terms.flat_vol else ""
    return given


def _spelt(value: object) -> str:
    return f"{Decimal(repr(value)).normalize():f}" if isinstance(value, float) else str(value)


class _Reader:
    def __init__(self, texts: Mapping[str, str], where: str) -> None:
        self.texts, self.where = texts, where

    def text(self, term: str) -> str:
        if term not in self.texts:
            raise InputError(
                f"{self.where}: no {term}; add it{', or pass --vol' * (term == 'vol')}"
            )
        return self.texts[term]

    def refuse(self, term: str, advice: str) -> InputError:
        return InputError(
            f"{self.where}: the {term} {quoted(self.text(term))} will not do; {advice}"
        )

    def positive(self, term: str, value: float | None = None) -> float:
        value = parse_number(self.text(term), f"{self.where}, {term}") if value is None else value
        if not 0 < value < 1e12:
            raise self.refuse(term, "give a number above zero")
        return value

    def share(self, term: str, largest: float) -> float:
        """A bare 20 is refused, since it may mean 20% or 2,000%."""
        text = self.text(term)
        number = parse_number(text.removesuffix("%"), f"{self.where}, {term}")
        share = float(Decimal(repr(number)) / 100) if text.endswith("%") else number
        if abs(share) > largest:
            raise self.refuse(term, f"write it like 5% or 0.05, up to {largest:.0%}")
        return share

    def share_or_series(self, term: str, largest: float) -> float | str:
        return self.text(term) if _SERIES_NAME.match(self.text(term)) else self.share(term, largest)

    def years(self, term: str) -> float:
        match = re.fullmatch(r"([\d.]+)\s*([ymwd]?)", self.text(term).lower())
        years = parse_number(match[1], f"{self.where}, {term}") / _YEARS[match[2]] if match else 0
        if not 0 < years <= (100 if term == "maturity" else 20):
            raise self.refuse(term, "give a span of time: years, such as 0.5, or 6m, 2w or 30d")
        return years

    def choice(self, term: str, *choices: str) -> str | None:
        if (text := self.texts.get(term, "").lower()) not in ("", *choices):
            raise self.refuse(term, f"give {' or '.join(choices)}")
        return text or None


def _option(is_call: bool, reader: _Reader) -> Option:
    given = reader.texts.keys()
    is_fixed = bool({"strike", "expiry"} & given)
    if is_fixed == bool({"moneyness", "tenor"} & given):
        raise InputError(
            f"{reader.where}: an option needs either a strike and an expiry, or a moneyness and "
            "a tenor; give one pair"
        )
    vol = reader.share_or_series("vol", 5)
    moneyness = (
        reader.positive("moneyness", reader.share("moneyness", 5)) if "moneyness" in given else 1.0
    )
    return Option(
        is_call,
        vol if isinstance(vol, str) else reader.positive("vol", vol),
        strike=reader.positive("strike") if is_fixed else None,
        expiry=parse_date(reader.text("expiry"), f"{reader.where}, expiry") if is_fixed else None,
        moneyness=None if is_fixed else moneyness,
        tenor=None if is_fixed else reader.years("tenor"),
        rate=reader.share_or_series("rate", 0.4) if "rate" in given else 0.0,
        dividend=reader.share("dividend", 0.4) if "dividend" in given else 0.0,
        multiplier=reader.positive("multiplier") if "multiplier" in given else 1.0,
        flat_vol=reader.choice("vol_risk", "shocked", "flat") == "flat",
        yield_unit=reader.choice("yield_unit", "percent", "decimal"),
    )
