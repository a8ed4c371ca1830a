"""What each column of a positions file holds, by its heading or by the user's word."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from varterm.errors import InputError
from varterm.instruments.registry import TERMS
from varterm.tables.table import ColumnChoices, Conventions, Table
from varterm.tables.vocabulary import (
    BOOK,
    CURRENCY,
    DATE,
    IDENTIFIERS,
    MARKET_CURRENCY,
    NAME,
    NOTIONAL,
    QUANTITY,
    SIDE,
    SYMBOL,
    UNIT_PRICE,
    VALUE,
    WEIGHT,
    heading_key,
    is_among,
    rank_among,
)
from varterm.text import listed, near_names, quoted


def _words(text: str) -> tuple[str, ...]:
    return tuple(word.strip() for word in text.split(","))


CURRENCY_CODES = frozenset(
    _words(
        "USD, EUR, GBP, JPY, CHF, CAD, AUD, NZD, SEK, NOK, DKK, PLN, CZK, HUF, RON, CNY, CNH, HKD, "
        "SGD, INR, KRW, TWD, THB, MYR, IDR, PHP, BRL, MXN, CLP, COP, PEN, ZAR, TRY, ILS, AED, SAR, "
        "QAR, KWD, EGP, RUB"
    )
)
ROW_CURRENCY = (*CURRENCY, *_words("currency primary, currency code, curr, crncy"))
LOCAL_VALUE = _words(
    "local value, local market value, market value local, lokale waarde, wert in lokalwährung, "
    "lokaler wert, valor local, valore locale, valeur locale"
)
_MORE_TERM_HEADINGS = {
    "strike": _words("strike price, exercise price, basispreis"),
    "expiry": _words("expiration date, exp date, verfall, verfallsdatum"),
    "multiplier": _words(
        "contract multiplier, price multiplier, multipl, multiplikator, multiplicateur, "
        "multiplicador, moltiplicatore, kontraktgröße"
    ),
}
TERM_HEADINGS = {
    **{
        name: (name, *term.other_headings, *_MORE_TERM_HEADINGS.get(name, ()))
        for name, term in TERMS.items()
    },
    "type": _words(
        "type, option type, put/call, instrument type, kind, security type, asset type, call/put"
    ),
}
HEADINGS = {
    "symbol": (
        "holding ticker",
        *(name for name in SYMBOL if name not in ("isin", "series")),
        *_words(
            "symbol/isin, symbool/isin, símbolo/isin, simbolo/isin, ticker/isin, symbol/cusip, "
            "issuer ticker, emittententicker, "
            "stock ticker, stock symbol, security symbol, isin, series, cusip"
        ),
    ),
    "quantity": (
        *QUANTITY,
        *_words(
            "shares held, units held, quantity held, shares/par value, shares/par, no. of shares, "
            "number of shares, share quantity, contracts, par value, face value, nominal, nominale"
        ),
    ),
    "value": (
        *LOCAL_VALUE,
        *VALUE,
        *_words("total value, holding value, ending value, base market value, market value base"),
        *(
            f"{word} {code}"
            for word in _words("value, value in, market value, market value in, wert in, waarde in")
            for code in sorted(CURRENCY_CODES)
        ),
    ),
    "weight": (*WEIGHT, *_words("weighting, % of net assets, % of fund, % tna")),
    "book": BOOK,
    "date": tuple(name for name in DATE if name != "trade date"),
    "currency": (*MARKET_CURRENCY, *ROW_CURRENCY),
    "side": (*SIDE, "b/s", "l/s"),
    "proxy": ("proxy",),
    "backfill": ("backfill",),
    "price_date": ("price_date",),
    **TERM_HEADINGS,
}
"""The columns that make a position, which saving may write."""
ROLES = {
    **HEADINGS,
    "price": UNIT_PRICE,
    "name": NAME,
    "identifier": IDENTIFIERS,
    "notional": NOTIONAL,
    "class": _words(
        "class, asset class, asset category, product type, product class, instrument class, "
        "investment type, sec type, class of shares, vermögenswertkategorie, anlageklasse, "
        "assetklasse, wertpapierart, catégorie d'actifs, classe d'actifs, categoría de activo"
    ),
    "value_currency": _words("value currency, base currency, fund currency"),
    "statement_date": _words(
        "statement date, report date, position date, holdings date, valuation date"
    ),
    "account_number": _words("account number, account name/number, client account id, account id"),
    "detail": _words("level of detail, data discriminator"),
    "underlying": _words("underlying symbol, underlying"),
    "action": _words(
        "action, transaction type, trans code, transaction, activity, activity type, trade type, "
        "transaktion, transaktionsart, opération"
    ),
    "trade_date": _words(
        "trade date, transaction date, run date, activity date, execution date, handelstag, time"
    ),
}
IGNORE = "ignore"
SIZES = ("quantity", "value", "weight")


def parse_columns(texts: Iterable[str], where: str = "--column") -> ColumnChoices:
    """Read pairs such as Stück=quantity. The last = counts, as a heading may have one."""
    chosen: dict[str, str] = {}
    for text in texts:
        heading, _, role = (part.strip() for part in text.rpartition("="))
        role = role.casefold().replace(" ", "_")
        if not heading_key(heading):
            raise InputError(f'{where}: {quoted(text)} will not do; write it like "Stück=quantity"')
        if role not in (*ROLES, IGNORE):
            advice = near_names(role, [IGNORE, *ROLES])
            raise InputError(f"{where}: no column is called {quoted(role)}; {advice}")
        if role != IGNORE and role in chosen.values() and chosen.get(heading) != role:
            raise InputError(f"{where}: two columns are given as the {role}; keep one")
        chosen[heading] = role
    return tuple(chosen.items())


def choices_for(header: Sequence[str], conventions: Conventions) -> dict[str, str]:
    """Return the role that the user gave each heading, now or for an earlier file that had them."""
    keys = set(map(heading_key, header))
    layouts = [each for each in conventions.layouts if keys >= set(map(heading_key, each.headings))]
    layouts.sort(key=lambda layout: len(layout.headings))
    roles: dict[str, str] = {}
    for heading, role in (*(layouts[-1].columns if layouts else ()), *conventions.columns):
        if (key := heading_key(heading)) in keys:
            roles = {other: old for other, old in roles.items() if old != role or role == IGNORE}
            roles[key] = role
    return {heading: roles[key] for heading in header if (key := heading_key(heading)) in roles}


def renamed(header: Sequence[str], choices: dict[str, str]) -> list[str]:
    """Head each chosen column by its role, and set aside any other that has a claim to it."""

    def name(heading: str) -> str:
        if (role := choices.get(heading)) is not None:
            return f"{ROLES[role][0] if role in ('detail', 'price') else role} ({heading})"
        rivals = (ROLES[role] for role in choices.values() if role != IGNORE)
        return (
            f"{IGNORE} ({heading})" if any(is_among(heading, each) for each in rivals) else heading
        )

    return list(map(name, header))


def role_columns(header: Sequence[str]) -> dict[str, int]:
    """Return the best column for each role that the header has."""
    return dict(_role_columns(tuple(header)))


@lru_cache(maxsize=256)
def _role_columns(header: tuple[str, ...]) -> dict[str, int]:
    columns = {role: best_column(header, names) for role, names in ROLES.items()}
    return {role: column for role, column in columns.items() if column is not None}


def best_column(header: Sequence[str], names: tuple[str, ...]) -> int | None:
    """Return the column with the best of these names. One without brackets wins a tie."""
    ranked = [
        (rank, bool(re.search(r"[(\[]", heading)), column)
        for column, heading in enumerate(header)
        if (rank := rank_among(heading, names)) is not None
    ]
    return min(ranked)[-1] if ranked else None


def no_such_column(table: Table, role: str) -> InputError:
    headings = listed([quoted(heading) for heading in table.header], 12)
    return InputError(
        f"{table.source}: no {quoted(role)} column among {headings}; add one, or say which it is "
        f'with --column "HEADING={role}"'
    )
