"""Warnings about books that the files, the settings and the record do not agree on."""

from collections import Counter
from collections.abc import Sequence

from varterm.jobs.books.holdings_history import HoldingsHistory
from varterm.jobs.inputs import Inputs
from varterm.notices import Notice, NoticeKind, distinct
from varterm.portfolio.positions import ALWAYS, book_key, lineage
from varterm.text import listed, near_names, quoted

_HELD_BACK = "changes to filed days are held back, and varterm run says which"


def held_back_warnings(books: Sequence[str]) -> list[Notice]:
    if not books:
        return []
    return [Notice(NoticeKind.HELD_BACK, f"{_HELD_BACK}: {listed(books, 5)}", books=list(books))]


def book_warnings(inputs: Inputs) -> list[Notice]:
    warnings = [*_unused_settings(inputs), *_similar_spellings(inputs.books())]
    warnings += _stray_punctuation(inputs.books())
    if inputs.holdings is not None:
        warnings += _missing_books(inputs, inputs.holdings) + _ignored_rows(inputs, inputs.holdings)
    return warnings


def _unused_settings(inputs: Inputs) -> list[Notice]:
    known = [*inputs.as_filed().ledger.names(), *(inputs.feeds.names if inputs.feeds else ())]
    return [
        Notice(
            NoticeKind.SETTINGS,
            f"the settings for {quoted(book)} apply to no book; {near_names(book, known)}",
            section=book,
        )
        for book in inputs.settings.books
        if known and book not in known and not inputs.is_retired(book)
    ]


def _similar_spellings(books: Sequence[str]) -> list[Notice]:
    keys = Counter(map(book_key, books))
    if not (twins := [book for book in books if keys[book_key(book)] > 1]):
        return []
    text = (
        f"these names differ only in spelling, but each has a record of its own, so they stay "
        f"apart: {listed(twins)}; varterm book rename joins them, and book retire ends one"
    )
    return [Notice(NoticeKind.BOOK_NAME, text, books=twins)]


def _stray_punctuation(books: Sequence[str]) -> list[Notice]:
    """Warn of a name that is another but for a mark at its end, which splits a book in two."""
    return [
        Notice(
            NoticeKind.BOOK_NAME,
            f"{quoted(book)} and {quoted(bare)} are read as two books; "
            "if they are one, correct its name",
            books=[book, bare],
        )
        for book in books
        if (bare := book.rstrip(".,;: ")) != book and bare in books
    ]


def _missing_books(inputs: Inputs, holdings: HoldingsHistory) -> list[Notice]:
    books = inputs.books()
    warnings = distinct(renaming.warning(books) for renaming in holdings.renamings)
    renamed = {renaming.old for renaming in holdings.renamings}
    for book, last_seen in holdings.gone.items():
        if book in renamed:
            continue
        parent = next((name for name in lineage(book) if name in books), None)
        effect = f"{parent} is filed as still holding that" if parent else "it is not filed"
        text = (
            f"{book} is missing from {inputs.source}; it was last seen at the close of "
            f"{last_seen}, and {effect}; put it back, or use varterm book retire or rename"
        )
        warnings.append(
            Notice(NoticeKind.BOOK_GONE, text, book=book, last_seen=str(last_seen), parent=parent)
        )
    return warnings


def _ignored_rows(inputs: Inputs, holdings: HoldingsHistory) -> list[Notice]:
    """Warn of rows for a retired book, and of files that end before the remembered holdings."""
    warnings = []
    remembered_until: dict[str, str] = {}
    for book, snapshots in inputs.in_files.snapshots.items():
        last = snapshots[-1]
        if (retired := holdings.memory.retired_since(book)) is not None:
            if last.positions and not ALWAYS < last.start < retired:
                text = (
                    f"{book} is retired, so its positions in {inputs.source} are left out; "
                    "remove them, or use varterm book reopen"
                )
                warnings.append(Notice(NoticeKind.LEFT_OUT, text, book=book, source=inputs.source))
        elif snapshots[0].start != ALWAYS:
            latest = holdings.remembered.snapshots[book][-1].start
            if latest > last.start:
                remembered_until[book] = latest.isoformat()
    if remembered_until:
        names = [f"{book} ({day})" for book, day in remembered_until.items()]
        text = (
            f"{inputs.source} ends before holdings that an earlier run saw, which still apply: "
            f"{listed(names, 3)}; if they were a slip, use varterm book forget"
        )
        warnings.append(
            Notice(
                NoticeKind.POSITIONS, text, source=inputs.source, remembered_until=remembered_until
            )
        )
    return warnings
