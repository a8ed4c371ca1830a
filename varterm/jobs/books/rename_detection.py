"""Telling a book that was renamed in the files from one that is new."""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from varterm.errors import InputError
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.positions import Ledger, Snapshot, lineage

_LEAST_SHARED = 0.5
_LONG_WEEKEND = 4
_DATES_OF_A_DAILY_BOOK = 3


@dataclass(frozen=True)
class Renaming:
    """A book, `new`, that seems to have taken the place of `old`."""

    old: str
    new: str

    def at_the_top(self, books: Collection[str]) -> "Renaming":
        """Return the renaming of a parent, if that explains this one. `books` are still there."""
        old, _, old_leaf = self.old.rpartition("/")
        new, _, new_leaf = self.new.rpartition("/")
        if old and new and old_leaf == new_leaf and old not in books:
            return Renaming(old, new).at_the_top(books)
        return self

    def warning(self, books: Collection[str]) -> Notice:
        """Say how to confirm or deny the renaming. `books` are those that are still there."""
        whole = self.at_the_top(books)
        old, new = shlex.quote(whole.old), shlex.quote(whole.new)
        text = (
            f"{whole.new} has appeared in place of {whole.old}, with its positions, and is not "
            f"filed yet; if it is the same book, use: varterm book rename {old} {new}; "
            f"if not: varterm book retire {old}"
        )
        return Notice(NoticeKind.BOOK_NAME, text, book=whole.new, in_place_of=whole.old)

    def error(self, books: Collection[str]) -> "UnconfirmedRenamingError":
        """Return the warning as the error that keeps a book from being filed."""
        error = UnconfirmedRenamingError(str(self.warning(books)))
        error.renaming = self.at_the_top(books)
        return error

    def touches(self, book: str) -> bool:
        return book in lineage(self.old) or book in lineage(self.new)


class UnconfirmedRenamingError(InputError):
    """A book is not filed until the user says whether it is another one under a new name."""

    renaming: Renaming

    def repeats(self, warning: Notice) -> bool:
        """Return whether a warning is about the same renaming."""
        old, new = warning.fields.get("in_place_of"), warning.fields.get("book")
        return (old, new) == (self.renaming.old, self.renaming.new)


def likely_renamings(
    listed: Ledger,
    gone: Mapping[str, Snapshot],
    filed: Collection[str],
    retired: Collection[str],
) -> list[Renaming]:
    """Pair each book that was never filed with the most alike one that has just vanished.

    In a file that keeps its history, a book vanishes by no longer being listed day after day.
    """
    renamings: list[Renaming] = []
    for new, snapshots in listed.snapshots.items():
        if new in filed or new in retired:
            continue
        stopped = {
            old: history[-1]
            for old, history in listed.snapshots.items()
            if old not in retired and _stops_before(history, snapshots[0].start)
        }
        scores = {
            old: (
                max(_shared(last, snapshots[0]), _shared(last, snapshots[-1])),
                _same_leaf(old, new),
            )
            for old, last in {**gone, **stopped}.items()
            if old in filed and old not in (renaming.old for renaming in renamings)
        }
        if scores and scores[old := max(scores, key=scores.__getitem__)][0] >= _LEAST_SHARED:
            renamings.append(Renaming(old, new))
    return renamings


def _stops_before(history: tuple[Snapshot, ...], day: date) -> bool:
    """Whether a book that was listed daily has its last date just before `day`."""
    days = [*(snapshot.start for snapshot in history[-_DATES_OF_A_DAILY_BOOK:]), day]
    return len(days) > _DATES_OF_A_DAILY_BOOK and all(
        0 < (later - earlier).days <= _LONG_WEEKEND for earlier, later in pairwise(days)
    )


def _shared(old: Snapshot, new: Snapshot) -> float:
    """Return the share of the two lists' positions that both have, on the same side."""
    before, after = (
        {(position.name, position.size > 0) for position in snapshot.positions}
        for snapshot in (old, new)
    )
    return len(before & after) / max(len(before | after), 1)


def _same_leaf(old: str, new: str) -> bool:
    return old.rpartition("/")[2] == new.rpartition("/")[2]
