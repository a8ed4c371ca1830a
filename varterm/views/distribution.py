"""A forecast's distribution of P&L, with rules at VaR and ES."""

import numpy as np
from rich.text import Text

from varterm.jobs.risk.var import Risk
from varterm.text import money, percent
from varterm.views.chart import Axis, Rule, Trace, plot, round_axis, short_amount
from varterm.views.lines import line

_MOST_BINS = 48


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
    in_tail = x < -risk.var
    traces = [
        Trace(x[shown], y[shown], style, stems=True)
        for style, shown in (("muted", ~in_tail & (y > 0)), ("bad", in_tail & (y > 0)))
    ]
    rules = [Rule(-risk.es, "ES", "warn"), Rule(-risk.var, "VaR", "accent")]
    key = line(
        (f" VaR {percent(risk.measure.level)} {money(risk.var)}  ", "accent"),
        (f"ES {percent(risk.measure.es_level)} {money(risk.es)}", "warn"),
    )
    across = round_axis(edges[0], edges[-1], width // 10, short_amount)
    up = Axis(0, float(chances.max()) or 1.0, {})
    return [*plot(traces, across, up, width, height - 1, x_rules=rules), key]
