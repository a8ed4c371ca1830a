"""Gathering the series that the books and their models need, from files and by download."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

from varterm.errors import UnknownSymbolError
from varterm.jobs.data.sources import Sources
from varterm.jobs.runtime.progress import Progress
from varterm.market import french, yahoo
from varterm.market.price_files import read_prices
from varterm.market.series import Market
from varterm.market.symbol_map import SymbolMap
from varterm.market.symbols import as_share_class, yahoo_name
from varterm.models.registry import parse_choices
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.currencies import missing_rates
from varterm.portfolio.positions import (
    Book,
    Ledger,
    Position,
    Snapshot,
    lineage,
    series_names,
    with_parents,
)
from varterm.tables.containers import data_files, unreadable_folders
from varterm.workspace.folder import Workspace
from varterm.workspace.settings import Settings

_DEFAULT_CACHE_MINUTES = 15


def load_market(
    workspace: Workspace | None,
    sources: Sources,
    settings: Settings,
    ledger: Ledger,
    symbols: SymbolMap,
    progress: Progress,
) -> tuple[Market, list[Notice]]:
    """Read the price files, and download what they lack unless `--prices` named them."""
    files = sources.prices or (data_files(workspace.market_path) if workspace else [])
    series, readings = read_prices(files, settings.conventions)
    warnings = [warning for reading in readings for warning in reading.warnings]
    # Before any download, as Yahoo's pence are pounds already.
    market = Market(series, symbols=symbols).in_major_units(symbols.in_hundredths)
    if sources.prices:
        return replace(market, advice="add a file that has it with --prices"), warnings
    for folder in unreadable_folders(workspace.market_path) if workspace else ():
        text = f"{folder}: cannot be read; any prices in it belong directly in {folder.parent}"
        warnings.append(Notice(NoticeKind.NOT_READ, text, source=str(folder)))
    advice = f"add its prices to {workspace.market_path}" if workspace else "pass --prices FILE"
    market = replace(market, advice=advice)
    if not settings.yahoo:
        return market, warnings
    market, download_warnings = _with_downloads(market, sources, settings, ledger, progress)
    return market, warnings + download_warnings


def _with_downloads(
    market: Market, sources: Sources, settings: Settings, ledger: Ledger, progress: Progress
) -> tuple[Market, list[Notice]]:
    """Add the missing prices, then exchange rates, then what the models and settings name."""
    offline = sources.offline or yahoo.network_forbidden()
    if offline:
        market = replace(market, advice=f"{market.advice} (Yahoo is not asked when offline)")
    minutes = 0 if sources.refresh else settings.refresh_minutes or _DEFAULT_CACHE_MINUTES
    warnings: list[Notice] = []

    def joined_with(downloads: yahoo.Downloads) -> Market:
        warnings.extend(downloads.warnings)
        return replace(
            market,
            series={**downloads.series, **market.series},
            failures={**market.failures, **downloads.failures},
        )

    def from_yahoo(symbols: Iterable[str]) -> Market:
        asked = {
            symbol: yahoo_name(market.symbols.target(symbol))
            for symbol in symbols
            if _is_lacking(symbol, market)
        }
        names = list(dict.fromkeys(asked.values()))
        got = yahoo.fetch(names, max_age_seconds=60 * minutes, offline=offline, progress=progress)
        failures = {own: got.failures[name] for own, name in asked.items() if name in got.failures}
        return joined_with(replace(got, failures=failures))

    books = _books_to_price(ledger, settings, sources.more_positions)
    held = series_names(position for book in books for position in book.positions())
    market = from_yahoo(held)
    market = from_yahoo(_share_classes(held, market, offline))
    market = from_yahoo(missing_rates(books, market))  # Only now are the prices' currencies known.
    specs = (*sources.models, *(settings.book(book.name).model for book in books))
    wanted = {
        name for choice in parse_choices(specs) for name in choice.model.wanted_series(market)
    }
    wanted |= {*sources.series, *settings.lags}
    wanted |= {name for book in books for name in settings.book(book.name).stand_in_series}
    for_limits = {name for book in books for name in settings.book(book.name).series_for_limits}
    wanted |= for_limits - {book.name for book in books}
    if wanted & set(french.FACTORS):
        market = joined_with(french.fetch(offline=offline))
    return from_yahoo(sorted(wanted - set(french.FACTORS))), warnings


def _is_lacking(symbol: str, market: Market) -> bool:
    """A ticker of Yahoo's own comes before a guess that it is a share class in the files."""
    if not market.behind(symbol):
        return True
    series, name = market.find(symbol), market.symbols.target(symbol)
    guess = as_share_class(name)
    return bool(series and guess and series is market.named(guess) and not market.named(name))


def _share_classes(symbols: Iterable[str], market: Market, offline: bool) -> list[str]:
    """Return BRK-B for a BRKB that Yahoo does not know. Offline, only its cache is asked."""
    unknown = (
        symbol
        for symbol in symbols
        if not market.behind(symbol)
        and (offline or isinstance(market.failures.get(symbol), UnknownSymbolError))
    )
    return list(filter(None, map(as_share_class, unknown)))


def _books_to_price(ledger: Ledger, settings: Settings, more: Sequence[Position]) -> list[Book]:
    """Return every book, with the `more` positions added so that their series are fetched too."""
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
