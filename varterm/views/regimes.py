"""Today's regime, what marks each one, and the regimes over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from rich.text import Text

from varterm.views.lines import BLOCKS, heading, line, stacked
from varterm.views.table import Cells, Column, figure, table

_WIDEST_STRIP = 100


def regime_lines(details: Mapping[str, Any], width: int) -> list[Text]:
    if not (regimes := details.get("regimes")):
        return []

    def row(title: str, form: str, key: str, inner_key: str | None = None) -> Cells:
        values = (regime[key][inner_key] if inner_key else regime[key] for regime in regimes)
        return title, *(format(value, form) for value in values)

    columns = [
        Column("Regime", shrinks=True),
        *(figure(str(regime["regime"])) for regime in regimes),
    ]
    rows = [
        row("Chance today", ".0%", "probability"),
        row("Share of days", ".0%", "share_of_days"),
        *(row(f"{name}, z", "+z.1f", "marks", name) for name in regimes[0]["marks"]),
        *(row(f"Then {name}", ".0%", "outcomes", name) for name in regimes[0]["outcomes"]),
    ]
    return stacked([table(columns, rows, width), _strips(details["regime_history"], width)])


def _strips(history: Mapping[str, Any], width: int) -> list[Text]:
    dates = history["dates"]
    width = min(width, _WIDEST_STRIP)
    cells = max(min(width - 2, len(dates)), 1)
    lines = [heading("Each regime's chance over time", width)]
    for number, chances in enumerate(history["probabilities"], 1):
        heights = (round(8 * part.mean()) for part in np.array_split(np.array(chances), cells))
        lines.append(line(f"{number} ", ("".join(BLOCKS[height] for height in heights), "accent")))
    return [*lines, line((f"  {dates[0]}{dates[-1]:>{max(cells - 10, 11)}}", "muted"))]
