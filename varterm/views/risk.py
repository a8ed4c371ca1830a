"""VaR and ES, where the risk is, and what the forecast looks like."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from rich.text import Text

from varterm.backtesting.engine import Measure
from varterm.jobs.risk.contributions import (
    CONTRIBUTION_COLUMNS,
    GREEKS_COLUMNS,
    PAST_DAY_COLUMNS,
    Contribution,
    Contributions,
)
from varterm.jobs.risk.var import RISK_COLUMNS, Risk
from varterm.text import counted, money, percent
from varterm.views.basis import BASIS_SHOWN, price_age_cell
from varterm.views.chart import Axis, Trace, plot, round_axis, short_amount
from varterm.views.lines import ABSENT, Part, heading, line, stacked, wrapped
from varterm.views.table import Column, cells_of, table, table_of

_NEAR_THE_LIMIT = 0.9
_MOST_BINS = 48


def var_and_es_columns(measure: Measure) -> tuple[Column, Column]:
    """Return the columns of VaR and ES, with their levels in their titles."""
    var, es = RISK_COLUMNS.pick("var", "es")
    return (
        replace(var, short_title=f"{var.title} {percent(measure.level)}"),
        replace(es, short_title=f"{es.title} {percent(measure.es_level)}"),
    )


def risk_table(risks: Sequence[Risk], width: int) -> list[Text]:
    """Return the table of results that share a close, a currency and a measure."""
    close, measure = risks[0].close, risks[0].measure
    columns = (
        *RISK_COLUMNS.pick("book", "model"),
        *var_and_es_columns(measure),
        replace(RISK_COLUMNS["utilisation"], short_title=""),  # There is room for its full title.
        *RISK_COLUMNS.pick(*BASIS_SHOWN, "horizon_method"),
    )
    rows = [
        cells_of(
            columns,
            risk,
            var=ABSENT if risk.var is None else money(risk.var, cents=True),
            es=ABSENT if risk.es is None else money(risk.es, cents=True),
            utilisation=limit_cell(risk.utilisation),
            price_age=price_age_cell(risk.basis),
        )
        for risk in risks
    ]
    title = f"Close {close.as_of}, in {close.currency}, over {counted(measure.horizon, 'day')}"
    return [line((title, "bold")), *table(columns, rows, width)]


def limit_cell(used: float | None) -> Part:
    if used is None:
        return ""
    if used > 1:
        return f"OVER {used:.0%}", "bad"
    return f"{used:.0%}", "warn" if used >= _NEAR_THE_LIMIT else "none"


def share_cell(share: float | None) -> Part:
    """Return a share of VaR in percent. That of a hedge is negative."""
    if share is None:
        return ABSENT
    return f"{round(100 * share):,}", "good" if share < 0 else "accent"


def contribution_lines(contributions: Contributions, width: int) -> list[Text]:
    """Return the parts' and the sub-books' contributions to VaR, and then to ES."""
    if contributions.unavailable:
        return wrapped(width, (contributions.unavailable, "warn"))
    sections = [
        _contribution_table(title, rows, statistic, width)
        for statistic in ("var", "es")
        for title, rows in (("Part", contributions.parts), ("Sub-book", contributions.sub_books))
    ]
    var_saved, es_saved = contributions.diversification_var, contributions.diversification_es
    if var_saved is not None and es_saved is not None:
        saved = f"{money(var_saved)} of VaR and {money(es_saved)} of ES"
        sections[0] += wrapped(width, ("Diversification saves ", "muted"), saved)
    return stacked(sections)


def exposure_lines(contributions: Contributions, width: int) -> list[Text]:
    """Return the Greeks, if the book has any, and its worst past days."""
    tables = {
        "Greeks": table_of(list(GREEKS_COLUMNS.values()), contributions.greeks, width),
        "Worst past days": table_of(
            list(PAST_DAY_COLUMNS.values()), contributions.worst_days, width
        ),
    }
    return stacked([heading(title, width), *lines] for title, lines in tables.items() if lines)


def distribution_chart(risk: Risk, width: int, height: int) -> list[Text]:
    """Draw a histogram from the forecast's p-values, which every model gives."""
    if risk.forecast is None or risk.var is None or risk.es is None:
        return []
    low, high = (float(risk.forecast.quantile(share)[0]) for share in (0.002, 0.998))
    low = min(low, -risk.var, -risk.es)
    margin = (high - low) / 20 or 1.0
    edges = np.linspace(low - margin, high + margin, min(_MOST_BINS, max(width // 2, 2)) + 1)
    chances = np.diff([risk.forecast.p_value(np.array([edge]))[0] for edge in edges])
    x = np.linspace(edges[0], edges[-1], 2 * width, endpoint=False)
    y = chances[np.searchsorted(edges, x, side="right") - 1]
    top = float(chances.max()) or 1.0
    in_tail = x < -risk.var
    traces = [
        Trace(x[shown], y[shown], style, stems=True)
        for style, shown in (("muted", ~in_tail & (y > 0)), ("bad", in_tail & (y > 0)))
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
    across = round_axis(edges[0], edges[-1], width // 10, short_amount)
    return [*plot(traces, across, Axis(0, top, {}), width, height - 1), key]


def _contribution_table(
    title: str, parts: Sequence[Contribution], statistic: str, width: int
) -> list[Text]:
    """Return the contributions to "var" or "es", the largest first."""
    name, value, share = CONTRIBUTION_COLUMNS.pick("name", "value", "share")
    component, standalone, incremental, marginal = (
        CONTRIBUTION_COLUMNS[f"{method}_{statistic}"]
        for method in ("component", "standalone", "incremental", "marginal")
    )
    columns = (
        replace(name, title=title),
        value,
        component,
        share,
        standalone,
        incremental,
        marginal,
    )
    rows = []
    for part in sorted(parts, key=lambda part: -(component.value(part) or 0)):
        custom = {
            column.key: _to_the_cent(column.value(part))
            for column in (component, standalone, incremental)
        }
        custom["share"] = share_cell(part.share) if statistic == "var" else ""
        rows.append(cells_of(columns, part, **custom))
    return table(columns, rows, width)


def _to_the_cent(amount: float | None) -> Part:
    """Format a difference of two figures, whose rounding error must not show as 1e-12."""
    return ABSENT if amount is None else money(round(amount, 2))
