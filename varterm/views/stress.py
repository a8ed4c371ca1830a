"""Stress scenarios: their table, their shifts, the peak loss and its backtest."""

from collections.abc import Sequence

import numpy as np
from rich.text import Text

from varterm.stress.design import Design
from varterm.stress.hindsight import Hindsight
from varterm.stress.outcome import Outcome
from varterm.stress.shifts import Shift
from varterm.text import money, percent, probability, share
from varterm.views.backtest import date_axis
from varterm.views.chart import Axis, Trace, plot, round_axis, spec
from varterm.views.lines import ABSENT, Part, line, stacked, wrapped
from varterm.views.table import Cells, Column, figure, table

_FULL_BAR = {"relative": 0.1, "absolute": 1.0}
"""At the least, so that a small shift looks small."""

SCENARIO_COLUMNS = (
    Column("Scenario", shrinks=True),
    figure("Loss"),
    figure("Repriced", 1),
    Column("From", optional=2),
    Column("To", optional=3),
    figure("Filled"),
)


def scenario_cells(outcome: Outcome) -> Cells:
    is_design = outcome.target is not None
    return (
        outcome.name + " (saved)" * (outcome.kind == "saved"),
        _loss(outcome.target if is_design else outcome.loss),
        _loss(outcome.loss) if is_design else "",
        *(outcome.period or ("", "")),
        (share(outcome.filled_share), "warn") if outcome.filled_share else "",
    )


def outcome_lines(outcome: Outcome, width: int, most: int = 1000) -> list[Text]:
    """The largest shifts and the worst positions come first."""
    notes = [text for note in outcome.warnings for text in wrapped(width, (note, "warn"))]
    if outcome.reason:
        return wrapped(width, (outcome.reason, "bad"))
    if outcome.period:
        notes += wrapped(width, (" to ".join(outcome.period), "muted"))
    if not outcome.shifts:
        notes += wrapped(width, ("It moves nothing that the book holds.", "muted"))
    shifts = sorted(outcome.shifts, key=lambda one: (one.unit != "relative", -abs(one.size)))
    largest = dict(_FULL_BAR)
    for one in shifts:
        largest[one.unit] = max(largest[one.unit], abs(one.size))
    moved = [(one.series, _amount(one), one.size / largest[one.unit]) for one in shifts]
    top = max((abs(pnl) for _, _, pnl in outcome.positions), default=0) or 1
    parts = [
        (name, money(pnl), pnl / top)
        for _, name, pnl in sorted(outcome.positions, key=lambda one: one[2])
    ]
    return stacked(
        [
            notes,
            _bars("Series", "Shift", moved, width, most),
            _bars("Position", "P&L", parts, width, most),
        ]
    )


def peak_loss_chart(design: Design, width: int, height: int) -> list[Text]:
    confidences = design.spec.confidences
    edges = np.linspace(design.target(0.001), design.target(max(0.997, *confidences)), 2 * width)
    x, y = edges[1:], np.diff(design.cdf(edges))
    targets, top = list(map(design.target, confidences)), float(y.max())
    traces = [Trace(x, y, "muted", stems=True)]
    traces += [
        Trace(np.full(2, target), np.array([0.45, 0.9]) * top, "warn", _letter(place), joined=False)
        for place, target in enumerate(targets)
    ]
    key = line(
        *(
            (f" {_letter(place)} {percent(confidence)} {money(target)} ", "warn")
            for place, (confidence, target) in enumerate(zip(confidences, targets, strict=True))
        )
    )
    across = round_axis(edges[0], edges[-1], width // 10, spec)
    return [*plot(traces, across, Axis(0, top, {}), width, height - 1), key]


def category_lines(design: Design, width: int) -> list[Text]:
    columns = (
        Column("Category", shrinks=True),
        figure("Chance"),
        figure("Mean loss"),
        figure("Periods", 1),
    )
    rows = [
        (one["category"], f"{one['probability']:.0%}", money(one["mean_loss"]), str(one["periods"]))
        for one in design.details()["categories"]
    ]
    return table(columns, rows, width)


def hindsight_lines(past: Hindsight, width: int, height: int) -> list[Text]:
    columns = (
        figure("Design"),
        figure("Periods"),
        figure("Exceeded"),
        figure("Expected"),
        figure("p", 2),
        Column("Verdict", optional=1),
    )
    rows = [
        (
            percent(one["confidence"]),
            str(one["periods"]),
            str(one["exceeded"]),
            f"{one['expected']:.1f}",
            probability(one["p_value"]),
            (one["verdict"], "none" if one["verdict"] == "pass" else "bad"),
        )
        for one in past.scores()
    ]
    below = [
        line((" lines: designs  x: what followed", "muted")),
        *table(columns, rows, width),
    ]
    if past.skipped:
        below += wrapped(
            width, (f"{past.skipped:,} closes had no design, or no such period after.", "warn")
        )
    places = np.arange(len(past.dates), dtype=np.float64)
    traces = [Trace(places, targets, "accent") for targets in past.targets.T]
    traces.append(Trace(places, past.followed, "warn", "x", joined=False))
    heights = np.append(past.targets, [0.0, *past.followed])
    up = round_axis(float(heights.min()), float(heights.max()), 4, spec)
    return [*plot(traces, date_axis(past.dates, width - 8), up, width, height - len(below)), *below]


def _letter(place: int) -> str:
    return chr(ord("A") + place % 26)


def _loss(amount: float | None) -> Part:
    return ABSENT if amount is None else (money(amount), "good" if amount < 0 else "none")


def _amount(shift: Shift) -> str:
    return f"{shift.size:+.2%}" if shift.unit == "relative" else shift.amount(3)


def _bars(
    title: str, unit: str, rows: Sequence[tuple[str, str, float]], width: int, most: int
) -> list[Text]:
    """Each share, from -1 to 1, as a bar to the left or the right of a line."""
    used = max((min(len(name), 24) + len(text) for name, text, _ in rows), default=0) + 8
    half = min(max((width - used) // 2, 2), 16)

    def bar(part: float) -> Part:
        blocks = "█" * round(abs(part) * half)
        return (f"{blocks:>{half}}│", "bad") if part < 0 else (f"{'':{half}}│{blocks}", "good")

    cells = [(name, text, bar(part)) for name, text, part in rows[:most]]
    lines = table((Column(title, shrinks=True), figure(unit), Column("")), cells, width)
    return lines + [line((f"and {len(rows) - most:,} more", "muted"))] * (len(rows) > most)
