"""Finding a table's P&L, which may be written as losses or as returns."""

import re
from dataclasses import dataclass

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.tables.table import Table
from varterm.text import quoted

CLEAN_PNL = (
    "clean_pnl",
    "hypothetical_pnl",
    "clean P&L",
    "hypothetical P&L",
    "pnl",
    "P&L",
    "GuV",
    "résultat",
)
ACTUAL_PNL = ("actual_pnl", "actual P&L", "actual")
MODEL_PNL = ("model_pnl", "model P&L", "var_pnl", "risk_theoretical_pnl", "rtpl")

# Whole headings, since "stop loss", "expected loss" and "index return" are other things.
_CLEAN = ("clean", "hypothetical", "", "daily", "portfolio", "realised", "realized", "observed")
_GAINS = ("pnl", "P&L", "profit/loss", "profit and loss", "gain/loss")
_LOSSES = ("loss", "losses", "loss pct", "Verlust", "perte", "pérdida", "perdita")
_RETURNS = ("return", "returns", "ret", "return pct", "log return", "log returns", "log ret")
_LOSS = re.compile(r"(?<![a-z])loss(es)?(?![a-z])", re.IGNORECASE)
_LOSS_IS_POSITIVE = re.compile(
    r"loss(es)?\W+(is |are )?(pos|\+)|(positive|\+)\W+(is )?(a )?loss", re.I
)
_GAIN = re.compile(r"profit|gain|pnl|p&l", re.IGNORECASE)


@dataclass(frozen=True)
class PnlColumn:
    """Where a kind of P&L is, if the table has it, and whether a loss is positive there."""

    place: int | None
    is_loss: bool = False

    def gains(self, values: Floats) -> Floats:
        """Return the column's values with gains positive."""
        return 0.0 - values if self.is_loss else values


def clean_column(
    table: Table, names: tuple[str, ...] = CLEAN_PNL, *, returns: bool = False
) -> PnlColumn:
    """Find the clean P&L by one of `names`, or else as losses or, if allowed, as returns."""
    column = _column(table, (*names, *_headings(_CLEAN, _GAINS)), _CLEAN)
    if column.place is not None:
        return column
    place = table.find(*_headings(_CLEAN, _RETURNS))
    if place is not None and not returns:
        raise InputError(
            f"{table.source}: the column {quoted(table.header[place])} holds returns, and P&L is "
            "money; multiply them by the book's value at the close before, under the heading pnl"
        )
    return PnlColumn(table.require(*names) if place is None else place)


def actual_column(table: Table, *, returns: bool = False) -> PnlColumn:
    others = _headings(("actual",), _RETURNS) if returns else ()
    return _column(table, (*ACTUAL_PNL, *others), ("actual",))


def model_column(table: Table, *, returns: bool = False) -> PnlColumn:
    others = _headings(("model",), _RETURNS) if returns else ()
    return _column(table, (*MODEL_PNL, *others), ("model",))


def names_losses(heading: str) -> bool:
    """Whether a heading over scenarios says that they are losses, as "loss_1" does."""
    heading = re.sub(r"[(\[].*", "", heading)
    return bool(_LOSS.search(heading)) and not _GAIN.search(heading)


def require_positive_losses(table: Table, column: PnlColumn, var: Floats) -> None:
    """Refuse losses beside a negative VaR, which suggests that the file's losses are negative."""
    if column.place is not None and column.is_loss and (var < 0).sum() > (var > 0).sum():
        raise _doubtful_sign(table, column.place, "VaR is negative", "make VaR positive")


def _column(table: Table, names: tuple[str, ...], kinds: tuple[str, ...]) -> PnlColumn:
    if (place := table.find(*names)) is not None:
        return PnlColumn(place, is_loss=_LOSS_IS_POSITIVE.search(table.header[place]) is not None)
    if (place := table.find(*_headings(kinds, _LOSSES))) is None:
        return PnlColumn(None)
    losses = table.numbers(place, percent=100)
    # A few days in a row may well be all gains.
    if (losses < 0).sum() >= 20 and not (losses > 0).any():
        raise _doubtful_sign(table, place, "it has no positive number", "negate it and head it pnl")
    return PnlColumn(place, is_loss=True)


def _headings(kinds: tuple[str, ...], nouns: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{kind} {noun}" for kind in kinds for noun in nouns)


def _doubtful_sign(table: Table, place: int, reason: str, remedy: str) -> InputError:
    return InputError(
        f"{table.source}: a loss in the column {quoted(table.header[place])} may be positive or "
        f"negative, as {reason}; if it is negative, head the column pnl, and otherwise {remedy}"
    )
