"""The backtest's chart: pan, zoom, a cursor that reads out a day, and other models overlaid."""

from dataclasses import replace
from datetime import date

import numpy as np
from rich.text import Text

from varterm.backtesting.engine import Track
from varterm.backtesting.traffic_light import YEAR
from varterm.errors import InputError
from varterm.jobs.backtests.backtest import SERIES_COLUMNS, Backtest
from varterm.tui.panes.backtest import OneBacktestPane
from varterm.tui.panes.base import Destination, Record
from varterm.tui.toolkit.commands import Command
from varterm.views.backtest import backtest_chart

_SPANS = (30, 60, YEAR // 2, YEAR, 2 * YEAR, 4 * YEAR, 10 * YEAR, 10**9)
_MOST_OVERLAID = 4


class ChartPane(OneBacktestPane):
    name = "Backtest"
    about = (
        "Each day's clean P&L as a bar, the VaR struck at the close before it as a line, and an x "
        "on each exception. Up and down pick the model; left and right move the cursor, @."
    )
    span = _SPANS[-1]
    _day: date | None = None
    _last_day: date | None = None
    _overlaid = False

    def commands(self) -> list[Command]:
        return [
            Command(("n",), "The next exception", lambda: self._to_exception(1), "Next"),
            Command(("N",), "The exception before", lambda: self._to_exception(-1), "Prev"),
            Command(("enter",), "Open the exception in the inbox", self._open, "Open"),
            Command(("+", "="), "Chart fewer days", lambda: self._zoom(-1), "In"),
            Command(("-",), "Chart more days", lambda: self._zoom(1), "Out"),
            Command(("m",), "Overlay the other models, or not", self._overlay, "Overlay"),
            Command(("left",), "The day before", lambda: self._step(-1)),
            Command(("right",), "The day after", lambda: self._step(1)),
            Command(("[",), "Pan back", lambda: self._pan(-1)),
            Command(("]",), "Pan on", lambda: self._pan(1)),
            *super().commands(),
        ]

    def records(self) -> list[Record]:
        result = self.result()
        return (
            [dict(zip(SERIES_COLUMNS, row, strict=True)) for row in result.series()]
            if result
            else []
        )

    def lines(self, width: int, height: int) -> list[Text]:
        if (result := self.result()) is None or (track := result.track) is None:
            return self.why_not(width)
        desk, stop = self.state.desk, self._stop(track)
        start, cursor = (
            max(stop - self.span, 0),
            None if self._day is None else self._row(track, self._day),
        )
        others = [
            desk.backtests.get(one.label)
            for one in desk.shown
            if self._overlaid and one != desk.chosen
        ]
        lines = self.cached(
            _chart, result, start, stop, cursor, width, height, *others[:_MOST_OVERLAID]
        )
        return self.dimmed(lines, result)

    def _track(self) -> Track:
        if (result := self.result()) is None or result.track is None:
            raise InputError("there is no backtest here yet")
        return result.track

    def _row(self, track: Track, day: date | None) -> int:
        return min(
            int(track.dates.searchsorted(np.datetime64(day or date.max))), len(track.dates) - 1
        )

    def _stop(self, track: Track) -> int:
        return min(max(self._row(track, self._last_day) + 1, self.span), len(track.dates))

    def _go(self, row: int, stop: int | None = None) -> None:
        """Put the cursor on a row, and centre on it if it would be out of sight."""
        track = self._track()
        row, stop = min(max(row, 0), len(track.dates) - 1), stop or self._stop(track)
        if not stop - self.span <= row < stop:
            stop = row + self.span // 2
        self._day = track.dates[row].item()
        self._last_day = track.dates[max(stop - 1, 0)].item() if stop < len(track.dates) else None

    def _step(self, days: int) -> None:
        self._go(self._row(self._track(), self._day) + days)

    def _pan(self, side: int) -> None:
        track, days = self._track(), side * self.span // 2
        self._go(self._row(track, self._day) + days, max(self._stop(track) + days, self.span))

    def _zoom(self, step: int) -> None:
        track = self._track()
        spans = [span for span in _SPANS if span < len(track.dates)] + [_SPANS[-1]]
        place = next(place for place, span in enumerate(spans) if span >= self.span)
        self.span = spans[max(min(place + step, len(spans) - 1), 0)]
        if self._day is not None:
            self._go(row := self._row(track, self._day), row + self.span // 2)

    def _to_exception(self, side: int) -> None:
        track = self._track()
        broken = np.flatnonzero(track.exceptions)
        if self._day is not None:
            broken = broken[side * (broken - self._row(track, self._day)) > 0]
        elif side > 0:
            broken = broken[broken >= self._stop(track) - self.span]
        if not len(broken):
            raise InputError(f"there is no {'later' if side > 0 else 'earlier'} exception")
        self._go(int(broken[0 if side > 0 else -1]))

    def _overlay(self) -> None:
        self._overlaid = not self._overlaid

    def _open(self) -> None:
        triage, book = self.state.triage, self.state.desk.book
        items = triage.inbox.items.values() if triage.inbox else ()
        item = next(
            (one for one in items if (one.filed.book, one.filed.date) == (book, self._day)), None
        )
        if item is None:
            raise InputError(
                "that day is not in the inbox, which holds the model of record's exceptions from "
                "its start date on; n finds the next exception"
            )
        triage.show(
            item,
            replace(triage.query, words="", everything=triage.query.everything or not item.is_open),
        )
        self.navigator.go(Destination.INBOX)


class RecentChartPane(ChartPane):
    span = 2 * YEAR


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
    overlays = {one.choice.label: one.track for one in others if one and one.track}
    at = cursor - start if cursor is not None and start <= cursor < stop else None
    return backtest_chart(
        result.track.take(slice(start, stop)), result.measure.level, width, height, at, overlays
    )
