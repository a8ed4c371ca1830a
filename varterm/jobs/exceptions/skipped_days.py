"""New days that a run cannot test, because its prices do not reach far enough back."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from varterm.errors import ShortHistoryError
from varterm.jobs.exceptions.restating import PeriodBacktest
from varterm.jobs.inputs import Inputs
from varterm.notices import Notice, NoticeKind


@dataclass(frozen=True)
class SkippedDays:
    last_filed: date
    first_tested: date

    @property
    def _days(self) -> str:
        return f"the days after {self.last_filed} and before {self.first_tested}"

    def error(self, book: str) -> ShortHistoryError:
        return ShortHistoryError(
            f"{self._days} were not tested, as the prices do not reach far enough back",
            where=book,
            advice="put the older prices back, or pass over those days with varterm run --restate",
        )

    def passed_over(self) -> Notice:
        text = f"{self._days} are passed over untested, for want of older prices"
        after, before = str(self.last_filed), str(self.first_tested)
        return Notice(NoticeKind.NOT_TESTED, text, after=after, before=before)


def skipped_days(
    inputs: Inputs, book: str, backtests: Sequence[PeriodBacktest], last_filed: date
) -> SkippedDays | None:
    """Return the days between the last filed and the first tested, if the book held something."""
    if not backtests:
        return None
    earliest = min(backtests, key=lambda backtest: backtest.first)
    first_close: date = earliest.track.struck[0].item()
    if first_close <= last_filed or first_close < (inputs.settings.inbox_start or date.min):
        return None
    held = inputs.book(book).since(last_filed).snapshots
    if any(each.positions and np.busday_count(each.start, first_close) > 0 for each in held):
        return SkippedDays(last_filed, earliest.first)
    return None
