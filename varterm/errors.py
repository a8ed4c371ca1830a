"""Errors whose message is written for the user: where, what, and what to do."""

from collections.abc import Mapping
from typing import Any


class VartermError(Exception):
    """A failure that can be shown as it is, without a traceback.

    Give `where` and `advice` apart from `what` if a caller needs one of them alone.
    """

    exit_code = 1

    def __init__(self, what: str, *, where: str | None = None, advice: str | None = None) -> None:
        super().__init__((f"{where}: " if where else "") + what + (f"; {advice}" if advice else ""))
        self.what, self.where, self.advice = what, where, advice

    @property
    def without_where(self) -> str:
        return f"{self.what}; {self.advice}" if self.advice else self.what

    def about(self, book: str) -> "VartermError":
        """Return a plain VartermError with the book's name before it, and a subclass as it is.

        Workers raise the plain ones, without knowing which book they worked on.
        """
        return VartermError(f"{book}: {self}") if type(self) is VartermError else self


class InputError(VartermError, ValueError):
    """A file, an argument or a setting is wrong."""

    exit_code = 2


class UnknownSymbolError(InputError):
    """No source has prices for a symbol."""


class ShortHistoryError(InputError):
    """A model needs more days than the prices cover."""


class NoPnlError(InputError):
    """There is no P&L to test in the range, or none yet."""


class NothingHeldError(NoPnlError):
    """A book is empty, or holds nothing that moves."""


class ConflictError(InputError):
    """Somebody else changed the same thing first."""


class DownloadError(VartermError):
    """Yahoo did not deliver."""


class StorageError(VartermError):
    """A file or the database could not be written or opened."""


class DataWarning(UserWarning):
    """A figure was computed, but something about its data should be known.

    `kind` and `fields` are those of the same warning under `warning_details` in JSON.
    """

    def __init__(
        self, text: str = "", kind: str | None = None, fields: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(text)
        self.kind = kind
        self.fields = dict(fields or {})
