"""Finding and classifying a feed's exceptions in memory, with no workspace."""

from collections.abc import Mapping
from dataclasses import dataclass

from varterm.backtesting.engine import Measure, roll
from varterm.errors import NoPnlError
from varterm.jobs.backtests.backtest import reported_var_warnings, rolling_warnings
from varterm.jobs.exceptions.items import Item, case_of, placings, suggest
from varterm.jobs.exceptions.labels import read_labels
from varterm.jobs.exceptions.learning import first_classifier
from varterm.models.registry import WholeHistory, parse_model
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.currencies import DEFAULT_CURRENCY
from varterm.portfolio.feeds.checks import shift_warnings
from varterm.portfolio.feeds.feed import NO_PNL, DailyPnl, FeedHistory, Vectors
from varterm.portfolio.feeds.totals import BookFeed, book_feed
from varterm.portfolio.positions import DEFAULT_BOOK, children_of, with_parents
from varterm.tables.table import Table
from varterm.text import counted
from varterm.triage.deadlines import DeadlineRules
from varterm.triage.detection import find_exceptions
from varterm.triage.evidence import Label
from varterm.triage.learning.context import Example
from varterm.workspace.files.feed_files import read_daily_pnl, read_vectors
from varterm.workspace.files.pnl_file import respelt
from varterm.workspace.settings import BookSettings, Settings
from varterm.workspace.store.register import Filed
from varterm.workspace.store.versions import Version


@dataclass(frozen=True)
class Classified:
    """The exceptions, oldest first, with the labels that were `given` for them by id."""

    items: list[Item]
    given: Mapping[int, Label]
    lessons: list[str]
    warnings: list[Notice]


def classify(
    vectors: Table, pnl: Table, labels: Table | None, spec: str, level: float, *, oldest_first: bool
) -> Classified:
    names = BookNames()
    by_book, warnings = read_vectors(
        respelt(vectors, names), DEFAULT_BOOK, oldest_first=oldest_first
    )
    feeds = _with_totals(by_book, read_daily_pnl(respelt(pnl, names), DEFAULT_BOOK))
    register = _exceptions(feeds, spec, level, warnings)
    placed = placings(register)
    settings = Settings(BookSettings(level=level))
    past = read_labels(labels, settings, DEFAULT_BOOK, names) if labels else []
    wanted = {(label.book, label.date, label.level): label.label for label in past}
    given = {filed.id: wanted[filed.key] for filed in register if filed.key in wanted}
    if unmatched := len(wanted) - len(given):
        text = f"{counted(unmatched, 'label')} left out, as no exception has that book and date"
        warnings.append(Notice(NoticeKind.LABELS, text, outcome="unmatched", count=unmatched))
    examples = [
        Example(case_of(filed, placed[filed.id]), given[filed.id], entry=filed.id)
        for filed in register
        if filed.id in given
    ]
    classifier = first_classifier().taught(examples)
    items = suggest(register, placed, Version.unsaved(classifier), DeadlineRules())
    return Classified(items, given, [lesson.words for lesson in classifier.lessons], warnings)


def _with_totals(vectors: Mapping[str, Vectors], daily: Mapping[str, DailyPnl]) -> list[BookFeed]:
    books = with_parents([*vectors, *daily])
    feeds: dict[str, BookFeed] = {}
    for book in reversed(books):  # Sub-books come before their parents.
        parts = [feeds[child] for child in children_of(book, books)]
        feeds[book] = book_feed(book, vectors.get(book), daily.get(book, NO_PNL), parts)
    return [feeds[book] for book in books]


def _exceptions(
    feeds: list[BookFeed], spec: str, level: float, warnings: list[Notice]
) -> list[Filed]:
    found = []
    measure = Measure(level)
    for feed in feeds:
        if feed.vectors is None or not len(feed.closes) or not len(feed.daily.dates):
            lacking = "vectors" if len(feed.daily.dates) else "P&L"
            raise NoPnlError(f"it has no {lacking}", where=feed.name, advice="check its name")
        history = FeedHistory(feed.name, DEFAULT_CURRENCY, feed.vectors, feed.daily, feed.notes)
        model = parse_model(spec, WholeHistory(feed.vectors.window()))
        rolled = roll(model, history, measure)
        own_warnings = [
            *shift_warnings(history, feed.first),
            *rolling_warnings(history, rolled, to_end=True),
            *reported_var_warnings(rolled.track, level),
        ]
        warnings += [warning.about(feed.name) for warning in own_warnings]
        exceptions = find_exceptions(rolled.track, history, measure, model.window)
        found += [(day, feed.name, evidence) for day, evidence in exceptions.items()]
    return [
        Filed(id=number, book=book, date=day, model=spec, evidence=evidence)
        for number, (day, book, evidence) in enumerate(sorted(found, key=lambda row: row[:2]), 1)
    ]
