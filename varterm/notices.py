"""Warnings for the user, each with a kind and its facts, so that no code reads their English."""

from collections.abc import Iterable, Mapping
from enum import StrEnum, auto
from typing import Any, Self


class NoticeKind(StrEnum):
    """What a warning is about. Scripts read these in JSON, so a name never changes."""

    # Prices
    CLOSING_HOURS = auto()
    DAYS_DROPPED = auto()
    DOWNLOAD = auto()
    FIGURES_STOP = auto()
    FILLED = auto()
    NO_PRICES = auto()
    OLD_PRICES = auto()
    PRICE_SPACING = auto()
    SHORT_HISTORY = auto()
    STALE_PRICES = auto()
    SUSPECT_PRICE = auto()
    # Files and positions
    EXPIRY = auto()
    FEED = auto()
    LABELS = auto()
    LEFT_OUT = auto()
    MISMATCH = auto()
    NOT_READ = auto()
    PNL_FILE = auto()
    POSITIONS = auto()
    RESOLVED = auto()
    SETTINGS = auto()
    SPLIT = auto()
    TERMS = auto()
    # Results
    LEAVING_WINDOW = auto()
    LIMIT = auto()
    MISSING_RISK = auto()
    MODEL = auto()
    NOT_TESTED = auto()
    REGULATORY = auto()
    STRESS = auto()
    # The record
    APPROVAL = auto()
    BOOK_GONE = auto()
    BOOK_NAME = auto()
    CLASSIFIER = auto()
    DEADLINE = auto()
    EMPTY_BOOK = auto()
    HELD_BACK = auto()
    REGISTER = auto()
    # The command
    UNUSED_OPTION = auto()


class Notice(str):
    """A warning. It is its own text, as it is printed and as `warnings` lists it in JSON.

    `fields` hold its facts as plain JSON values, such as `series`, `days` or `share`.
    """

    kind: NoticeKind
    fields: Mapping[str, Any]

    def __new__(cls, kind: NoticeKind, text: str, **fields: Any) -> Self:
        notice = super().__new__(cls, text)
        notice.kind, notice.fields = kind, fields
        return notice

    def __getnewargs__(self) -> tuple[NoticeKind, str]:  # type: ignore[override]
        return self.kind, str(self)

    def prefixed(self, prefix: str, **fields: Any) -> "Notice":
        """Return the same warning with words before it, and perhaps more facts."""
        return Notice(self.kind, prefix + self, **{**self.fields, **fields})

    def about(self, book: str) -> "Notice":
        """Return the same warning, saying which of several books it concerns."""
        return self.prefixed(f"{book}: ", book=book)

    def to_record(self) -> dict[str, Any]:
        return {"kind": self.kind.value, "text": str(self), **self.fields}


def distinct(notices: Iterable[Notice]) -> list[Notice]:
    """Return each warning once, in the order given."""
    return list(dict.fromkeys(notices))
