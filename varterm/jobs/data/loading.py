"""From a workspace, or from arguments that name a portfolio, to inputs."""

import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path

from varterm.errors import InputError
from varterm.jobs.books.book_warnings import book_warnings, held_back_warnings
from varterm.jobs.books.holdings_history import StoredHoldings, join_holdings, read_memory
from varterm.jobs.books.unpriced_past import first_priced_days, since
from varterm.jobs.data.feeds import Feeds
from varterm.jobs.inputs import Inputs
from varterm.jobs.runtime.progress import Progress, silent
from varterm.market import french, yahoo
from varterm.market.lags import with_lags
from varterm.market.price_files import read_prices
from varterm.market.series import Market
from varterm.models.registry import parse_choices
from varterm.notices import Notice, NoticeKind
from varterm.parsing import parse_number
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.currencies import missing_rates
from varterm.portfolio.position_history import OwnPnl
from varterm.portfolio.positions import (
    ALWAYS,
    DEFAULT_BOOK,
    Book,
    Gaps,
    Ledger,
    Position,
    Snapshot,
    Unit,
    lineage,
    series_names,
    with_parents,
)
from varterm.portfolio.splits import carried_through_splits, split_warnings
from varterm.portfolio.term_checks import ledger_term_warnings
from varterm.tables.containers import data_files
from varterm.tables.reader import read_table
from varterm.tables.table import Conventions
from varterm.tables.vocabulary import DATE
from varterm.text import listed, quoted
from varterm.workspace.files import settling
from varterm.workspace.files.pnl_file import read_clean_pnl
from varterm.workspace.files.positions_file import Row, build_ledger
from varterm.workspace.files.positions_folder import PositionsReader
from varterm.workspace.folder import Workspace
from varterm.workspace.settings import Settings, read_settings
from varterm.workspace.store.book_store import book_names
from varterm.workspace.store.database import reading
from varterm.workspace.store.filing_store import LastRun, books_held_back, last_runs
from varterm.workspace.store.record_periods import RecordPeriod, record_periods

_DEFAULT_CACHE_MINUTES = 15


@dataclass(frozen=True)
class Sources:
    """What the user named in place of the workspace's own. `refresh` ignores Yahoo's cache.

    `series`, and those that `more_positions` and `models` need, are fetched too. With
    `names_only` the figures are of no use, but files and settings may disagree on a book's name.
    """

    holdings: tuple[str, ...] = ()
    positions: Path | None = None
    prices: tuple[Path, ...] = ()
    pnl: Path | None = None
    value: float | None = None
    currency: str | None = None
    conventions: Conventions = field(default_factory=Conventions)
    vol: str | None = None
    offline: bool = False
    refresh: bool = False
    cached: bool = True
    more_positions: tuple[Position, ...] = ()
    models: tuple[str, ...] = ()
    series: tuple[str, ...] = ()
    gaps: Gaps | None = None
    default_proxy: str | None = None
    lags: Mapping[str, int] = field(default_factory=dict)
    names_only: bool = False

    @property
    def names_a_portfolio(self) -> bool:
        return bool(self.holdings) or self.positions is not None


def load(workspace: Workspace | None, sources: Sources, progress: Progress = silent) -> Inputs:
    stamp = workspace.files_stamp() if workspace else None
    own = None if sources.names_a_portfolio else workspace
    feeds = Feeds.of(own) if own else None  # First, as its revision vouches for all that follows.
    names = _book_names(own)
    settings = load_settings(workspace, sources)
    in_files, warnings = _listed(own, sources, settings.respelt(names.find)[0], names)
    settings, notices = settings.respelt(names.find)
    record = _Record.of(own, in_files)
    market, market_notices = _market(
        workspace,
        replace(sources, more_positions=(*sources.more_positions, *record.memory.instruments)),
        settings,
        in_files,
        progress,
    )
    market = with_lags(market, settings.lags)
    holdings = join_holdings(in_files, record.memory, market, settings)

    def final(ledger: Ledger) -> Ledger:
        """Return a ledger as the arithmetic is to see it, from what the files have said."""
        firsts, unpriced = first_priced_days(ledger, in_files, record.memory, market, settings)
        notices.extend(warning for warning in unpriced if warning not in notices)
        return since(carried_through_splits(ledger, market), firsts)

    inputs = Inputs(
        ledger=final(holdings.shown),
        remembered=final(holdings.remembered) if own else None,
        holdings=holdings if own else None,
        in_files=in_files,
        market=market,
        settings=settings,
        feeds=feeds,
        source=_source(own, sources),
        stamp=stamp,
        cached=sources.cached,
        names=names,
        gone=frozenset(record.memory.timelines.keys() - in_files.snapshots.keys()),
        retired=record.memory.retired,
        record_periods=record.periods,
        last_runs=record.last_runs,
    )
    warnings += [
        *split_warnings(holdings.remembered, market),
        *ledger_term_warnings(in_files, market),
    ]
    warnings += [*notices, *book_warnings(inputs), *held_back_warnings(record.held_back)]
    own_pnl, pnl_notices = _own_pnl(own, sources, inputs)
    return replace(inputs, own_pnl=own_pnl, warnings=(*warnings, *pnl_notices, *market_notices))


def load_settled(workspace: Workspace, sources: Sources, progress: Progress = silent) -> Inputs:
    """Load once nobody is writing the files, and again if somebody was after all."""
    waiting = partial(progress, settling.WAITING, 0, 1)
    deadline = time.monotonic() + settling.LONGEST_WAIT
    while True:
        settling.wait_for_writers(workspace, waiting)
        stamp = workspace.files_stamp()
        try:
            inputs = load(workspace, sources, progress)
        except InputError:
            if settling.ends_in_mid_line(workspace, settling.QUIET_SECONDS):
                settling.wait_for_quiet(workspace, settling.QUIET_SECONDS, waiting)
            if workspace.files_stamp() == stamp or time.monotonic() > deadline:
                raise
        else:
            if workspace.files_stamp() == stamp or time.monotonic() > deadline:
                return inputs


@dataclass(frozen=True)
class _Record:
    """What the database knows of the books, as of one moment."""

    memory: StoredHoldings = field(default_factory=StoredHoldings)
    periods: dict[str, list[RecordPeriod]] = field(default_factory=dict)
    last_runs: Mapping[str, LastRun] = field(default_factory=dict)
    held_back: Sequence[str] = ()

    @classmethod
    def of(cls, workspace: Workspace | None, in_files: Ledger) -> "_Record":
        if workspace is None:
            return cls()
        with reading(workspace) as db:
            memory = read_memory(db, in_files)
            periods = {book: record_periods(db, book) for book in memory.through}
            return cls(memory, periods, last_runs(db), books_held_back(db))


def _book_names(workspace: Workspace | None) -> BookNames:
    if workspace is None:
        return BookNames()
    with reading(workspace) as db:
        return book_names(db)


def _source(workspace: Workspace | None, sources: Sources) -> str:
    if workspace is None:
        return str(sources.positions or "holdings")
    folder = workspace.positions_folder
    return str(folder if folder.is_dir() else workspace.positions_path)


def _own_pnl(
    workspace: Workspace | None, sources: Sources, inputs: Inputs
) -> tuple[dict[str, OwnPnl], list[Notice]]:
    path = sources.pnl or (
        workspace.pnl_path if workspace and workspace.pnl_path.exists() else None
    )
    if path is None or sources.names_only:
        return {}, []
    table = read_table(path, inputs.settings.conventions, DATE)
    present = [book for book in inputs.in_files.names() if not inputs.is_retired(book)]
    past = [*inputs.as_filed().ledger.names(), *filter(inputs.is_retired, inputs.record_periods)]
    own_pnl = read_clean_pnl(table, present or past, inputs.names, past)
    warnings = table.skip_warnings()
    if not any(len(pnl.dates) for pnl in own_pnl.values()):
        text = f"{path} has no P&L, so all clean P&L is computed from prices"
        warnings.append(Notice(NoticeKind.PNL_FILE, text, source=str(path)))
    return own_pnl, warnings


def load_settings(workspace: Workspace | None, sources: Sources) -> Settings:
    """Read the workspace's settings; what an argument says wins for every book."""
    settings = read_settings(workspace.settings_path) if workspace else Settings()
    stated = {settings.defaults.currency, *map(settings.currency_of, settings.books)} - {None}
    if sources.currency and not sources.names_a_portfolio and stated - {sources.currency}:
        raise InputError(
            f"--currency: the workspace's books are in {listed(sorted(map(str, stated)))}, and "
            "this would only relabel them; leave it out"
        )
    own_lags = {} if sources.prices else settings.lags  # They name the workspace's own series.
    return replace(
        settings,
        books={} if sources.names_a_portfolio else settings.books,
        conventions=sources.conventions.or_else(settings.conventions),
        lags={**own_lags, **sources.lags},
    ).overridden(
        value=sources.value,
        currency=sources.currency,
        gaps=sources.gaps,
        default_proxy=sources.default_proxy,
    )


def parse_holding(holding: str, value: float | None) -> Position:
    """Read BA=100 or BA=60%. The last = counts, as Yahoo has symbols such as CL=F."""
    symbol, equals, size = (part.strip() for part in holding.rpartition("="))
    if not equals:
        raise InputError(f"holdings: {quoted(holding)} has no size; write BA=100 or BA=60%")
    number = parse_number(size.removesuffix("%"), f"holdings: the size of {symbol}")
    if size.endswith("%"):
        return Position(symbol, number / 100, Unit.WEIGHT, weight_base=value)
    return Position(symbol, number)


def undated_ledger(positions: Iterable[Position]) -> Ledger:
    return Ledger({DEFAULT_BOOK: (Snapshot(ALWAYS, tuple(one for one in positions if one.size)),)})


def _listed(
    workspace: Workspace | None, sources: Sources, settings: Settings, names: BookNames
) -> tuple[Ledger, list[Notice]]:
    """Read the positions as the files or the arguments list them."""
    if sources.holdings and sources.positions:
        raise InputError("both holdings and --positions were given; use one of them")
    any_value = 1.0 if sources.names_only else None
    reader = PositionsReader(
        settings.conventions,
        lambda book: settings.book(book).value or any_value,
        names,
        sources.vol,
    )
    if sources.positions is not None:
        rows, warnings = reader.rows_at(sources.positions)
    elif workspace is not None:
        rows, warnings = reader.workspace_rows(workspace)
    else:
        rows = [Row(ALWAYS, parse_holding(text, sources.value)) for text in sources.holdings]
        warnings = []
    positions = [row.position for row in rows]
    ledger = build_ledger(rows) if workspace or sources.positions else undated_ledger(positions)
    if sources.value is not None and not any(one.unit is Unit.WEIGHT for one in positions):
        raise InputError(
            "--value is what weights are shares of, and no position is a weight; "
            "write them like BA=60%, or leave --value out"
        )
    return ledger, warnings


def _market(
    workspace: Workspace | None,
    sources: Sources,
    settings: Settings,
    ledger: Ledger,
    progress: Progress,
) -> tuple[Market, list[Notice]]:
    files = sources.prices or (data_files(workspace.market_path) if workspace else [])
    series, readings = read_prices(files, settings.conventions)
    warnings = [warning for reading in readings for warning in reading.warnings]
    if sources.prices:
        return Market(series, advice="add a file that has it with --prices"), warnings
    advice = f"add its prices to {workspace.market_path}" if workspace else "pass --prices FILE"
    local = Market(series, advice=advice)
    if not settings.yahoo:
        return local, warnings
    offline = sources.offline or yahoo.network_forbidden()
    advice += " (Yahoo is not asked when offline)" * offline
    minutes = 0 if sources.refresh else settings.refresh_minutes or _DEFAULT_CACHE_MINUTES
    market = replace(local, advice=advice)

    def add(found: yahoo.Downloads) -> Market:
        warnings.extend(found.warnings)
        series, failures = {**found.series, **market.series}, {**market.failures, **found.failures}
        return Market(series, failures, advice)

    def from_yahoo(symbols: Iterable[str]) -> Market:
        lacking = [symbol for symbol in dict.fromkeys(symbols) if market.find(symbol) is None]
        return add(
            yahoo.fetch(lacking, max_age_seconds=60 * minutes, offline=offline, progress=progress)
        )

    books = _books(ledger, settings, sources.more_positions)
    market = from_yahoo(series_names(position for book in books for position in book.positions()))
    market = from_yahoo(missing_rates(books, market))  # The prices have now told their currencies.
    specs = (*sources.models, *(settings.book(book.name).model for book in books))
    wanted = {name for one in parse_choices(specs) for name in one.model.wanted_series(market)}
    wanted |= {*sources.series, *settings.lags}
    wanted |= {name for book in books for name in settings.book(book.name).stand_in_series}
    if wanted & set(french.FACTORS):
        market = add(french.fetch(offline=offline))
    return from_yahoo(sorted(wanted - set(french.FACTORS))), warnings


def _books(ledger: Ledger, settings: Settings, more: Sequence[Position]) -> list[Book]:
    added_to: dict[str, list[Position]] = {}
    for position in more:
        for name in lineage(position.book):
            added_to.setdefault(name, []).append(position)
    books = []
    for name in with_parents([*ledger.snapshots, *added_to]):
        book = ledger.book(name, settings.currency_of)
        added = Snapshot(date.max, tuple(added_to.get(name, ())))
        books.append(replace(book, snapshots=(*book.snapshots, added)))
    return books
