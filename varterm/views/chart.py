"""The one place that talks to plotext."""

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from rich.style import Style
from rich.text import Span, Text

from varterm.arrays import Floats
from varterm.views.lines import line

# plotext draws in these palette numbers, and the theme then decides what each one looks like.
_STYLES = {101: "muted", 102: "accent", 103: "good", 104: "warn", 105: "bad", 106: "frame"}
_NUMBERS = {style: number for number, style in _STYLES.items()}
_FIGURE_LOCK = threading.Lock()
_SMALLEST = (16, 5)


@dataclass(frozen=True, eq=False)
class Trace:
    x: Floats
    y: Floats
    style: str
    marker: str = "braille"
    joined: bool = True
    stems: bool = False


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Mapping[float, str]


UNIT_AXIS = Axis(0, 1, {0: "0", 0.5: "0.5", 1: "1"})


def plot(traces: Sequence[Trace], x: Axis, y: Axis, width: int, height: int) -> list[Text]:
    """Draw later traces over earlier ones."""
    import plotext

    if width < _SMALLEST[0] or height < _SMALLEST[1]:
        return [line(("No room for the chart", "muted"))]
    with _FIGURE_LOCK:
        plotext.terminal.limit(False, False)
        figure = plotext.figure
        figure.clear()
        figure.plot_size(width, height)
        figure.theme("colorless")
        figure.axes(pixel=plotext.pixel(_NUMBERS["frame"]))
        for name, axis in (("x", x), ("y", y)):
            ruler = figure.ruler(name)
            ruler.lim(axis.low, axis.high if axis.high > axis.low else axis.low + 1)
            ruler.ticks(list(axis.ticks), list(axis.ticks.values()))
            ruler.pixel(plotext.pixel(_NUMBERS["muted"]))
        for trace in traces:
            finite = np.isfinite(trace.x) & np.isfinite(trace.y)  # A NaN would abort the process.
            if not finite.any():
                continue
            marker = plotext.marker(trace.marker, plotext.pixel(_NUMBERS[trace.style]))
            signal = figure.signal(
                trace.x[finite].tolist(), trace.y[finite].tolist(), marker=marker
            )
            if trace.stems:
                signal.fillx()
            elif trace.joined:
                signal.lines()
            figure.draw(signal)
        drawn = figure.build().string()
    return [_restyled(Text.from_ansi(row)) for row in drawn.splitlines()[:height]]


def round_axis(low: float, high: float, most: int, label: Callable[[float], str]) -> Axis:
    """Tick at multiples of 1, 2 or 5 times a power of ten."""
    if not high > low:
        low, high = low - 1, high + 1
    rough = (high - low) / max(most, 2)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
    return Axis(low, high, {step * count: label(step * count) for count in multiples})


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


def _restyled(text: Text) -> Text:
    def named(style: str | Style) -> str:
        colour = style.color if isinstance(style, Style) else None
        return _STYLES.get(colour.number or 0, "none") if colour else "none"

    spans = [Span(span.start, span.end, named(span.style)) for span in text.spans]
    return Text(text.plain, spans=spans, end="")
