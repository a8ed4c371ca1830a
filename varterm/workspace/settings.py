"""`varterm.toml`: what a workspace's owners have settled."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

from varterm.errors import InputError
from varterm.files import read_bytes
from varterm.market.bootstrap import CurveKind, parse_curve_kind
from varterm.market.lags import parse_lag_days
from varterm.market.series import RETURN_UNITS
from varterm.notices import Notice, NoticeKind
from varterm.parsing import parse_count, parse_currency, parse_date, parse_level
from varterm.portfolio.positions import (
    REST_OF_BOOK,
    Book,
    Gaps,
    Ledger,
    book_key,
    book_name,
    lineage,
    parse_gaps,
)
from varterm.tables.dates import DATE_ORDERS
from varterm.tables.encodings import decode
from varterm.tables.table import Conventions
from varterm.text import quoted
from varterm.triage.deadlines import DeadlineRules, Duty, parse_term
from varterm.workspace.limits import LIMIT_SETTINGS, Limit, Nav, book_limits
from varterm.workspace.setting_parsers import (
    Parser,
    as_table,
    list_of,
    one_of,
    parse_book_value,
    parse_model_spec,
    parse_switch,
    parse_words,
    section_of,
)

__all__ = [
    "DEFAULT_REASONS",
    "SETTINGS_VERSION",
    "BookSettings",
    "Settings",
    "parse_book_value",
    "read_settings",
]

SETTINGS_VERSION = 1
_LARGEST_FILE = 5_000_000
_NOT_INHERITED: dict[str, Any] = {"limit": None, "limits": (), "nav": None, "reference": None}
DEFAULT_REASONS = (
    "model integrity",
    "model accuracy",
    "bad luck or unexpected markets",
    "intraday trading",
    "proxy",
    "bad data",
)


@dataclass(frozen=True)
class BookSettings:
    """One book's settings. `model` is the model of record, and weights are shares of `value`.

    `limit` caps one-day VaR, and `limits` are all the others.
    """

    currency: str | None = None
    model: str = "historical"
    level: float = 0.99
    es_level: float = 0.975
    value: float | None = None
    limit: float | None = None
    gaps: Gaps = Gaps.FILL
    default_proxy: str | None = None
    limits: tuple[Limit, ...] = ()
    nav: Nav | None = None
    reference: str | None = None

    @property
    def has_limits(self) -> bool:
        return self.limit is not None or bool(self.limits)

    @property
    def series_for_limits(self) -> list[str]:
        """The names that its limits may look up among the prices."""
        names = [self.nav, self.reference, *(limit.reference for limit in self.limits)]
        return [name for name in names if isinstance(name, str)]

    @property
    def stand_in_series(self) -> list[str]:
        """The default proxy, if it is a series."""
        return [] if self.default_proxy in (None, REST_OF_BOOK) else [str(self.default_proxy)]


@dataclass(frozen=True)
class Settings:
    """The contents of `varterm.toml`.

    `notice` is a line that the app keeps on show. `lags` are trading days, by series. With
    `files_actual`, a day on which only the actual P&L broke VaR is filed too. `folder` is the
    workspace's, if they were read from one.
    """

    defaults: BookSettings = field(default_factory=BookSettings)
    books: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    inbox_start: date | None = None
    inbox_levels: tuple[float, ...] = ()
    files_actual: bool = False
    reasons: tuple[str, ...] = DEFAULT_REASONS
    needs_approval: bool = False
    deadline_rules: DeadlineRules = field(default_factory=DeadlineRules)
    yahoo: bool = True
    refresh_minutes: int = 15
    conventions: Conventions = field(default_factory=Conventions)
    notice: str = ""
    lags: Mapping[str, int] = field(default_factory=dict)
    curves: Mapping[str, CurveKind] = field(default_factory=dict)
    folder: Path | None = field(default=None, compare=False)

    def today(self) -> date:
        """Return the day from which ages and deadlines are counted."""
        return self.deadline_rules.fixed_day or date.today()

    def currency_of(self, book: str) -> str | None:
        return self.book(book).currency

    def applied_to(self, ledger: Ledger, name: str) -> Book:
        """Return one of a ledger's books, with its currency and its rules for gaps."""
        book, settings = ledger.book(name, self.currency_of), self.book(name)
        return replace(book, gaps=settings.gaps, default_proxy=settings.default_proxy)

    def overridden(self, **values: Any) -> "Settings":
        """Return these settings with the values that are not None imposed on every book."""
        given = {key: value for key, value in values.items() if value is not None}
        return replace(
            self,
            defaults=replace(self.defaults, **given),
            books={name: {**book, **given} for name, book in self.books.items()},
        )

    def book(self, name: str) -> BookSettings:
        """Return a book's settings. A sub-book inherits all that it lacks, but limits and NAV."""
        if name not in self._of_book:
            settings = self.defaults
            for ancestor in lineage(name):
                section = self.books.get(ancestor) or self._by_key.get(book_key(ancestor), {})
                settings = replace(settings, **{**_NOT_INHERITED, **section})
            self._of_book[name] = settings
        return self._of_book[name]

    def respelt(self, present_name: Callable[[str], str]) -> tuple["Settings", list[Notice]]:
        """Put each section under its book's present name, and warn where two then disagree."""
        books: dict[str, dict[str, Any]] = {}
        warnings = []
        for written in sorted(self.books, key=lambda name: present_name(name) != name):
            book = present_name(written)
            section = books.setdefault(book, {})
            for key, value in self.books[written].items():
                if section.setdefault(key, value) != value:
                    text = (
                        f"the {key} under [books.{quoted(written)}] is not used, as another "
                        f"section sets it for {book}; keep one"
                    )
                    warnings.append(
                        Notice(NoticeKind.SETTINGS, text, book=book, section=written, setting=key)
                    )
        return replace(self, books=books), warnings

    @cached_property
    def _of_book(self) -> dict[str, BookSettings]:
        return {}

    @cached_property
    def _by_key(self) -> dict[str, Mapping[str, Any]]:
        return {book_key(name): section for name, section in self.books.items()}


def read_settings(path: Path) -> Settings:
    text, _ = decode(read_bytes(path, _LARGEST_FILE), str(path))
    try:
        document = tomllib.loads("\n".join(text.splitlines()))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}; fix that line") from None
    version = parse_count(document.pop("version", SETTINGS_VERSION), f"{path}: version", 1, 9999)
    if version > SETTINGS_VERSION:
        raise InputError(
            f"{path}: written by a newer varterm (settings version {version}, and this one reads "
            f"up to {SETTINGS_VERSION}); upgrade varterm"
        )
    try:
        top = section_of(_TOP)(document, "")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    inbox, yahoo = top.get("inbox", {}), top.get("yahoo", {})
    for_every_book = {key: top[key] for key in _MARKET_DATA if key in top}
    return Settings(
        defaults=BookSettings(**for_every_book, **top.get("record", {})),
        books=top.get("books", {}),
        inbox_start=inbox.get("start"),
        inbox_levels=inbox.get("levels", ()),
        files_actual=inbox.get("actual", False),
        reasons=inbox.get("reasons", DEFAULT_REASONS),
        needs_approval=inbox.get("approval", False),
        deadline_rules=DeadlineRules(
            **inbox.get("deadlines", {}),
            holidays=inbox.get("holidays", ()),
            are_own="deadlines" in inbox,
            fixed_day=top.get("today"),
        ),
        yahoo=yahoo.get("enabled", Settings.yahoo),
        refresh_minutes=yahoo.get("refresh_minutes", Settings.refresh_minutes),
        conventions=Conventions(**top.get("files", {})),
        notice=top.get("notice", ""),
        lags=top.get("lags", {}),
        curves=top.get("curves", {}),
        folder=path.parent,
    )


def _books(value: Any, where: str) -> dict[str, Any]:
    amounts = {"value": parse_book_value, "limit": parse_book_value}
    parse = section_of({**_RECORD, **_MARKET_DATA, **amounts, **LIMIT_SETTINGS})
    books = {}
    for name, entry in as_table(value, where).items():
        place = f"{where}.{quoted(name)}"
        section = parse(entry, place)
        if limits := book_limits(
            section.pop("rules", ()), section.pop("limits", ()), section.get("reference"), place
        ):
            section["limits"] = limits
        books[book_name(name)] = section
    return books


def _lags(value: Any, where: str) -> dict[str, int]:
    return {
        name: parse_lag_days(days, f"{where}.{quoted(name)}")
        for name, days in as_table(value, where).items()
    }


def _curves(value: Any, where: str) -> dict[str, CurveKind]:
    return {
        name: parse_curve_kind(kind, f"{where}.{quoted(name)}")
        for name, kind in as_table(value, where).items()
    }


_MARKET_DATA: dict[str, Parser] = {
    "currency": parse_currency,
    "gaps": parse_gaps,
    "default_proxy": parse_words,
}
_RECORD: dict[str, Parser] = {
    "model": parse_model_spec,
    "level": parse_level,
    "es_level": parse_level,
}
_TOP: dict[str, Parser] = {
    "notice": parse_words,
    "today": parse_date,
    **_MARKET_DATA,
    "lags": _lags,
    "curves": _curves,
    "record": section_of(_RECORD),
    "books": _books,
    "inbox": section_of(
        {
            "start": parse_date,
            "levels": list_of(parse_level),
            "actual": parse_switch,
            "reasons": list_of(parse_words),
            "approval": parse_switch,
            "holidays": list_of(parse_date),
            "deadlines": section_of({duty.value: parse_term for duty in Duty}),
        }
    ),
    "yahoo": section_of(
        {
            "enabled": parse_switch,
            "refresh_minutes": lambda value, where: parse_count(value, where, 0, 10_080),
        }
    ),
    "files": section_of(
        {
            "decimal": one_of(".", ","),
            "date_order": one_of(*DATE_ORDERS),
            "encoding": parse_words,
            "returns": one_of(*RETURN_UNITS),
        }
    ),
}
