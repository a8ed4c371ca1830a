"""VaR and ES, where the risk is, and what the forecast looks like."""

from collections.abc import Sequence
from dataclasses import replace

from rich.text import Text

from varterm.backtesting.engine import Measure
from varterm.jobs.risk.contributions import (
    CLASS_COLUMNS,
    CONTRIBUTION_COLUMNS,
    EXPOSURE_COLUMNS,
    GREEKS_COLUMNS,
    PAST_DAY_COLUMNS,
    Contribution,
    Contributions,
)
from varterm.jobs.risk.risk_classes import ClassRisk
from varterm.jobs.risk.var import RISK_COLUMNS, Risk
from varterm.portfolio.exposures import Exposure
from varterm.text import counted, money, percent
from varterm.views.basis import BASIS_SHOWN, price_age_cell
from varterm.views.lines import ABSENT, Part, heading, line, stacked, wrapped
from varterm.views.table import Column, cells_of, table, table_of

_NEAR_THE_LIMIT = 0.9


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
    if len(classes := contributions.risk_classes) > 1:
        sections.insert(1, _class_table(classes, width))
    var_saved, es_saved = contributions.diversification_var, contributions.diversification_es
    if var_saved is not None and es_saved is not None:
        saved = f"{money(var_saved)} of VaR and {money(es_saved)} of ES"
        sections[0] += wrapped(width, ("Diversification saves ", "muted"), saved)
    return stacked(sections)


def exposure_lines(contributions: Contributions, width: int) -> list[Text]:
    """Return the book's exposures and its positions' Greeks, if any, and its worst past days."""
    exposures = contributions.exposures
    tables = {
        "Key-rate DV01": _exposure_table(exposures.key_rate_dv01, "Rate", "DV01", width),
        "Spread DV01": _exposure_table(exposures.spread_dv01, "Spread", "DV01", width),
        "Vega": _exposure_table(exposures.vega, "Vol", "Vega", width),
        "Currency exposure": _exposure_table(
            exposures.currency_exposure, "Currency", "Amount", width, total=False
        ),
        "Greeks": table_of(list(GREEKS_COLUMNS.values()), contributions.greeks, width),
        "Worst past days": table_of(
            list(PAST_DAY_COLUMNS.values()), contributions.worst_days, width
        ),
    }
    return stacked([heading(title, width), *lines] for title, lines in tables.items() if lines)


def _contribution_table(
    title: str, parts: Sequence[Contribution], statistic: str, width: int
) -> list[Text]:
    """Return the contributions to "var" or "es", the largest first."""
    name, value, notional, share = CONTRIBUTION_COLUMNS.pick("name", "value", "notional", "share")
    component, standalone, incremental, marginal = (
        CONTRIBUTION_COLUMNS[f"{method}_{statistic}"]
        for method in ("component", "standalone", "incremental", "marginal")
    )
    columns = (
        replace(name, title=title),
        value,
        notional,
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


def _class_table(classes: Sequence[ClassRisk], width: int) -> list[Text]:
    name, var, share, alone, es = CLASS_COLUMNS.pick(
        "name", "component_var", "share", "standalone_var", "component_es"
    )
    columns = (replace(name, title="Risk class"), var, share, alone, es)
    rows = [
        cells_of(
            columns,
            part,
            share=share_cell(part.share),
            **{column.key: _to_the_cent(column.value(part)) for column in (var, alone, es)},
        )
        for part in sorted(classes, key=lambda part: -(part.component_var or 0))
    ]
    return table(columns, rows, width)


def _exposure_table(
    exposures: Sequence[Exposure], title: str, figure: str, width: int, *, total: bool = True
) -> list[Text]:
    name, amount, is_modelled = EXPOSURE_COLUMNS.values()
    columns = (
        replace(name, title=title),
        replace(amount, title=figure),
        replace(is_modelled, title=""),
    )
    rows: list[list[Part]] = [
        [each.name, _to_the_cent(each.amount), "" if each.is_modelled else ("not in VaR", "warn")]
        for each in exposures
        if round(each.amount, 2)
    ]
    if total and len(rows) > 1:
        rows.append([("Total", "bold"), _to_the_cent(sum(each.amount for each in exposures)), ""])
    return table(columns, rows, width) if rows else []


def _to_the_cent(amount: float | None) -> Part:
    """Format a difference of two figures, whose rounding error must not show as 1e-12."""
    return ABSENT if amount is None else money(round(amount, 2))
