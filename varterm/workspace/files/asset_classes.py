"""What a row holds, from its type and from the asset class that an export gives it."""

import re
from enum import StrEnum, auto
from functools import lru_cache

from varterm.instruments.registry import TYPES, type_named
from varterm.tables.columns import coded
from varterm.tables.numbers import is_missing
from varterm.tables.table import Table
from varterm.tables.vocabulary import is_among, rank_among
from varterm.workspace.files.position_headings import CURRENCY_CODES, ROLES


class AssetClass(StrEnum):
    """Those that are no type are refused as one, since no row can be priced by them alone."""

    STOCK = auto()
    OPTION = auto()
    FUTURE = auto()
    FORWARD = auto()
    SWAP = auto()
    DERIVATIVE = auto()
    CASH = auto()
    DEBT = auto()
    FX = auto()


_WORDS = (
    (AssetClass.CASH, r"money market( funds?)?|geldmarkt"),
    (AssetClass.STOCK, r"et[fpnc]s?|funds?|fonds|managed futures|cash equit(y|ies)"),
    (
        AssetClass.OPTION,
        r"(\w*index)?(option(s|en)?|opt|fop|fsfop|opciones|opzioni)|aktienoption\w*",
    ),
    (
        AssetClass.DERIVATIVE,
        r"warrants?|war|cfds?|cds|trs|swaptions?|(equity|return|default|variance) swaps?|"
        r"structured|turbos?|optionsschein\w*|zertifikat\w*|convertibles?|repos?",
    ),
    (AssetClass.FUTURE, r"futures?|fut"),
    (AssetClass.FORWARD, r"forwards?|fwd|ndf"),
    (AssetClass.SWAP, r"swaps?|irs"),
    (AssetClass.CASH, r"cash|barmittel|liquidität|liquidités|efectivo|geldmittel"),
    (AssetClass.DERIVATIVE, r"derivatives?|derivate"),
    (
        AssetClass.DEBT,
        r"fixed income|bonds?|bills?|notes?|treasur(y|ies)|debt|cds?|anleihen?|renten|obligations?",
    ),
    (AssetClass.FX, r"fx|forex|devisen"),
    (
        AssetClass.STOCK,
        r"stocks?|stk|equit(y|ies)|shares?|common|preferred|[ag]drs?|depos?it[ao]ry receipts?|"
        r"reits?|aktien?|actions?|acciones|azioni|aandelen",
    ),
)
_PATTERNS = tuple((kind, re.compile(rf"\b(?:{words})\b")) for kind, words in _WORDS)
_QUALIFIER = re.compile(r"^(equity|index|stock|fx|commodity|bond|listed|otc|interest rate) ")
DERIVATIVES = (
    AssetClass.OPTION,
    AssetClass.FUTURE,
    AssetClass.FORWARD,
    AssetClass.SWAP,
    AssetClass.DERIVATIVE,
)
_OWN_TYPE_HEADINGS = ("type", "kind")
_A_DATE = re.compile(
    r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ ']*\d"
    r"|\d\d?/\d\d?/\d\d|\b20[2-9]\d\b"
)
_A_FUND_OR_SHARE = re.compile(r"\b(et[fpn]s?|funds?|trust|pfd|pref\w*|ishares|index|strategy)\b")
_DESCRIBED = {
    "an option": re.compile(r"\b(call|put)\b"),
    "a future": re.compile(r"\b(fut|futr|futures?|e-?mini)\b"),
    "a bond": re.compile(r"\d ?%"),
}


@lru_cache(maxsize=1024)
def asset_class(text: str) -> AssetClass | None:
    """Return the class that a cell of a class column names; None if its words are unknown."""
    words = text.casefold().replace("_", " ")
    return next((kind for kind, pattern in _PATTERNS if pattern.search(words)), None)


@lru_cache(maxsize=1024)
def bare_class(text: str) -> AssetClass | None:
    """Return the class of a cell that says nothing else, as a company's name does."""
    words = _QUALIFIER.sub("", text.casefold().replace("_", " "))
    if words in ("call", "put"):
        return AssetClass.OPTION
    return next((kind for kind, pattern in _PATTERNS if pattern.fullmatch(words)), None)


@lru_cache(maxsize=8192)
def described_type(name: str) -> str | None:
    """Return what a name with a date in it describes, as "XYZ JUN 21 2024 120 PUT" does."""
    words = name.casefold()
    if not _A_DATE.search(words) or _A_FUND_OR_SHARE.search(words):
        return None
    return next((kind for kind, pattern in _DESCRIBED.items() if pattern.search(words)), None)


def type_columns(table: Table) -> list[int]:
    ranks = (rank_among(heading, ROLES["type"]) for heading in table.header)
    ranked = sorted((rank, column) for column, rank in enumerate(ranks) if rank is not None)
    return [column for _, column in ranked]


def row_classes(table: Table) -> list[AssetClass | None]:
    """Return each row's class, from any column that gives one. A derivative's wins."""
    found = []
    for column, heading in enumerate(table.header):
        if is_among(heading, ROLES["class"]) or is_among(heading, ROLES["type"]):
            found.append(list(map(asset_class, table.text(column))))
        elif is_among(heading, ("product", "produkt")):
            found.append(list(map(bare_class, table.text(column))))
    if not found:
        return [None] * len(table.rows)
    return [
        next((kind for kind in kinds if kind in DERIVATIVES), next(filter(None, kinds), None))
        for kinds in zip(*found, strict=True)
    ]


def row_types(table: Table, *, is_export: bool = False) -> list[str]:
    """Return each row's type. A word in a user's own type column stays, to be refused if wrong."""
    table.find(*ROLES["type"])  # Refuses a heading that is there twice.
    columns = type_columns(table)
    strict = {
        column
        for column in columns
        if not is_export and is_among(table.header[column], _OWN_TYPE_HEADINGS)
    }
    symbols = table.text(table.find(*ROLES["symbol"]))

    def type_of(cells: list[tuple[int, str]], kind: AssetClass | None, symbol: str) -> str:
        known = [text for _, text in cells if type_named(text) in TYPES]
        if special := [text for text in known if type_named(text) != type_named("")]:
            return special[0]
        for column, text in cells[:1]:
            if text in known or column in strict or asset_class(text) is None:
                return text
        is_cash = kind is AssetClass.CASH and symbol.upper() in CURRENCY_CODES
        # Any other class, such as bonds, may be that of what a fund holds.
        return str(kind) if is_cash or kind in DERIVATIVES else ""

    classes = row_classes(table)
    if not columns and not any(classes):
        return [""] * len(symbols)
    distinct, codes = coded(list(zip(classes, symbols, *map(table.text, columns), strict=True)))
    types = [
        type_of(
            [pair for pair in zip(columns, cells, strict=True) if not is_missing(pair[1])],
            kind,
            symbol,
        )
        for kind, symbol, *cells in distinct
    ]
    return [types[code] for code in codes.tolist()]
