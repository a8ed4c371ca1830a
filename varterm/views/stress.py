"""Stress scenarios: their table, their shifts, the peak loss and its backtest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from rich.text import Text

from varterm.columns import Kind
from varterm.stress.design import Design
from varterm.stress.hindsight import Hindsight
from varterm.stress.outcome import OUTCOME_COLUMNS, Outcome
from varterm.stress.rarity import SIMILAR_COLUMNS, Rarity
from varterm.stress.shifts import Shift
from varterm.text import listed, money, percent, share
from varterm.views.chart import Axis, Rule, Trace, date_axis, plot, round_axis, short_amount
from varterm.views.lines import ABSENT, Part, line, stacked, wrapped
from varterm.views.table import Cells, Column, cells_of, figure, table, table_of

_FULL_BAR = {"relative": 0.1, "absolute": 1.0, "bp": 100.0}
"""The smallest shift that fills a bar, by unit, so that a small shift looks small."""

SCENARIO_COLUMNS = OUTCOME_COLUMNS.pick(
    "name", "loss", "repriced_loss", "distance", "start", "end", "filled_share", "carried_share"
)
_CATEGORY_COLUMNS = (
    Column("Category", "category", shrinks=True),
    Column("Chance", "probability", Kind.PERCENT),
    Column("Mean loss", "mean_loss", Kind.MONEY),
    Column("Periods", "periods", Kind.COUNT, optional=1),
)
_HINDSIGHT_COLUMNS = (
    Column("Design", "confidence", Kind.LEVEL),
    Column("Periods", "periods", Kind.COUNT),
    Column("Exceeded", "exceeded", Kind.COUNT),
    Column("Expected", "expected", Kind.NUMBER, decimals=1),
    Column("p", "p_value", Kind.P_VALUE, optional=2),
    Column("Verdict", "verdict", optional=1),
)


def scenario_cells(outcome: Outcome) -> Cells:
    return cells_of(
        SCENARIO_COLUMNS,
        outcome,
        name=f"{outcome.name} (saved)" if outcome.kind == "saved" else outcome.name,
        loss=_loss(outcome.headline_loss),
        repriced_loss="" if outcome.target is None else _loss(outcome.loss),
        filled_share=(share(outcome.filled_share), "warn") if outcome.filled_share else "",
        carried_share=(share(outcome.carried_share), "warn") if outcome.carried_share else "",
    )


def outcome_lines(outcome: Outcome, width: int, most: int = 1000) -> list[Text]:
    """Return a scenario's shifts, the largest first, and its positions, the worst first."""
    notes = [text for note in outcome.warnings for text in wrapped(width, (note, "warn"))]
    if outcome.reason:
        return wrapped(width, (outcome.reason, "bad"))
    if outcome.period:
        notes += wrapped(width, (" to ".join(outcome.period), "muted"))
        if outcome.carried_share:
            carried = f"{share(outcome.carried_share)} of the book is at a carried price."
            notes += wrapped(width, (carried, "warn"))
    if not outcome.shifts:
        notes += wrapped(width, ("It moves nothing that the book holds.", "muted"))
    shifts = sorted(outcome.shifts, key=lambda shift: (shift.unit != "relative", -abs(shift.size)))
    largest = dict(_FULL_BAR)
    for shift in shifts:
        largest[shift.unit] = max(largest[shift.unit], abs(shift.size))
    moved = [(shift.series, _amount(shift), shift.size / largest[shift.unit]) for shift in shifts]
    largest_pnl = max((abs(position.pnl) for position in outcome.positions), default=0) or 1
    parts = [
        (position.name, money(position.pnl), position.pnl / largest_pnl)
        for position in sorted(outcome.positions, key=lambda position: position.pnl)
        if position.pnl
    ]
    by_position = _bars("Position", "P&L", parts, width, most)
    if outcome.shifts and (unmoved := [each.name for each in outcome.positions if not each.pnl]):
        by_position += wrapped(width, (f"Not moved: {listed(unmoved, 5)}", "muted"))
    return stacked(
        [
            notes,
            *(_rarity_sections(outcome.rarity, width) if outcome.rarity else ()),
            _bars("Series", "Shift", moved, width, most),
            by_position,
        ]
    )


def peak_loss_chart(design: Design, width: int, height: int) -> list[Text]:
    confidences = design.spec.confidences
    edges = np.linspace(design.target(0.001), design.target(max(0.997, *confidences)), 2 * width)
    x, y = edges[1:], np.diff(design.cdf(edges))
    rules = [Rule(design.target(level), percent(level), "warn") for level in confidences]
    key = line(*((f" {rule.label} {money(rule.at)} ", "warn") for rule in rules))
    across = round_axis(edges[0], edges[-1], width // 10, short_amount)
    up = Axis(0, float(y.max()), {})
    bars = Trace(x, y, "muted", stems=True)
    return [*plot([bars], across, up, width, height - 1, x_rules=rules), key]


def category_lines(design: Design, width: int) -> list[Text]:
    return table_of(_CATEGORY_COLUMNS, design.details()["categories"], width)


def hindsight_lines(past: Hindsight, width: int, height: int) -> list[Text]:
    """Draw past designs against the losses that followed, above their scores."""
    rows = []
    for score in past.scores():
        style = "none" if score["verdict"] == "pass" else "bad"
        rows.append(cells_of(_HINDSIGHT_COLUMNS, score, verdict=(score["verdict"], style)))
    below = [
        line((" lines: designs  x: what followed", "muted")),
        *table(_HINDSIGHT_COLUMNS, rows, width),
    ]
    if past.skipped:
        below += wrapped(
            width, (f"{past.skipped:,} closes had no design, or no such period after.", "warn")
        )
    places = np.arange(len(past.dates), dtype=np.float64)
    traces = [Trace(places, targets, "accent") for targets in past.targets.T]
    traces.append(Trace(places, past.followed, "warn", "x", joined=False))
    heights = np.append(past.targets, [0.0, *past.followed])
    up = round_axis(float(heights.min()), float(heights.max()), 4, short_amount)
    return [*plot(traces, date_axis(past.dates, width - 8), up, width, height - len(below)), *below]


def _rarity_sections(rarity: Rarity, width: int) -> list[list[Text]]:
    start, end, *figures = SIMILAR_COLUMNS.values()
    dates = [replace(end, title="Most like")]
    if rarity.horizon > 1:
        dates = [replace(start, title="Most like", optional=1), end]
    return [
        wrapped(width, rarity.by_the_record(), " ", (rarity.by_a_normal_distribution(), "muted")),
        table_of([*dates, *figures], rarity.similar, width),
    ]


def _loss(amount: float | None) -> Part:
    return ABSENT if amount is None else (money(amount), "good" if amount < 0 else "none")


def _amount(shift: Shift) -> str:
    return f"{shift.size:+.2%}" if shift.unit == "relative" else shift.amount(3)


def _bars(
    title: str, unit: str, rows: Sequence[tuple[str, str, float]], width: int, most: int
) -> list[Text]:
    """Draw each share, from -1 to 1, as a bar to the left or the right of a line."""
    used = max((min(len(name), 24) + len(text) for name, text, _ in rows), default=0) + 8
    half = min(max((width - used) // 2, 2), 16)

    def bar(part: float) -> Part:
        blocks = "█" * round(abs(part) * half)
        return (f"{blocks:>{half}}│", "bad") if part < 0 else (f"{'':{half}}│{blocks}", "good")

    cells = [(name, text, bar(part)) for name, text, part in rows[:most]]
    lines = table((Column(title, shrinks=True), figure(unit), Column("")), cells, width)
    if len(rows) > most:
        lines.append(line((f"and {len(rows) - most:,} more", "muted")))
    return lines
