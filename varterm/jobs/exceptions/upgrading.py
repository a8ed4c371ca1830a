"""Days that an earlier varterm filed. Upgrading leaves them as filed, whatever they come to now."""

import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

from varterm.instruments.bond import Bond
from varterm.instruments.option import Option
from varterm.jobs.books.rename_detection import Renaming
from varterm.jobs.exceptions.fingerprints import Cause, CauseKind
from varterm.jobs.exceptions.restating import Differences
from varterm.jobs.inputs import Inputs
from varterm.market.futures_lookup import YAHOO_FUTURES_SUFFIX
from varterm.market.series import Market, Series
from varterm.market.yahoo_download import SOURCE as YAHOO
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.currencies import missing_rates
from varterm.portfolio.positions import ALWAYS, Book, Gaps, Position, lineage, series_names
from varterm.text import counted
from varterm.workspace.store import filing_store, register
from varterm.workspace.store.record_periods import filed_through, record_periods

_SAME_PNL = 1e-4

_AS_QUOTED = "units are now valued at the close as quoted"


@dataclass(frozen=True)
class Sparing:
    """Why the days up to `through` differ. If not `restatable`, the new figures are doubtful."""

    reason: str
    through: date
    restatable: bool

    def warning(self, days: int) -> Notice:
        flags = "--restate" if self.restatable else "--restate --book with its name"
        text = (
            f"{counted(days, 'day')} filed before the upgrade would now differ, as "
            f"{self.reason}; they stay as filed, unless you use run {flags}"
        )
        return Notice(NoticeKind.REGISTER, text, days=days, restatable=self.restatable)


def reason_to_spare(
    db: sqlite3.Connection,
    inputs: Inputs,
    book: str,
    differences: Differences,
    causes: Sequence[Cause],
) -> Sparing | None:
    """Return why a book's changes come from the upgrade, or None if they come from its data."""
    spans = filing_store.filed_spans(db, book).values()
    ends = [period.through for period in record_periods(db, book) if period.gaps is Gaps.DROP]
    if inputs.is_feed(book) or not ends or not any(first == date.min for first, _ in spans):
        return None
    revalued = Sparing(_AS_QUOTED, max(ends), restatable=True)
    if not filing_store.is_from_an_earlier_version(db, book):
        # Quoted closes alone change when a split that the old cache lacked becomes known.
        return revalued if [cause.kind for cause in causes] == [CauseKind.QUOTED_CLOSES] else None
    unknown = Sparing("not all that it held then is known", max(ends), restatable=False)
    if _lacks_a_sub_books_past(db, inputs, book):
        return unknown
    held = inputs.book(book)
    if (reason := _what_is_read_otherwise(held, inputs.market)) is not None:
        return replace(revalued, reason=reason)
    if held.snapshots and held.snapshots[0].start == ALWAYS and differences.moves_every_var:
        return unknown  # The undated file has changed since it was last filed.
    return None


def unknown_past_warnings(db: sqlite3.Connection, inputs: Inputs, book: str) -> list[Notice]:
    """Say once that the files no longer have the days that an earlier varterm filed."""
    if inputs.is_feed(book) or not filing_store.is_from_an_earlier_version(db, book):
        return []
    snapshots = inputs.book(book).snapshots
    if not snapshots or snapshots[0].start < filed_through(db)[book]:
        return []
    known_from = snapshots[0].start.isoformat()
    text = (
        f"what it held before {known_from} is not known, so its exceptions stay as filed "
        "and its zone starts afresh; to test those days again, put their files in positions/"
    )
    return [Notice(NoticeKind.NOT_TESTED, text, known_from=known_from)]


def renamed_before_upgrading(
    db: sqlite3.Connection, inputs: Inputs, book: str, differences: Differences
) -> Renaming | None:
    """Recognise a vanished book whose holdings were never remembered, by its exceptions."""
    if not differences.new or record_periods(db, book):
        return None
    losses = {outcome.day: outcome.pnl or 0.0 for outcome in differences.new}
    for old in sorted(filed_through(db).keys() - inputs.books(), key=lambda name: -name.count("/")):
        if inputs.is_retired(old) or not filing_store.is_from_an_earlier_version(db, old):
            continue
        standing = register.standing_in(db, old)
        repeated = sum(
            abs(losses.get(filed.date, 0.0) - filed.evidence.clean_pnl)
            <= _SAME_PNL * abs(filed.evidence.clean_pnl)
            for filed in standing
        )
        if 2 * repeated > len(standing) and old.count("/") <= book.count("/"):
            return Renaming(old, book)
    return None


def _what_is_read_otherwise(book: Book, market: Market) -> str | None:
    """Say how this version takes a book's files otherwise than the earlier one did, if it does."""
    positions = book.positions()
    names = series_names(positions)
    series = list(filter(None, map(market.find, names)))
    if any(map(_is_priced_anew, positions)):
        return "its options or bonds are now priced on all their terms"
    if any(map(_is_read_anew, series)) or _uses_reference_rates(book, market):
        return "its price files are now read more fully"
    if any(position.is_from_an_export for position in positions):
        return "its export or its trades are now read in full"
    if any(market.find(name) is not market.named(name) for name in names):
        return "more of its symbols now meet their prices"
    return _AS_QUOTED if any(each.marks is not None for each in series) else None


def _is_priced_anew(position: Position) -> bool:
    """Whether it has a term that the earlier version passed over."""
    terms = position.instrument
    if not isinstance(terms, Option):
        return isinstance(terms, Bond) and terms.spread is not None
    on_a_future = position.symbol.upper().endswith(YAHOO_FUTURES_SUFFIX) and not terms.dividend
    return bool(terms.is_american or terms.vol_follows or terms.underlier or on_a_future)


def _is_read_anew(series: Series) -> bool:
    """Whether the earlier version took another column for it, or passed over its currency."""
    return series.is_read_anew or (series.currency is not None and series.source != YAHOO)


def _uses_reference_rates(book: Book, market: Market) -> bool:
    """Whether it needs an exchange rate that the earlier version did not find in the files."""
    older = {name: series for name, series in market.series.items() if not series.is_read_anew}
    return missing_rates([book], Market(older)) != missing_rates([book], market)


def _lacks_a_sub_books_past(db: sqlite3.Connection, inputs: Inputs, book: str) -> bool:
    through = filed_through(db)
    for part, last_day in through.items():
        if book not in lineage(part)[:-1] or last_day < through[book]:
            continue
        first = next((snapshot.start for snapshot in inputs.book(part).snapshots), date.max)
        if first >= last_day or any(old.date <= first for old in register.standing_in(db, part)):
            return True
    return False
