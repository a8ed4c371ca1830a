"""Why VaR changed, and how it has moved lately."""

from collections.abc import Sequence
from dataclasses import replace

from rich.text import Text

from varterm.jobs.explain.change import CHANGE_COLUMNS, DRIVER_COLUMNS, Change, Driver
from varterm.jobs.risk.trend import TrendPoint
from varterm.text import counted, money, percent
from varterm.views.lines import ABSENT, BLOCKS, Part, fitted, heading, line, stacked, wrapped
from varterm.views.table import Cells, Column, figure, table

_DRIVERS_SHOWN = 8
_DAYS_SHOWN = 5
_LEAST_RANGE = 0.1
"""A trend's scale spans at least this share of its peak, so that a flat VaR looks flat."""
_SHORTEST_SPARKLINE = 6


def changes_lines(changes: Sequence[Change], width: int) -> list[Text]:
    """Return one change in full, or a table of several with a sentence for each."""
    if len(changes) == 1:
        [change] = changes
        title = f"{change.book}: {change.choice.label}, {_terms(change)}"
        return [*wrapped(width, (title, "bold")), *change_lines(change, width)]
    groups: dict[str, list[Change]] = {}
    for change in changes:
        dates = f"Close {change.as_of}" + (f" against {change.start}" if change.start else "")
        title = f"{dates}: VaR {percent(change.measure.level)}, {_terms(change)}"
        groups.setdefault(title, []).append(change)
    has_several_models = len({change.choice.label for change in changes}) > 1
    tables = (
        [*wrapped(width, (title, "bold")), *_summary(group, has_several_models, width)]
        for title, group in groups.items()
    )
    comments = (
        wrapped(
            width,
            (change.book + (f", {change.choice.label}" if has_several_models else ""), "bold"),
            ": ",
            change.sentence,
        )
        for change in changes
    )
    return stacked([*tables, *comments])


def change_lines(change: Change, width: int) -> list[Text]:
    """Return the sentence, the parts, and the positions and days behind them."""
    sentence = wrapped(width, change.sentence)
    if change.change is None:
        return sentence
    note = "" if change.drivers_are_exact else ", estimated"
    sections = {
        f"Trades{note}": _drivers(change.trade_drivers, change.trades, "Position", width),
        f"Prices{note}": _drivers(change.price_drivers, change.prices, "Position", width),
        f"Trades and prices{note}": _drivers(
            change.sub_book_drivers, change.trades_and_prices, "Sub-book", width
        ),
        "Scenarios": _window_lines(change, width),
    }
    details = ([heading(title, width), *lines] for title, lines in sections.items() if lines)
    return stacked([sentence, _parts_table(change, width), *details])


def change_cell(amount: float | None) -> Part:
    """Return a change in risk, of which a rise is bad."""
    if amount is None:
        return ABSENT
    if not (amount := round(amount, 2) if abs(amount) >= 1 or abs(amount) < 1e-6 else amount):
        return "0", "muted"
    return money(amount, signed=True), "bad" if amount > 0 else "good"


def trend_lines(
    change: Change | None, points: Sequence[TrendPoint], width: int, height: int
) -> list[Text]:
    """Return as much of the day's change and of the trend as so many lines hold."""
    if change is None or change.error or height < 1:
        return []
    if change.change is None:
        return wrapped(width, (change.sentence, "muted"))[:height]
    brief = line(change_cell(change.change), " ", change.main_reason)
    if height == 1:
        return [_on_one_line(brief, points, width)]
    headline = line(("Day ", "muted"), brief)
    if (relative := change.relative_change) is not None and width >= headline.cell_len + 9:
        headline = line(
            ("Day ", "muted"),
            change_cell(change.change),
            f" ({relative:+.1%}) ",
            change.main_reason,
        )
    words = wrapped(width, change.sentence)
    if len(words) > height - 4:
        words = [fitted(headline, width)]
    rows = height - len(words)
    chart = _trend_chart(points, width, min(rows - (rows > 4), 6))
    gap = [line()] if rows > 4 else []
    return [*gap, *chart, *words]


def _on_one_line(brief: Text, points: Sequence[TrendPoint], width: int) -> Text:
    room = width - brief.cell_len - 1
    if room < _SHORTEST_SPARKLINE or len(points) < 2:
        return fitted(brief, width)
    [spark] = _bars(points[-room:], 1)
    return line((spark, "accent"), " ", brief)


def _trend_chart(points: Sequence[TrendPoint], width: int, height: int) -> list[Text]:
    """Return bars of VaR by close, under a line that gives their number and their range."""

    def caption(shown: Sequence[TrendPoint]) -> str:
        known = [point.var for point in shown if point.var is not None]
        return f"{money(min(known))} to {money(max(known))}" if known else ""

    if sum(point.var is not None for point in points[-width:]) < 2:
        return []
    if height == 1:
        shown = points[-max(width - len(caption(points)) - 1, _SHORTEST_SPARKLINE) :]
        return [
            fitted(line((_bars(shown, 1)[0], "accent"), (f" {caption(shown)}", "muted")), width)
        ]
    shown = points[-width:]
    title = f"VaR at {counted(len(shown), 'close')}: {caption(shown)}"
    bars = (line((row, "accent")) for row in _bars(shown, height - 1))
    return [fitted(line((title, "muted")), width), *bars]


def _bars(points: Sequence[TrendPoint], rows: int) -> list[str]:
    """Return rows of blocks, the top one first. A close without a VaR is a gap."""
    known = [point.var for point in points if point.var is not None] or [0.0]
    high = max(known)
    span = max(high - min(known), _LEAST_RANGE * abs(high)) or 1.0
    low = (high + min(known) - span) / 2
    eighths = [
        0 if point.var is None else 1 + round((point.var - low) / span * (8 * rows - 1))
        for point in points
    ]
    return [
        "".join(BLOCKS[min(max(level - 8 * row, 0), 8)] for level in eighths)
        for row in reversed(range(rows))
    ]


def _terms(change: Change) -> str:
    return f"in {change.currency}, over {counted(change.measure.horizon, 'day')}"


def _summary(changes: Sequence[Change], with_model: bool, width: int) -> list[Text]:
    book, model, before, after, *parts, both, reason = CHANGE_COLUMNS.pick(
        *("book", "model", "var_from", "var_to", "change", "trades", "prices", "scenarios"),
        *("trades_and_prices", "main_reason"),
    )
    are_feeds = all(map(_is_of_a_feed, changes))
    columns = (
        book,
        model,
        replace(before, title="Before", optional=2),
        after,
        *parts[:3],
        both if are_feeds else replace(both, title="Both"),
        parts[3],
        replace(reason, optional=1),
    )
    rows: list[Cells] = [
        [
            change.book,
            change.choice.label if with_model else "",
            before.text(change) or ABSENT,
            after.text(change) or ABSENT,
            change_cell(change.change),
            *("" if are_feeds else change_cell(part) for part in (change.trades, change.prices)),
            change_cell(change.trades_and_prices) if _is_of_a_feed(change) else "",
            change_cell(change.scenarios),
            change.main_reason,
        ]
        for change in changes
    ]
    return table(columns, rows, width)


def _is_of_a_feed(change: Change) -> bool:
    return change.trades is None and change.trades_and_prices is not None


def _parts_table(change: Change, width: int) -> list[Text]:
    def level(day: object, var: float | None, es: float | None) -> Cells:
        cells = (ABSENT if each is None else (money(each), "bold") for each in (var, es))
        return [(f"Close {day}", "bold"), *cells]

    parts = [
        ("Trades", change.trades, change.es_trades),
        ("Prices", change.prices, change.es_prices),
    ]
    if _is_of_a_feed(change):
        parts = [("Trades and prices", change.trades_and_prices, change.es_trades_and_prices)]
    parts.append(("Scenarios", change.scenarios, change.es_scenarios))
    measure = change.measure
    columns = (
        Column(""),
        figure(f"VaR {percent(measure.level)}"),
        figure(f"ES {percent(measure.es_level)}"),
    )
    rows = [
        level(change.start, change.var_from, change.es_from),
        *([f"  {name}", change_cell(var), change_cell(es)] for name, var, es in parts),
        level(change.as_of, change.var_to, change.es_to),
    ]
    return table(columns, rows, width)


def _drivers(drivers: Sequence[Driver], part: float | None, title: str, width: int) -> list[Text]:
    """Return the largest effects on VaR, and a last row that makes them add up to their part."""
    if not drivers or part is None:
        return []
    shown = drivers[: _DRIVERS_SHOWN + (len(drivers) == _DRIVERS_SHOWN + 1)]
    rows: list[Cells] = [[each.name, each.what, change_cell(each.effect)] for each in shown]
    rest = part - sum(each.effect for each in shown)
    if len(shown) < len(drivers):
        rows.append([(counted(len(drivers) - len(shown), "other"), "muted"), "", change_cell(rest)])
    elif abs(rest) >= 0.005:
        rows.append([("Not assigned", "muted"), "", change_cell(rest)])
    name, what, effect = DRIVER_COLUMNS.values()
    return table((replace(name, title=title), replace(what, title=""), effect), rows, width)


def _window_lines(change: Change, width: int) -> list[Text]:
    window = change.window
    if not window.days_in and not window.days_out:
        return []
    facts = [f"{counted(window.days_in, 'day')} entered the window, and {window.days_out:,} left."]
    first, last = window.var_days
    if first and last:
        earlier = "as before" if first == last else f"and was that of {first}"
        facts.append(f"VaR is the loss of {last}, {earlier}.")
    if window.volatility:
        before, after = map(money, window.volatility)
        facts.append(f"On the later book, daily volatility went from {before} to {after}.")
    rows: list[Cells] = [
        [str(each.day or "undated"), verb, money(each.pnl)]
        for verb, days in (("entered", window.entered), ("left", window.left))
        for each in days[:_DAYS_SHOWN]
    ]
    columns = (Column("Large loss"), Column(""), figure("P&L"))
    return [*wrapped(width, " ".join(facts)), *table(columns, rows, width)]
