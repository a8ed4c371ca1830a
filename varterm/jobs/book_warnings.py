"""Warnings about books that the files, the settings and the record do not agree on."""

from collections import Counter
from collections.abc import Sequence

from varterm.jobs.inputs import Inputs
from varterm.jobs.remembering import Holdings
from varterm.portfolio.positions import ALWAYS, book_key, lineage
from varterm.text import listed, near_names, quoted

HELD_BACK = "changes to filed days are held back, and varterm run says which"


def held_back_warnings(books: Sequence[str]) -> list[str]:
    return [f"{HELD_BACK}: {listed(books, 5)}"] if books else []


def book_warnings(inputs: Inputs) -> list[str]:
    known = [*inputs.as_filed().ledger.names(), *(inputs.feeds.names if inputs.feeds else ())]
    warnings = [
        f"the settings for {quoted(book)} apply to no book; {near_names(book, known)}"
        for book in inputs.settings.books
        if known and book not in known and not inputs.is_retired(book)
    ]
    books = inputs.books()
    keys = Counter(map(book_key, books))
    if twins := [book for book in books if keys[book_key(book)] > 1]:
        warnings.append(
            f"these names differ only in spelling, but each has a record of its own, so they stay "
            f"apart: {listed(twins)}; varterm book rename joins them, and book retire ends one"
        )
    if inputs.holdings is not None:
        warnings += _missing_books(inputs, inputs.holdings) + _ignored_rows(inputs, inputs.holdings)
    return warnings


def _missing_books(inputs: Inputs, holdings: Holdings) -> list[str]:
    books = inputs.books()
    warnings = list(dict.fromkeys(renaming.advice(books) for renaming in holdings.renamings))
    renamed = {renaming.old for renaming in holdings.renamings}
    for book, last_seen in holdings.gone.items():
        if book in renamed:
            continue
        parent = next((name for name in lineage(book) if name in books), None)
        effect = f"{parent} is filed as still holding that" if parent else "it is not filed"
        warnings.append(
            f"{book} is missing from {inputs.source}; it was last seen at the close of "
            f"{last_seen}, and {effect}; put it back, or use varterm book retire or rename"
        )
    return warnings


def _ignored_rows(inputs: Inputs, holdings: Holdings) -> list[str]:
    warnings, behind = [], []
    for book, snapshots in inputs.in_files.snapshots.items():
        last, retired = snapshots[-1], holdings.memory.retired_since(book)
        if retired is not None:
            if last.positions and not ALWAYS < last.start < retired:
                warnings.append(
                    f"{book} is retired, so its positions in {inputs.source} are left out; "
                    "remove them, or use varterm book reopen"
                )
        elif snapshots[0].start != ALWAYS:
            latest = holdings.remembered.snapshots[book][-1].start
            behind += [f"{book} ({latest})"] if latest > last.start else []
    if behind:
        warnings.append(
            f"{inputs.source} ends before holdings that an earlier run saw, which still apply: "
            f"{listed(behind, 3)}; if they were a slip, use varterm book forget"
        )
    return warnings
