"""What drove an exception, and what drives the book's P&L."""

import numpy as np
from rich.text import Text

from varterm.arrays import Floats
from varterm.jobs.exceptions.exception_analysis import Parts
from varterm.text import money, probability
from varterm.triage.attribution import Attribution
from varterm.triage.evidence import Label
from varterm.views.lines import ABSENT, BLOCKS, heading, line, wrapped
from varterm.views.table import Column, figure, table

_MOST_DRIVERS, _MOST_PARTS = 6, 4
_UNUSUAL = 0.025


def driver_lines(parts: Parts, width: int) -> list[Text]:
    columns = (
        Column(parts.kind.capitalize(), shrinks=True),
        figure("P&L"),
        figure("Unexpl.", 1),
        figure("Sigmas"),
        figure("p", 2),
    )
    shown = parts.drivers[:_MOST_DRIVERS]
    anything_unexplained = any(driver.unexplained_pnl for driver in shown)
    rows = []
    for driver in shown:
        p_value, unexplained = driver.p_value, driver.unexplained_pnl
        style = "bad" if p_value is not None and min(p_value, 1 - p_value) < _UNUSUAL else "none"
        rows.append(
            (
                driver.name,
                money(driver.clean_pnl),
                (ABSENT if unexplained is None else money(unexplained))
                if anything_unexplained
                else "",
                ABSENT if driver.sigmas is None else (f"{driver.sigmas:+.1f}", style),
                ABSENT if p_value is None else (probability(p_value), style),
            )
        )
    lines = [heading(f"The day by {parts.kind}", width), *table(columns, rows, width)]
    if others := parts.drivers[_MOST_DRIVERS:]:
        total = money(sum(driver.clean_pnl for driver in others))
        lines.append(line((f"{len(others):,} more, together {total}", "muted")))
    return lines


def attribution_lines(parts: Parts, suggested: Label, width: int) -> list[Text]:
    """Put first the P&L that the suggestion is about."""
    leading = "unexplained" if suggested is Label.MODEL_ISSUE else "model"
    lines = [heading(f"Year before, by {parts.kind} (Lasso)", width)]
    for target in sorted(parts.attributions, key=lambda target: target != leading):
        found, title = parts.attributions[target], f"{target.capitalize()} P&L"
        lines += [line()] * (target != leading)
        if isinstance(found, str):
            lines += wrapped(width, (f"{title}: {found}", "muted"))
        else:
            lines += _ranking(found, title, width)
    note = "Path: the coefficient as the penalty falls. Adds, Left: shares of variance."
    if parts.estimate is not None:
        note += f" Model P&L is estimated from {parts.estimate.value} p-values."
    return lines + wrapped(width, (note, "muted"))


def _ranking(found: Attribution, title: str, width: int) -> list[Text]:
    columns = (
        Column(f"{title:<15}", shrinks=True),
        Column("Path"),
        figure("Coef.", 1),
        figure("Adds"),
        figure("Left"),
    )
    steps = 8 if width < 46 else 10
    largest = float(np.abs(found.path).max())
    rows = [
        (
            name,
            (_path(found.penalties, path, largest, steps), "accent" if path[-1] >= 0 else "warn"),
            f"{path[-1]:.2f}",
            f"{max(added, 0):.0%}",
            f"{left:.0%}",
        )
        for name, path, added, left in zip(
            found.names, found.path, found.variance_explained, found.variance_left, strict=True
        )
    ]
    return table(columns, rows[:_MOST_PARTS], width)


def _path(penalties: Floats, path: Floats, largest: float, steps: int) -> str:
    """The path is linear between its knots; it is sampled more finely where the penalty is low."""
    sampled = np.interp(np.linspace(0.95, 0, steps) ** 2, penalties[::-1], np.abs(path[::-1]))
    heights = np.ceil(7 * sampled / largest).clip(0, 7).astype(int)
    return "".join(BLOCKS[height] if height else "·" for height in heights)
