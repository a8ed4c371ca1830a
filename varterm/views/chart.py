"""Charts of lines, bars, points and rules, between two axes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from rich.text import Text

from varterm.arrays import Dates, Floats, Ints
from varterm.views.dots import ACROSS, DOWN, Dots
from varterm.views.lines import line

_SMALLEST = (16, 5)
AXIS_ROWS = 2
_TICK_FACTORS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_CALENDAR_STEPS = (
    *(("D", days) for days in (1, 2, 7, 14)),
    *(("M", months) for months in (1, 2, 3, 6)),
    *(("Y", years) for years in (1, 2, 5, 10, 50)),
)


@dataclass(frozen=True, eq=False)
class Trace:
    """Points that are joined, or have stems from zero, or else each show as a dot or a marker."""

    x: Floats
    y: Floats
    style: str
    marker: str = ""
    joined: bool = True
    stems: bool = False


@dataclass(frozen=True)
class Rule:
    """A named level, drawn right across the chart."""

    at: float
    label: str
    style: str


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Mapping[float, str]

    def places(self, values: Floats | float, count: int) -> Ints:
        """Return which of `count` equal parts each value is in. One outside is in the nearest."""
        shares = (np.asarray(values) - self.low) / ((self.high - self.low) or 1.0)
        places: Ints = np.floor(shares * count).clip(0, count - 1).astype(np.intp)
        return places


UNIT_AXIS = Axis(0, 1, {0: "0", 0.5: "0.5", 1: "1"})


class Chart:
    """The dots between two axes."""

    def __init__(self, x: Axis, y: Axis, width: int, height: int) -> None:
        self._x = x
        self._y = y
        self._label_width = max(map(len, y.ticks.values()), default=0)
        self.dots = Dots(max(width - self.margin - 1, 1), height - AXIS_ROWS)

    @property
    def margin(self) -> int:
        """The number of columns to the left of the dots."""
        return self._label_width + 1

    def across(self, values: Floats | float) -> Ints:
        return self._x.places(values, self.dots.width)

    def down(self, values: Floats | float) -> Ints:
        return self.dots.height - 1 - self._y.places(values, self.dots.height)

    def column(self, value: float) -> int:
        return int(self.across(value)) // ACROSS

    def row(self, value: float) -> int:
        return int(self.down(value)) // DOWN

    def draw(self, trace: Trace) -> None:
        finite = np.isfinite(trace.x) & np.isfinite(trace.y)
        if not finite.any():
            return
        x, y = self.across(trace.x[finite]), self.down(trace.y[finite])
        if trace.stems:
            zero = self.down(0.0)
            self.dots.bars(x, np.minimum(y, zero), np.maximum(y, zero), trace.style)
        elif trace.marker:
            for row, column in set(zip((y // DOWN).tolist(), (x // ACROSS).tolist(), strict=True)):
                self.dots.write(row, column, trace.marker, trace.style)
        elif trace.joined:
            self.dots.path(x, y, trace.style)
        else:
            self.dots.points(x, y, trace.style)

    def lines(self) -> list[Text]:
        # Of two ticks in one row, the one nearer to zero is kept.
        furthest_first = sorted(self._y.ticks, key=abs, reverse=True)
        labels = {self.row(value): self._y.ticks[value] for value in furthest_first}
        rows = [
            line(
                (labels.get(row, "").rjust(self._label_width), "muted"),
                ("┤" if row in labels else "│", "frame"),
                drawn,
            )
            for row, drawn in enumerate(self.dots.lines())
        ]
        return [*rows, *self._x_axis()]

    def _x_axis(self) -> list[Text]:
        """Return the axis and its labels. A tick whose label has no room is left out."""
        strokes = ["─"] * self.dots.columns
        labels = ""
        for value, label in sorted(self._x.ticks.items()):
            column = self.column(value)
            last_start = self.margin + self.dots.columns + 1 - len(label)
            start = max(min(self.margin + column - len(label) // 2, last_start), 0)
            if self._x.low <= value <= self._x.high and (start > len(labels) or not labels):
                strokes[column] = "┬"
                labels = labels.ljust(start) + label
        axis = "└".rjust(self.margin) + "".join(strokes)
        return [line((axis, "frame")), line((labels, "muted"))]


def plot(
    traces: Sequence[Trace],
    x: Axis,
    y: Axis,
    width: int,
    height: int,
    *,
    x_rules: Sequence[Rule] = (),
    y_rules: Sequence[Rule] = (),
) -> list[Text]:
    """Draw later traces over earlier ones, with a rule at each of some values of x or of y."""
    height -= bool(x_rules)
    if message := lack_of_room(width, height):
        return message
    chart = Chart(x, y, width, height)
    for trace in sorted(traces, key=lambda trace: bool(trace.marker)):
        chart.draw(trace)
    _draw_levels(chart, y_rules)
    names = [_draw_uprights(chart, x_rules)] if x_rules else []
    return [*names, *chart.lines()]


def lack_of_room(width: int, height: int) -> list[Text]:
    """Return the line to show in place of a chart that would be too small, if it would."""
    too_small = width < _SMALLEST[0] or height < _SMALLEST[1]
    return [line(("No room for the chart", "muted"))] if too_small else []


def _draw_levels(chart: Chart, rules: Sequence[Rule]) -> None:
    """Draw each rule behind the traces, named in the first gap that its label fits."""
    dots = chart.dots
    for row, sharing in groupby(sorted(rules, key=_level), key=lambda rule: chart.row(rule.at)):
        *others, highest = sharing
        label = ", ".join(rule.label for rule in (*others, highest))
        gaps = "".join("╌" if dots.is_empty(row, place) else " " for place in range(dots.columns))
        start = gaps.find("╌" * (len(label) + 1))
        for column, stroke in enumerate(gaps):
            if stroke != " ":
                dots.write(row, column, stroke, highest.style)
        if start >= 0:
            dots.write(row, start, label, highest.style)


def _draw_uprights(chart: Chart, rules: Sequence[Rule]) -> Text:
    """Draw each rule over the traces, doubled where some coincide. Return the line of names."""
    names = line()
    for column, group in groupby(sorted(rules, key=_level), key=lambda rule: chart.column(rule.at)):
        sharing = list(group)
        for row in range(chart.dots.rows):
            chart.dots.write(row, column, "│" if len(sharing) == 1 else "║", sharing[-1].style)
        label = Text(" ").join(line((rule.label, rule.style)) for rule in sharing)
        last_start = chart.margin + chart.dots.columns + 1 - label.cell_len
        start = min(chart.margin + column - label.cell_len // 2, last_start)
        names = line(names, " " * max(start - names.cell_len, bool(names)), label)
    return names


def _level(rule: Rule) -> float:
    return rule.at


def date_axis(dates: Dates, width: int) -> Axis:
    """Tick where a day, month or year begins, as finely as the labels fit."""
    ticks: dict[float, str] = {}
    for unit, step in _CALENDAR_STEPS:
        periods = dates.astype(f"datetime64[{unit}]")
        starts = np.flatnonzero(np.diff(periods.astype(np.int64) // step)) + 1
        if len(starts) * (len(str(periods[0])) + 4) <= width:
            ticks = {float(start): str(periods[start]) for start in starts}
            break
    return Axis(0, len(dates) - 1, ticks or {0: str(dates[0])})


def round_axis(low: float, high: float, most: int, label: Callable[[float], str]) -> Axis:
    """Tick at multiples of 1, 2 or 5 times a power of ten."""
    if not high > low:
        low, high = low - 1, high + 1
    rough = (high - low) / max(most, 2)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return Axis(low, high, {step * count: label(step * count) for count in multiples})


def row_axis(low: float, high: float, rows: int, label: Callable[[float], str]) -> Axis:
    """Return the tightest y axis whose round ticks are evenly spaced, each in mid-row."""
    power = 10.0 ** math.floor(math.log10((high - low or 1.0) / rows))
    steps = [power * tens * factor for tens in (1, 10, 100) for factor in _TICK_FACTORS]
    gaps = range(2, max(rows // 4, 3) + 1)

    def rows_needed(per_row: float) -> int:
        return round(high / per_row) - round(low / per_row) + 1

    scales = ((step / gap, gap) for step in steps for gap in gaps)
    per_row, gap = min(scale for scale in scales if rows_needed(scale[0]) <= rows)
    last = round(high / per_row)
    first = last - rows + 1
    values = (row * per_row for row in range(first, last + 1) if row % gap == 0)
    ticks = {value: label(value) for value in values}
    return Axis((first - 0.5) * per_row, (last + 0.5) * per_row, ticks)


def short_amount(amount: float) -> str:
    """Write 40000 as 40k."""
    for size, suffix in ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(amount) >= size:
            return f"{amount / size:.4g}{suffix}"
    return f"{amount:.4g}"


def extremes(y: Floats, bins: int) -> tuple[Floats, Floats]:
    """Keep the lowest and the highest of each bin, in order, so that no spike is lost."""
    places = np.arange(len(y))
    if len(y) > 2 * bins:
        groups = np.array_split(places, bins)
        places = np.unique(
            [group[at] for group in groups for at in (y[group].argmin(), y[group].argmax())]
        )
    return places.astype(float), y[places]
