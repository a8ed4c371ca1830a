"""From a workspace, or from arguments that name a portfolio, to inputs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from varterm.errors import InputError
from varterm.jobs.feeds import Feeds
from varterm.jobs.inputs import Inputs
from varterm.jobs.progress import Progress, silent
from varterm.market import french, yahoo
from varterm.market.lags import with_lags
from varterm.market.price_files import read_prices
from varterm.market.series import Market
from varterm.models.registry import parse_choices
from varterm.parsing import parse_number
from varterm.portfolio.currencies import missing_rates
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
from varterm.tables.containers import data_files
from varterm.tables.reader import read_sheets, read_table
from varterm.tables.table import Conventions
from varterm.tables.vocabulary import DATE
from varterm.text import listed, near_names, quoted
from varterm.workspace.database import reading
from varterm.workspace.folder import Workspace
from varterm.workspace.pnl_file import read_clean_pnl
from varterm.workspace.positions_file import (
    build_ledger,
    position_warnings,
    positions_table,
    read_rows,
)
from varterm.workspace.record_periods import RecordPeriod, record_periods
from varterm.workspace.settings import Settings, read_settings

_DEFAULT_CACHE_MINUTES = 15


@dataclass(frozen=True)
class Sources:
    """What the user named in place of the workspace's own. `refresh` ignores Yahoo's cache.

    `series`, and those that `more_positions` and `models` need, are fetched too.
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

    @property
    def names_a_portfolio(self) -> bool:
        return bool(self.holdings) or self.positions is not None


def load(workspace: Workspace | None, sources: Sources, progress: Progress = silent) -> Inputs:
    stamp = workspace.files_stamp() if workspace else None
    settings = load_settings(workspace, sources)
    own = None if sources.names_a_portfolio else workspace
    positions_path = sources.positions or (own.positions_path if own else None)
    ledger, warnings = _ledger(sources, positions_path, settings)
    pnl_path = sources.pnl or (own.pnl_path if own and own.pnl_path.exists() else None)
    own_pnl, feeds = {}, Feeds.of(own) if own else None
    known = [*ledger.names(), *(feeds.names if feeds else ())]
    for book in [book for book in settings.books if known and book not in known]:
        warnings.append(
            f"the settings for {quoted(book)} apply to no book; {near_names(book, known)}"
        )
    if pnl_path is not None:
        table = read_table(pnl_path, settings.conventions, DATE)
        own_pnl = read_clean_pnl(table, ledger.names())
        warnings += table.skip_warnings()
        if not any(len(pnl.dates) for pnl in own_pnl.values()):
            warnings.append(f"{pnl_path} has no P&L, so all clean P&L is computed from prices")
    market, notices = _market(workspace, sources, settings, ledger, progress)
    return Inputs(
        ledger,
        with_lags(market, settings.lags),
        settings,
        own_pnl,
        feeds,
        (*warnings, *notices),
        str(positions_path or "holdings"),
        stamp,
        sources.cached,
        _record_periods(own, known) if own else {},
    )


def _record_periods(workspace: Workspace, books: Sequence[str]) -> dict[str, list[RecordPeriod]]:
    with reading(workspace) as db:
        return {book: record_periods(db, book) for book in books}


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


def _ledger(sources: Sources, path: Path | None, settings: Settings) -> tuple[Ledger, list[str]]:
    if sources.holdings and sources.positions:
        raise InputError("both holdings and --positions were given; use one of them")
    warnings = []
    if path is None:
        positions = [parse_holding(holding, sources.value) for holding in sources.holdings]
        ledger = undated_ledger(positions)
    elif sources.positions is None and not path.exists():
        return Ledger({}), []
    else:
        table = positions_table(read_sheets(path, settings.conventions), settings.conventions)
        rows = read_rows(table, lambda book: settings.book(book).value, sources.vol)
        positions, ledger = [row.position for row in rows], build_ledger(rows)
        warnings = position_warnings(rows, table)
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
) -> tuple[Market, list[str]]:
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
    books = []
    for name in with_parents([*ledger.snapshots, *(position.book for position in more)]):
        book = ledger.book(name, settings.currency_of)
        added = Snapshot(date.max, tuple(one for one in more if name in lineage(one.book)))
        books.append(replace(book, snapshots=(*book.snapshots, added)))
    return books
