"""Hedges: the trades in a position, beside the book's risk as it stands."""

from collections.abc import Sequence
from itertools import groupby

from rich.text import Text

from varterm.jobs.hedging.results import Goal, Hedge, Trade
from varterm.jobs.limits import Status
from varterm.jobs.risk.var import Risk
from varterm.text import joined_by_and, listed, money, percent
from varterm.views.lines import Part, stacked, wrapped
from varterm.views.table import LAST_TO_GO, Cells, Column, figure, table

TRADE_COLUMNS = (
    Column("Goal"),
    figure("Trade"),
    figure("In money", LAST_TO_GO),
    figure("VaR"),
    figure("ES"),
    figure("Of limit"),
)
_MOST_REASONS = 3
_UNITS = {
    "contracts": "contracts",
    "quantity": "units",
    "value": "money",
    "weight": "shares of the book's value",
    "multiple": "multiples of the row",
}


def hedge_lines(hedges: Sequence[Hedge], width: int) -> list[Text]:
    """Return a table for each book and model, with the trades in each position."""
    sections = []
    for risk, of_risk in groupby(hedges, key=lambda hedge: hedge.risk):
        group = list(of_risk)
        sized = [hedge for hedge in group if hedge.trades]
        rows = [("", *before_cells(hedge)) for hedge in sized[:1]]
        for hedge in sized:
            assert hedge.position
            names = [hedge.position.name, *[""] * len(hedge.trades)]
            rows += [
                (name, *trade_cells(hedge, trade))
                for name, trade in zip(names, hedge.trades, strict=False)
            ]
        notes = [(sentence(str(hedge.error)), "warn") for hedge in group if hedge.error]
        notes += _notes_of_all(sized)
        sections.append(
            [
                *wrapped(width, (f"{risk.book}, close {risk.close.as_of}", "bold"), _about(risk)),
                *table((Column("Position", shrinks=True), *TRADE_COLUMNS), rows, width),
                *(text for note in dict.fromkeys(notes) for text in wrapped(width, note)),
            ]
        )
    return stacked(sections)


def measure_words(risk: Risk) -> str:
    measure = risk.measure
    return (
        f"{risk.choice.label}, {measure.horizon}-day VaR {percent(measure.level)} and "
        f"ES {percent(measure.es_level)}, in {risk.close.currency}"
    )


def held_words(hedge: Hedge) -> str:
    held = "Not held" if hedge.is_new else f"{_size(hedge, hedge.size_held or 0.0)} held"
    return f"{held}; trades are in {_UNITS[str(hedge.unit)]}."


def before_cells(hedge: Hedge) -> Cells:
    risk = hedge.risk
    is_over = any(check.status is Status.BREACH for check in hedge.checks)
    figures = (money(risk.var or 0.0), money(risk.es or 0.0))
    return (("Now", "muted"), "", "", *figures, _used(hedge.utilisation, is_over))


def trade_cells(hedge: Hedge, trade: Trade) -> Cells:
    if trade.size is None or trade.var is None or trade.es is None:
        return (trade.goal.words, ("cannot", "bad"), "", "", "", "")
    return (
        trade.goal.words,
        trade_words(hedge, trade),
        money(trade.amount, signed=True) if trade.amount else "",
        money(trade.var),
        money(trade.es),
        _used(trade.utilisation, bool(trade.breaches)),
    )


def trade_words(hedge: Hedge, trade: Trade) -> str:
    if not trade.size:
        return "no trade"
    return f"{'buy' if trade.size > 0 else 'sell'} {_size(hedge, abs(trade.size))}"


def trade_notes(hedge: Hedge) -> list[tuple[str, str]]:
    """Return what the table cannot say, each with its style."""
    notes = [(sentence(trade.reason), "warn") for trade in hedge.trades if trade.reason]
    others = {check.name for check in hedge.checks if not check.terms.is_modelled}
    broken = [name for trade in hedge.trades for name in trade.breaches if name in others]
    if broken:
        names = listed(list(dict.fromkeys(broken)), 3)
        notes.append((f"Trades are sized for VaR and ES, and some leave {names} broken.", "warn"))
    if not all(trade.is_proven for trade in hedge.trades):
        notes.append(("Sizes are the best that a search found, and not proven best.", "muted"))
    return notes


def _notes_of_all(hedges: Sequence[Hedge]) -> list[tuple[str, str]]:
    """Return each hedge's notes, but one line for them all if many cannot get within a limit."""
    notes = [note for hedge in hedges for note in trade_notes(hedge)]
    unable = {
        sentence(trade.reason): hedge.position.name
        for hedge in hedges
        for trade in hedge.trades
        if trade.goal is Goal.WITHIN_LIMITS and trade.reason and hedge.position
    }
    if len(unable) <= _MOST_REASONS:
        return notes
    names = joined_by_and(list(unable.values()), _MOST_REASONS)
    text = f"No trade in one of {names} alone gets within the limits."
    return [(text, "warn"), *(note for note in notes if note[0] not in unable)]


def _about(risk: Risk) -> str:
    return f": {measure_words(risk)}"


def _size(hedge: Hedge, size: float) -> str:
    if hedge.unit == "weight":
        return percent(size)
    if hedge.unit == "value":
        return money(size)
    return f"{size:,.12g}{'x' if hedge.unit == 'multiple' else ''}"


def _used(share: float | None, is_over: bool) -> Part:
    if share is None:
        return ""
    return (f"over, {share:.0%}", "bad") if is_over else f"{share:.0%}"


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
