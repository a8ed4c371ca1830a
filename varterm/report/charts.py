"""Charts as PNG, legible in black and white."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from varterm.jobs.backtests.backtest import Backtest
from varterm.jobs.backtests.review import BookReview
from varterm.report.fonts import drawable
from varterm.text import percent, printable
from varterm.workspace import limits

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
    return _png(figure)


def var_png(book: BookReview) -> bytes:
    """Return a small picture of a book's VaR at each close, under any limit on that same VaR."""
    figure = Figure(figsize=(5.6, 1.55), dpi=220, layout="constrained")
    axes = figure.add_subplot()
    axes.plot(book.dates, book.var, color="#0a58b5", linewidth=1, label="VaR")
    own = limits.Figure.VAR, book.choice.model, book.measure.level, book.measure.horizon
    for series in book.history.limits if book.history else ():
        check = series.checks[0] if series.checks else None
        if not (check and check.choice and check.measure):
            continue
        if (check.figure, check.choice.model, check.measure.level, check.measure.horizon) == own:
            days = np.array([each.as_of for each in series.checks], dtype=book.dates.dtype)
            most = np.array([each.limit_amount for each in series.checks], dtype=float)
            axes.plot(days, most, "--", color="#b81f28", linewidth=1, label="Limit")
            axes.legend(
                loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, frameon=False, fontsize=7
            )
            break
    title, fonts = drawable(printable(f"VaR of {book.book[:40]} ({book.currency})"))
    axes.set_title(title, loc="left", fontsize=8, fontfamily=fonts, parse_math=False)
    days_apart = AutoDateLocator(minticks=3, maxticks=13)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(days_apart)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(days_apart, show_offset=False))  # type: ignore[no-untyped-call]
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0), 1.05 * high if high > 0 else None)
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=7)
    axes.margins(x=0.01)
    return _png(figure)


def _png(figure: Figure) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()
