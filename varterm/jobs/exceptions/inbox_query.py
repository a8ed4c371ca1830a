"""Filtering and sorting the inbox."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from varterm.text import percent

if TYPE_CHECKING:  # The app needs a query before it has imported these.
    from varterm.jobs.exceptions.items import Item
    from varterm.workspace.store.breach_store import Breach

ORDERS: dict[str, Callable[[Item], float]] = {
    "newest": lambda item: -item.filed.date.toordinal(),
    "oldest": lambda item: item.filed.date.toordinal(),
    "largest": lambda item: item.filed.evidence.breaking_pnl,
    "least-certain": lambda item: item.suggestion.confidence,
}


@dataclass(frozen=True)
class Query:
    """A filter and an order for the inbox.

    Every word of `words` must be in an item; a leading - means that it must not. With `by_event`,
    each event is listed once, as the first of its members that would have been.
    """

    everything: bool = False
    words: str = ""
    order: str = "newest"
    books: tuple[str, ...] = ()
    by_event: bool = False

    def select(self, items: Iterable[Item]) -> list[Item]:
        selected = sorted(filter(self.admits, items), key=self._sort_key)
        if not self.by_event:
            return selected
        firsts = {item.event: item for item in reversed(selected)}
        return [item for item in selected if firsts[item.event] is item]

    def select_breaches(self, breaches: Iterable[Breach]) -> list[Breach]:
        """Return the limit breaches that pass the filter, the open ones first."""

        def is_admitted(breach: Breach) -> bool:
            parts = (breach.label, "breach", breach.book, breach.opened, breach.name, breach.status)
            text = " ".join(
                map(str, filter(None, (*parts, breach.acknowledged_by, breach.note)))
            ).casefold()
            return (
                (self.everything or breach.is_open)
                and self._covers(breach.book)
                and all(
                    word[1:] not in text if word.startswith("-") and word[1:] else word in text
                    for word in self.words.casefold().split()
                )
            )

        def place(breach: Breach) -> tuple[bool, float, int]:
            day = breach.opened.toordinal()
            rank = {"oldest": day, "largest": -breach.utilisation}.get(self.order, -day)
            return not breach.is_open, rank, breach.id

        return sorted(filter(is_admitted, breaches), key=place)

    def reselect(
        self, selected: list[Item], changes: Iterable[tuple[Item | None, Item]]
    ) -> list[Item]:
        """Put each new item in place of its old one, without going through all the others."""
        selected = selected.copy()
        for old, new in changes:
            if (place := self.find(selected, old)) is not None:
                del selected[place]
            if self.admits(new):
                insort(selected, new, key=self._sort_key)
        return selected

    def find(self, selected: Sequence[Item], item: Item | None) -> int | None:
        """Return an item's index in a list that `select` made, or None if it is not there."""
        if item is None:
            return None
        place = bisect_left(selected, self._sort_key(item), key=self._sort_key)
        return (
            place if place < len(selected) and selected[place].filed.id == item.filed.id else None
        )

    def _covers(self, book: str) -> bool:
        return not self.books or any(f"{book}/".startswith(f"{asked}/") for asked in self.books)

    def _sort_key(self, item: Item) -> tuple[float, list[str], float, int]:
        filed = item.filed
        return ORDERS[self.order](item), filed.book.split("/"), -filed.evidence.level, filed.id

    def admits(self, item: Item) -> bool:
        if not (self.everything or item.is_open or item.filed.awaits_approval):
            return False
        if not self._covers(item.filed.book):
            return False
        if not self.words:
            return True
        text = _searchable(item)
        return all(_matches(word, text, item) for word in self.words.casefold().split())


def _matches(word: str, text: str, item: Item) -> bool:
    if "#" in word[:2]:
        word += " "  # An id matches only in full.
    is_negated = word.startswith("-") and len(word) > 1
    sought = word[1:] if is_negated else word
    return (sought in text or _has_tag(item, sought)) != is_negated


def _has_tag(item: Item, word: str) -> bool:
    """Tags match only in full, so that "model" does not find slow_model."""
    match word:
        case "unapproved":
            return item.filed.awaits_approval
        case "excluded":
            return item.filed.follow_up.exclusion is not None
        case "unmet":
            return any(deadline.met_on is None for deadline in item.deadlines)
    return word == f"cause:{item.filed.cause}"


def _searchable(item: Item) -> str:
    filed, decision = item.filed, item.filed.decision
    parts = (
        f"#{filed.id}",
        filed.book,
        filed.date.isoformat(),
        percent(filed.evidence.level),
        filed.status.value,
        item.label.value,
        "provisional" if filed.evidence.provisional else None,
        "suspect" if filed.evidence.data_warnings else None,
        "restated" if filed.restated else None,
        *((decision.user, decision.reason, decision.note) if decision else ()),
    )
    return " ".join(filter(None, parts)).casefold() + " "
