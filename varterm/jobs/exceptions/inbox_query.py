"""Filtering and sorting the inbox."""

from bisect import bisect_left, insort
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from varterm.jobs.exceptions.inbox import Item
from varterm.portfolio.positions import lineage
from varterm.text import percent

ORDERS: dict[str, Callable[[Item], float]] = {
    "newest": lambda item: -item.filed.date.toordinal(),
    "oldest": lambda item: item.filed.date.toordinal(),
    "largest": lambda item: item.filed.evidence.clean_pnl,
    "least-certain": lambda item: item.suggestion.confidence,
}


@dataclass(frozen=True)
class Query:
    """A filter and an order for the inbox.

    Every word of `words` must be in an item; a leading - means that it must not.
    """

    everything: bool = False
    words: str = ""
    order: str = "newest"
    books: tuple[str, ...] = ()

    def select(self, items: Iterable[Item]) -> list[Item]:
        return sorted(filter(self.admits, items), key=self._sort_key)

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

    def _sort_key(self, item: Item) -> tuple[float, str, int]:
        return ORDERS[self.order](item), item.filed.book, item.filed.id

    def admits(self, item: Item) -> bool:
        if not (self.everything or item.is_open):
            return False
        if self.books and not set(self.books) & set(lineage(item.filed.book)):
            return False
        text = _searchable(item) if self.words else ""
        return all(_matches(word, text) for word in self.words.casefold().split())


def _matches(word: str, text: str) -> bool:
    if "#" in word[:2]:
        word += " "  # An id matches only in full.
    if word.startswith("-") and len(word) > 1:
        return word[1:] not in text
    return word in text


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
