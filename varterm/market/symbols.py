"""Other spellings of a symbol: share classes, Bloomberg's suffixes and weekly option roots."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

VOL_SUFFIX = "_IV"
_HOME = "US"
_INDEX_OF_ROOT = {"SPXW": "SPX", "SPXPM": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}
_YAHOO_INDICES = {"GSPC": "SPX"}
_EXCHANGES = {
    _HOME: "US UN UW UQ UR UA UP UF",
    ".L": "LN",
    ".DE": "GY GR",
    ".PA": "FP",
    ".AS": "NA",
    ".BR": "BB",
    ".MI": "IM",
    ".MC": "SM SQ",
    ".SW": "SW SE",
    ".ST": "SS",
    ".OL": "NO",
    ".CO": "DC",
    ".HE": "FH",
    ".TO": "CN CT",
    ".AX": "AU AT",
    ".T": "JP JT",
    ".HK": "HK",
    ".KS": "KS",
    ".TW": "TT",
    ".JO": "SJ",
    ".SA": "BZ",
}
"""Bloomberg's codes, by Yahoo's suffix."""
_EXCHANGE_OF = {code: suffix for suffix, codes in _EXCHANGES.items() for code in codes.split()}
_BLOOMBERG = re.compile(r"(.+?)(?: ([A-Z]{2}))?(?: (EQUITY|INDEX|CURNCY|COMDTY|GOVT|CORP))?")
# Later letters are mostly exchanges: BP.L is not BPL.
_SHARE_CLASS = re.compile(r"([A-Z]+)[-./ ]([ABC])")
_RUN_TOGETHER = re.compile(r"([A-Z]{2,4})([ABC])")
_ISIN = re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d")
_CUSIP = re.compile(r"\d{3}[A-Z0-9]{5}\d")


class Spelling(NamedTuple):
    """A name taken apart. `exchange` and `sector` are empty where it does not say."""

    ticker: str
    exchange: str = ""
    sector: str = ""
    is_bloombergs: bool = False

    @classmethod
    @lru_cache(maxsize=8192)
    def of(cls, name: str) -> "Spelling":
        text = " ".join(name.upper().split())
        match = _BLOOMBERG.fullmatch(text)
        ticker, code, sector = match.groups("") if match else (text, "", "")
        if code in _EXCHANGE_OF or sector:
            return cls(ticker, _EXCHANGE_OF.get(code, code), sector or "EQUITY", True)
        if text in _INDEX_OF_ROOT:
            return cls(_INDEX_OF_ROOT[text], sector="INDEX")
        if text.startswith("^"):
            return cls(_YAHOO_INDICES.get(text[1:], text[1:]), sector="INDEX")
        if text.endswith("=X"):
            return cls(text.removesuffix("=X"), sector="CURNCY")
        stem, dot, suffix = text.rpartition(".")
        return cls(stem, dot + suffix, "EQUITY") if dot + suffix in _EXCHANGES else cls(text)

    @property
    def key(self) -> str:
        """What all spellings of its ticker share."""
        if match := _SHARE_CLASS.fullmatch(self.ticker):
            return match[1] + match[2]
        return self.ticker.lstrip("0") if self.exchange == ".HK" else self.ticker.rstrip("/")

    @property
    def is_abroad(self) -> bool:
        return self.exchange not in ("", _HOME)


class Spellings:
    """Names, searched for those that a symbol may be another spelling of."""

    def __init__(self, names: Iterable[str]) -> None:
        self._by_key: dict[tuple[str, bool], list[tuple[str, Spelling]]] = {}
        for name in names:
            stem, is_vol = without_vol_suffix(name)
            spelling = Spelling.of(stem)
            self._by_key.setdefault((spelling.key, is_vol), []).append((name, spelling))

    def fitting(self, symbol: str) -> list[str]:
        """Return the names that fit. Any that states the symbol's exchange rules out the rest."""
        stem, is_vol = without_vol_suffix(symbol)
        wanted = Spelling.of(stem)
        is_a_root = stem.upper() in _INDEX_OF_ROOT
        fits = [
            (name, other)
            for name, other in self._by_key.get((wanted.key, is_vol), ())
            if _may_be_one(wanted, other, is_a_root)
        ]
        exact = [name for name, other in fits if other.exchange == wanted.exchange != ""]
        return exact or [name for name, _ in fits]


def _may_be_one(symbol: Spelling, name: Spelling, is_a_root: bool) -> bool:
    if not (is_a_root or symbol.is_bloombergs or name.is_bloombergs):
        return symbol[1:] == name[1:]  # VOD is not VOD.L, and DJI is not ^DJI.
    return all(a == b or not (a and b) for a, b in zip(symbol[1:3], name[1:3], strict=True))


def without_vol_suffix(name: str) -> tuple[str, bool]:
    is_vol = name.upper().endswith(VOL_SUFFIX)
    return name[: -len(VOL_SUFFIX)] if is_vol else name, is_vol


def yahoo_name(symbol: str) -> str:
    """Return what to ask Yahoo for: the symbol itself, unless Yahoo cannot know it so."""
    spelling = Spelling.of(symbol)
    if not spelling.is_bloombergs and symbol.upper() not in _INDEX_OF_ROOT:
        return symbol
    ticker = spelling.ticker.rstrip("/").replace("/", "-")
    if spelling.sector == "EQUITY" and spelling.exchange in ("", *_EXCHANGES):
        ticker = ticker.zfill(4) if spelling.exchange == ".HK" else ticker
        return ticker + (spelling.exchange if spelling.is_abroad else "")
    if spelling.sector == "INDEX":
        return "^" + next((own for own, name in _YAHOO_INDICES.items() if name == ticker), ticker)
    return f"{ticker}=X" if spelling.sector == "CURNCY" else symbol


def as_share_class(symbol: str) -> str | None:
    """Return BRKB as BRK-B. It is only a guess, as most such tickers have no class."""
    match = _RUN_TOGETHER.fullmatch(symbol.upper())
    return f"{match[1]}-{match[2]}" if match else None


def identifier_kind(symbol: str) -> str | None:
    """Return "an ISIN" or "a CUSIP" if the symbol has the form of one."""
    text = symbol.upper()
    if _ISIN.fullmatch(text) and sum(map(str.isdigit, text)) > 3:
        return "an ISIN"
    return "a CUSIP" if _CUSIP.fullmatch(text) else None
