"""Where the risk is, and what the forecast looks like."""

from collections.abc import Sequence

import numpy as np
from rich.text import Text

from varterm.jobs.risk.contributions import Contribution, Contributions
from varterm.jobs.risk.var import Risk
from varterm.text import money, percent
from varterm.views.chart import Axis, Trace, plot, round_axis, spec
from varterm.views.lines import ABSENT, Part, heading, line, stacked, wrapped
from varterm.views.table import Column, figure, table

_NEAR_THE_LIMIT = 0.9
_MOST_BINS = 48


def limit_cell(used: float | None) -> Part:
    if used is None:
        return ""
    if used > 1:
        return f"OVER {used:.0%}", "bad"
    return f"{used:.0%}", "warn" if used >= _NEAR_THE_LIMIT else "none"


def share_cell(share: float | None) -> Part:
    """A hedge has a negative share."""
    if share is None:
        return ABSENT
    return f"{round(100 * share):,}", "good" if share < 0 else "accent"


def contribution_lines(found: Contributions, width: int) -> list[Text]:
    if found.unavailable:
        return wrapped(width, (found.unavailable, "warn"))
    sections = [_shared_out("Part", found.parts, of_es, width) for of_es in (False, True)]
    sections[1:1] = [_shared_out("Sub-book", found.sub_books, False, width)]
    sections.append(_shared_out("Sub-book", found.sub_books, True, width))
    if found.diversification_var is not None and found.diversification_es is not None:
        saved = (
            f"{money(found.diversification_var)} of VaR and {money(found.diversification_es)} of ES"
        )
        sections[0] += wrapped(width, ("Diversification saves ", "muted"), saved)
    return stacked(sections)


def exposure_lines(found: Contributions, width: int) -> list[Text]:
    names = ("delta", "gamma", "vega", "theta", "rho", "dv01")
    greeks = [
        (one.name, *("" if (x := getattr(one, name)) is None else money(x) for name in names))
        for one in found.greeks
    ]
    columns = [
        figure(name.upper() if name == "dv01" else name.title(), name == "rho") for name in names
    ]
    days = [(day.isoformat(), money(pnl)) for day, pnl in found.worst_days]
    return stacked(
        [
            [
                heading("Greeks", width),
                *table([Column("Position", shrinks=True), *columns], greeks, width),
            ]
            * bool(greeks),
            [
                heading("Worst past days", width),
                *table([Column("Date"), figure("P&L")], days, width),
            ],
        ]
    )


def distribution_chart(risk: Risk, width: int, height: int) -> list[Text]:
    """A histogram from the forecast's own p-values, so that it serves for every model."""
    if risk.forecast is None or risk.var is None or risk.es is None:
        return []
    low, high = (float(risk.forecast.quantile(share)[0]) for share in (0.002, 0.998))
    low = min(low, -risk.var, -risk.es)
    margin = (high - low) / 20 or 1.0
    edges = np.linspace(low - margin, high + margin, min(_MOST_BINS, max(width // 2, 2)) + 1)
    chances = np.diff([risk.forecast.p_value(np.array([edge]))[0] for edge in edges])
    x = np.linspace(edges[0], edges[-1], 2 * width, endpoint=False)
    y = chances[np.searchsorted(edges, x, side="right") - 1]
    top, in_tail = float(chances.max()) or 1.0, x < -risk.var
    traces = [
        Trace(x[shown], y[shown], style, stems=True)
        for style, part in (("muted", ~in_tail), ("bad", in_tail))
        for shown in [part & (y > 0)]
    ]
    marks = (("V", risk.var, 0.6, "accent"), ("E", risk.es, 0.3, "warn"))
    traces += [
        Trace(np.array([-loss]), np.array([top * share]), style, letter, joined=False)
        for letter, loss, share, style in marks
    ]
    key = line(
        (f" V VaR {percent(risk.measure.level)} {money(risk.var)}  ", "accent"),
        (f"E ES {percent(risk.measure.es_level)} {money(risk.es)}", "warn"),
    )
    across = round_axis(edges[0], edges[-1], width // 10, spec)
    return [*plot(traces, across, Axis(0, top, {}), width, height - 1), key]


def _shared_out(title: str, rows: Sequence[Contribution], of_es: bool, width: int) -> list[Text]:
    kind = "es" if of_es else "var"
    columns = (
        Column(title, shrinks=True),
        figure("Value", 3),
        figure("ES" if of_es else "VaR"),
        figure("% VaR"),
        figure("Standalone"),
        figure("Incremental", 1),
        figure("Marginal", 2),
    )
    cells = []
    for row in sorted(rows, key=lambda row: -(getattr(row, f"component_{kind}") or 0)):
        component, alone, added, marginal = (
            getattr(row, f"{name}_{kind}")
            for name in ("component", "standalone", "incremental", "marginal")
        )
        cells.append(
            (
                row.name,
                "" if row.value is None else money(row.value),
                _money(component),
                "" if of_es else share_cell(row.share),
                _money(alone),
                _money(added),
                "" if marginal is None else f"{marginal:.4f}",
            )
        )
    return table(columns, cells, width)


def _money(amount: float | None) -> Part:
    return ABSENT if amount is None else money(round(amount, 2))
