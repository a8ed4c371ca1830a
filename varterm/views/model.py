"""What a model fitted, from the same details that JSON gives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from rich.text import Text

from varterm.jobs.risk.var import Risk
from varterm.text import counted, money, percent
from varterm.views.chart import Axis, Trace, plot, round_axis, short_amount
from varterm.views.lines import heading, stacked, wrapped
from varterm.views.regimes import regime_lines
from varterm.views.table import Column, figure, table

_CHART_HEIGHT = 9
_WIDEST_CHART = 72
_Rows = Sequence[Mapping[str, Any]]


def model_lines(risk: Risk, width: int) -> list[Text]:
    model = risk.choice.model
    details = risk.details
    horizon = f"Beyond one day: {model.horizon_method()}."
    summary = f"{model.summary}, on {counted(model.window, 'day')}. {horizon}"
    parameters = dict(details.get("parameters", {}))
    if "log_likelihood" in details:
        parameters["log_likelihood"] = details["log_likelihood"]
    betas = [{"series": name, **by_factor} for name, by_factor in details.get("betas", {}).items()]
    if betas:
        betas.append({"series": "Book, in money", **details["factor_exposures"]})
    return stacked(
        [
            wrapped(width, (summary, "muted")),
            _precision(details, width),
            _records(
                [{"fitted": _words(name), "": value} for name, value in parameters.items()], width
            ),
            *(_records(rows, width) for rows in (details.get("members", ()), betas)),
            *(_records(details.get(key, ()), width) for key in ("underliers", "volatilities")),
            regime_lines(details, width),
            _records(details.get("matches", ()), width),
            _term_structure(details.get("term_structure", ()), width),
            _stability(details.get("threshold_stability", ()), width),
        ]
    )


def _precision(details: Mapping[str, Any], width: int) -> list[Text]:
    if interval := details.get("interval"):
        var, es = (" to ".join(map(money, interval[name])) for name in ("var", "es"))
        return wrapped(width, f"{percent(interval['confidence'])} interval: VaR {var}, ES {es}")
    if error := details.get("standard_error"):
        return wrapped(width, f"Standard error: VaR {money(error['var'])}, ES {money(error['es'])}")
    return []


def _records(rows: _Rows, width: int) -> list[Text]:
    if not rows:
        return []
    first, *others = rows[0]
    columns = [Column(first.capitalize(), shrinks=True), *(figure(_words(name)) for name in others)]
    return table(
        columns, [(row[first], *(_number(row[key]) for key in others)) for row in rows], width
    )


def _term_structure(points: _Rows, width: int) -> list[Text]:
    if len(points) < 2:
        return []
    days, volatility = np.array([(point["days"], point["volatility"]) for point in points]).T
    x = Axis(0, np.log(days[-1]), {np.log(day): str(day) for day in (1, 5, 20, 60, 250)})
    title = heading("Daily volatility, by days ahead", width)
    return [title, *_curve(np.log(days), volatility, x, width)]


def _stability(points: _Rows, width: int) -> list[Text]:
    """Draw the tail's shape and VaR by threshold. A sound one lies where both are flat."""
    if len(points) < 2:
        return []
    thresholds = np.array([point["threshold"] for point in points])
    x = round_axis(thresholds[0], thresholds[-1], 4, "{:.0%}".format)
    return [
        text
        for key, title in (("tail_shape", "Tail shape"), ("var", "VaR"))
        for text in (
            heading(f"{title}, by threshold", width),
            *_curve(thresholds, np.array([point[key] for point in points]), x, width),
        )
    ]


def _curve(x: Any, y: Any, across: Axis, width: int) -> list[Text]:
    margin = max(np.ptp(y) / 10, np.abs(y).max() / 20)
    up = round_axis(y.min() - margin, y.max() + margin, 4, short_amount)
    return plot([Trace(x, y, "accent")], across, up, min(width, _WIDEST_CHART), _CHART_HEIGHT)


def _words(key: str) -> str:
    return {"var": "VaR", "es": "ES", "next_pnl": "next P&L"}.get(key, key.replace("_", " "))


def _number(value: float) -> str:
    return money(value) if abs(value) >= 1000 else f"{round(value, 12) + 0:.4g}"
