"""Backtest charts as PNG, legible in black and white."""

import io
from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from varterm.jobs.backtests.backtest import Backtest
from varterm.report.fonts import drawable
from varterm.text import percent, printable

_MOST_IN_ONE_PICTURE = 40


def backtest_png(results: Sequence[Backtest]) -> bytes:
    """Return a picture of the backtests, one under another."""
    drawn = [(result, result.track) for result in results if result.track][:_MOST_IN_ONE_PICTURE]
    figure = Figure(figsize=(10, 2.8 * max(len(drawn), 1)), dpi=130, layout="constrained")
    for place, (result, track) in enumerate(drawn, 1):
        axes = figure.add_subplot(len(drawn), 1, place)
        is_exception = track.exceptions
        axes.vlines(
            track.dates, 0, track.clean_pnl, color="#a9b2be", linewidth=0.6, label="Clean P&L"
        )
        axes.plot(
            track.dates,
            -track.var,
            color="#0a58b5",
            linewidth=1,
            label=f"VaR {percent(result.measure.level)}",
        )
        axes.plot(
            track.dates[is_exception],
            track.clean_pnl[is_exception],
            "x",
            color="#b81f28",
            markersize=5,
            label=f"Exceptions: {is_exception.sum():,}",
        )
        title, fonts = drawable(
            printable(f"{result.book}, {result.choice.label} ({result.currency})")
        )
        axes.set_title(title, loc="left", fontsize=10, fontfamily=fonts, parse_math=False)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, frameon=False, fontsize=8)
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
        axes.margins(x=0.01)
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()
