"""Backtesting a book under other models and other modelling choices, to see what would hold."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from varterm.backtesting.engine import Measure, Track, roll
from varterm.backtesting.traffic_light import YEAR
from varterm.columns import Column, Columns, Kind
from varterm.errors import InputError, VartermError
from varterm.jobs.exceptions.inbox import Inbox
from varterm.jobs.exceptions.items import Item
from varterm.jobs.inputs import Inputs
from varterm.jobs.runtime.cache import cached_roll
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.base import Model
from varterm.models.registry import parse_model
from varterm.portfolio.history import History
from varterm.portfolio.position_history import build_history
from varterm.portfolio.positions import Position
from varterm.text import counted, percent
from varterm.triage.causes.diagnosis import Cause
from varterm.triage.causes.remedies import (
    SCALE_VAR,
    Change,
    Improvement,
    Remedy,
    improvements,
    remedies,
    scaled_up,
)
from varterm.triage.evidence import Evidence

OTHER_MODELS = ("historical", "age-weighted", "normal", "ewma", "historical:window=500")
"""Those that need no fitting, so that the answer is there while the officer looks."""
_MOST_PROXIES = 3

_CHANGE = (
    Column("Key", "change", get="change.key"),
    Column("Change", "words", get="change.words", shrinks=True),
)
REMEDY_COLUMNS = Columns(
    *_CHANGE,
    Column("VaR", "var", Kind.MONEY),
    Column("P&L", "pnl", Kind.MONEY),
    Column("Holds", "holds", Kind.BOOLEAN),
)
IMPROVEMENT_COLUMNS = Columns(
    *_CHANGE,
    Column("Prevents", "prevented", Kind.COUNT),
    Column("Adds", "added", Kind.COUNT, optional=1),
    Column("More VaR", "extra_var", Kind.PERCENT),
)


@dataclass(frozen=True)
class CauseSummary:
    """A book's filed exceptions in its last 250 tested days, and what would have prevented them."""

    book: str
    level: float
    start: date | None = None
    end: date | None = None
    days: int = 0
    causes: Counter[Cause] = field(default_factory=Counter)
    excluded: int = 0
    improvements: list[Improvement] = field(default_factory=list)
    error: str | None = None

    @property
    def exceptions(self) -> int | None:
        return None if self.error else self.causes.total()

    @property
    def best(self) -> Improvement | None:
        return next((found for found in self.improvements if found.net > 0), None)

    @property
    def counts_in_words(self) -> str:
        if self.error:
            return self.error
        text = (
            f"{counted(self.causes.total(), 'exception')} at {percent(self.level)} in the "
            f"{counted(self.days, 'day')} to {self.end}"
        )
        if self.excluded:
            text += f" ({self.causes.total() - self.excluded} without those excluded)"
        by_cause = ", ".join(f"{count} {cause.words}" for cause, count in self.causes.most_common())
        return f"{text}: {by_cause}." if by_cause else f"{text}."

    @property
    def advice(self) -> str | None:
        if not self.exceptions:
            return None
        if (best := self.best) is None:
            return "None of the changes tried would have lowered the count."
        cost = "no more VaR"
        if abs(best.extra_var) >= 0.005:
            cost = f"{abs(best.extra_var):.0%} {'more' if best.extra_var > 0 else 'less'} VaR"
        added = f" and added {best.added}" if best.added else ""
        return (
            f"Best single change: {best.change.words}. It would have prevented {best.prevented} "
            f"of {self.exceptions}{added}, for {cost}."
        )


def _improvement_records(summary: CauseSummary) -> list[dict[str, Any]]:
    return [IMPROVEMENT_COLUMNS.record(found) for found in summary.improvements]


def _cause_column(cause: Cause) -> Column:
    def count(summary: CauseSummary) -> int | None:
        return None if summary.error else summary.causes[cause]

    return Column(cause.title_words, cause.value, Kind.COUNT, count)


CAUSE_SUMMARY_COLUMNS = Columns(
    Column("Book", "book"),
    Column("Level", "level", Kind.LEVEL),
    Column("From", "start", Kind.DATE),
    Column("To", "end", Kind.DATE),
    Column("Days", "days", Kind.COUNT),
    Column("Exceptions", "exceptions", Kind.COUNT),
    Column("Excluded", "excluded", Kind.COUNT),
    *map(_cause_column, Cause),
    Column("Key", "best_change", get="best.change.key"),
    Column("Best single change", "best_change_words", get="best.change.words"),
    *IMPROVEMENT_COLUMNS.via("best").pick("prevented", "added", "extra_var"),
    Column("Changes", "changes", Kind.NESTED, _improvement_records),
    Column("Why not", "reason", get="error"),
)


def remedies_for(inputs: Inputs, item: Item, progress: Progress = silent) -> list[Remedy]:
    """Return an exception's day under each change. `inputs` are those that it was filed from."""
    filed, evidence = item.filed, item.filed.evidence
    alternatives = {}
    if filed.book in inputs.books():
        model, measure = parse_model(filed.model), inputs.measure(filed.book, evidence.level)
        span = (filed.date, filed.date)
        alternatives = _alternatives(inputs, filed.book, model, measure, span, [evidence], progress)
    return remedies(filed.date, evidence, alternatives)


def summarise_causes(
    inputs: Inputs, inbox: Inbox, book: str, progress: Progress = silent, end: date | None = None
) -> CauseSummary:
    """Sum up the last 250 days that were filed, or the last up to `end`."""
    try:
        return _summary(inputs.as_filed(book), inbox, book, progress, end)
    except VartermError as error:
        return CauseSummary(book, inputs.measure(book).level, error=str(error))


def _summary(
    inputs: Inputs, inbox: Inbox, book: str, progress: Progress, end: date | None
) -> CauseSummary:
    if book not in inbox.filed_through:
        raise InputError("Nothing is filed yet; varterm run files exceptions.")
    model, measure = inputs.record(book).model, inputs.measure(book)
    span = (inputs.settings.inbox_start, min(inbox.filed_through[book], end or date.max))
    rolled = cached_roll(inputs, book, model, measure, span, f"Backtesting {book}", progress)
    track = rolled.track.as_reported().take(slice(-YEAR, None))
    start, last = track.dates[0].item(), track.dates[-1].item()
    filed = [
        item.filed
        for item in inbox.items.values()
        if (item.filed.book, item.filed.evidence.level) == (book, measure.level)
        and start <= item.filed.date <= last
        and not item.filed.withdrawn
    ]
    exceptions = {exception.date: exception.evidence for exception in filed}
    alternatives = {}
    if exceptions:
        alternatives = _alternatives(
            inputs, book, model, measure, (start, last), exceptions.values(), progress
        )
        alternatives[SCALE_VAR] = scaled_up(
            track, inputs.history(book), model.window, measure.level
        )
    return CauseSummary(
        book=book,
        level=measure.level,
        start=start,
        end=last,
        days=len(track.dates),
        causes=Counter(exception.cause for exception in filed),
        excluded=sum(exception.follow_up.exclusion is not None for exception in filed),
        improvements=improvements(track, exceptions, alternatives),
    )


def _alternatives(
    inputs: Inputs,
    book: str,
    record: Model,
    measure: Measure,
    span: tuple[date, date],
    exceptions: Iterable[Evidence],
    progress: Progress,
) -> dict[Change, Track]:
    """Backtest each change that the data allows."""
    tracks = {}
    for spec in OTHER_MODELS:
        progress(f"Trying other models on {book}", OTHER_MODELS.index(spec), len(OTHER_MODELS))
        with suppress(VartermError):
            if (model := parse_model(spec, inputs.default_window(book))) != record:
                change = Change(f"model:{spec}", f"use {spec}")
                tracks[change] = roll(model, inputs.history(book), measure, *span).track
    for change, alter in _remodellings(inputs, book, span, exceptions):
        progress(f"Trying other risk factors on {book}", 0, 1)
        with suppress(VartermError):
            tracks[change] = roll(record, _altered(inputs, book, alter), measure, *span).track
    return tracks


def _remodellings(
    inputs: Inputs, book: str, span: tuple[date, date], exceptions: Iterable[Evidence]
) -> Iterator[tuple[Change, Callable[[Position], Position]]]:
    """Yield the ways to let models see more of a book's risk, and how each alters a position."""
    if inputs.is_feed(book):
        return
    whole = inputs.book(book)
    later = (day.positions for day in whole.snapshots if span[0] <= day.start < span[1])
    held = {*whole.held(span[0] - date.resolution), *(each for day in later for each in day)}
    proxied = {each.name for each in held if each.proxy and inputs.market.find(each.symbol)}
    culprits = Counter(
        evidence.signs.unmodelled.name
        for evidence in exceptions
        if evidence.signs
        and evidence.signs.unmodelled
        and evidence.signs.unmodelled.name in proxied
    )
    for name, _ in culprits.most_common(_MOST_PROXIES):
        yield Change(f"drop_proxy:{name}", f"drop the proxy of {name}"), _without_proxy({name})
    if proxied and (len(proxied) > 1 or not culprits):
        yield Change("drop_proxies", "drop every proxy"), _without_proxy(proxied)
    if any(not factor.is_modelled for each in held for factor in each.risk_factors):
        yield (
            Change("shock_vol", "shock the implied vol"),
            lambda position: replace(position, instrument=position.instrument.fully_modelled()),
        )


def _without_proxy(names: set[str]) -> Callable[[Position], Position]:
    def alter(position: Position) -> Position:
        if position.name not in names or not position.proxy:
            return position
        return replace(position, proxy=None, backfill=position.backfill or position.proxy)

    return alter


def _altered(inputs: Inputs, book: str, alter: Callable[[Position], Position]) -> History:
    whole = inputs.book(book)
    snapshots = (
        replace(day, positions=tuple(map(alter, day.positions))) for day in whole.snapshots
    )
    return build_history(replace(whole, snapshots=tuple(snapshots)), inputs.market, inputs.own_pnl)
