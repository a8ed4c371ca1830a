"""The backtest's chart: pan, zoom, a cursor that reads out a day, and other models overlaid."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING

from rich.text import Text

from varterm.errors import InputError
from varterm.tui import late
from varterm.tui.panes.backtest import OneBacktestPane
from varterm.tui.panes.base import Destination, Record
from varterm.tui.toolkit.commands import Command
from varterm.views.keys import key_name

if TYPE_CHECKING:
    from varterm.backtesting.engine import Track
    from varterm.jobs.backtests.backtest import Backtest

_ALL_DAYS = 10**9
_YEAR = 250
_SPANS = (30, 60, _YEAR // 2, _YEAR, 2 * _YEAR, 4 * _YEAR, 10 * _YEAR, _ALL_DAYS)
"""The number of days charted at each step of the zoom."""
_MOST_OVERLAID = 4


class ChartPane(OneBacktestPane):
    name = "Backtest"
    about = (
        "Each day's clean P&L as a bar, the VaR struck at the close before it as a line, and an x "
        "at each exception: only there does a bar pass the line. Days that share a column show "
        "their extremes of P&L, and their largest VaR or else that of their worst exception. "
        "Moving down or up picks the model, and @ is the day under the cursor."
    )
    span = _ALL_DAYS
    _cursor_day: date | None = None
    _last_day_shown: date | None = None
    _overlaid = False

    def commands(self) -> list[Command]:
        return [
            Command(("n",), "The next exception", lambda: self._to_exception(1), label="Next"),
            Command(("N",), "The exception before", lambda: self._to_exception(-1), label="Prev"),
            Command(
                ("enter",), "Open the exception in the inbox", self._open_in_inbox, label="Open"
            ),
            Command(("+", "="), "Chart fewer days", lambda: self._zoom(-1), label="In"),
            Command(("-",), "Chart more days", lambda: self._zoom(1), label="Out"),
            Command(
                ("m",), "Overlay the other models, or not", self._toggle_overlay, label="Overlay"
            ),
            Command(("left",), "The day before", lambda: self._step(-1)),
            Command(("right",), "The day after", lambda: self._step(1)),
            Command(("[",), "Pan back", lambda: self._pan(-1)),
            Command(("]",), "Pan on", lambda: self._pan(1)),
            *super().commands(),
        ]

    def records(self) -> list[Record]:
        result = self.result()
        return (
            [dict(zip(late.SERIES_COLUMNS, row, strict=True)) for row in result.series()]
            if result
            else []
        )

    def lines(self, width: int, height: int) -> list[Text]:
        if (result := self.result()) is None or (track := result.track) is None:
            return self.missing_result_lines(width)
        desk = self.state.desk
        stop = self._stop(track)
        start = max(stop - self.span, 0)
        cursor = None if self._cursor_day is None else self._row_of(track, self._cursor_day)
        others = [
            desk.backtests.get(choice.label)
            for choice in desk.shown
            if self._overlaid and choice != desk.chosen
        ]
        lines = self.cached(
            _chart, result, start, stop, cursor, width, height, *others[:_MOST_OVERLAID]
        )
        return self.dimmed_if_stale(lines, result)

    def _track(self) -> Track:
        if (result := self.result()) is None or result.track is None:
            raise InputError("there is no backtest here yet")
        return result.track

    def _row_of(self, track: Track, day: date | None) -> int:
        """Return the first row on or after the day; for no day, the last row."""
        return min(bisect_left(track.dates, day or date.max), len(track.dates) - 1)

    def _stop(self, track: Track) -> int:
        """Return the row after the last one in view."""
        return min(max(self._row_of(track, self._last_day_shown) + 1, self.span), len(track.dates))

    def _move_cursor(self, row: int, stop: int | None = None) -> None:
        """Put the cursor on a row, and centre on it if it would be out of sight."""
        track = self._track()
        row = min(max(row, 0), len(track.dates) - 1)
        stop = stop or self._stop(track)
        if not stop - self.span <= row < stop:
            stop = row + self.span // 2
        self._cursor_day = track.dates[row].item()
        self._last_day_shown = (
            track.dates[max(stop - 1, 0)].item() if stop < len(track.dates) else None
        )

    def _step(self, days: int) -> None:
        self._move_cursor(self._row_of(self._track(), self._cursor_day) + days)

    def _pan(self, direction: int) -> None:
        track = self._track()
        days = direction * self.span // 2
        self._move_cursor(
            self._row_of(track, self._cursor_day) + days, max(self._stop(track) + days, self.span)
        )

    def _zoom(self, step: int) -> None:
        track = self._track()
        spans = [span for span in _SPANS if span < len(track.dates)] + [_ALL_DAYS]
        index = next(index for index, span in enumerate(spans) if span >= self.span)
        self.span = spans[max(min(index + step, len(spans) - 1), 0)]
        if self._cursor_day is not None:
            row = self._row_of(track, self._cursor_day)
            self._move_cursor(row, stop=row + self.span // 2)

    def _to_exception(self, direction: int) -> None:
        track = self._track()
        exception_rows = track.exceptions.nonzero()[0]
        if self._cursor_day is not None:
            exception_rows = exception_rows[
                direction * (exception_rows - self._row_of(track, self._cursor_day)) > 0
            ]
        elif direction > 0:
            exception_rows = exception_rows[exception_rows >= self._stop(track) - self.span]
        if not len(exception_rows):
            raise InputError(f"there is no {'later' if direction > 0 else 'earlier'} exception")
        self._move_cursor(int(exception_rows[0 if direction > 0 else -1]))

    def _toggle_overlay(self) -> None:
        self._overlaid = not self._overlaid

    def _open_in_inbox(self) -> None:
        triage = self.state.triage
        book = self.state.desk.book
        items = triage.inbox.items.values() if triage.inbox else ()
        item = next(
            (
                item
                for item in items
                if (item.filed.book, item.filed.date) == (book, self._cursor_day)
            ),
            None,
        )
        if item is None:
            raise InputError(
                "that day is not in the inbox, which holds the model of record's exceptions from "
                f"its start date on; {key_name('n', self.name)} finds the next exception"
            )
        triage.show(
            item,
            replace(triage.query, words="", everything=triage.query.everything or not item.is_open),
        )
        self.navigator.go(Destination.INBOX)


class RecentChartPane(ChartPane):
    span = 2 * _YEAR


def _chart(
    result: Backtest,
    start: int,
    stop: int,
    cursor: int | None,
    width: int,
    height: int,
    *others: Backtest | None,
) -> list[Text]:
    assert result.track is not None
    overlays = {other.choice.label: other.track for other in others if other and other.track}
    cursor_in_view = cursor - start if cursor is not None and start <= cursor < stop else None
    return late.backtest_chart(
        result.track.take(slice(start, stop)),
        result.measure.level,
        width,
        height,
        cursor_in_view,
        overlays,
    )
