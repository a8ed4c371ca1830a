"""From a workspace, or from arguments that name a portfolio, to inputs."""

import time
from dataclasses import replace
from functools import partial

from varterm.errors import InputError
from varterm.jobs.books.book_warnings import book_warnings, held_back_warnings
from varterm.jobs.books.holdings_history import join_holdings
from varterm.jobs.books.unpriced_past import without_unpriced_past
from varterm.jobs.data.feeds import Feeds
from varterm.jobs.data.listed_positions import positions_source, read_listed_positions
from varterm.jobs.data.market_loading import load_market
from varterm.jobs.data.sources import Sources
from varterm.jobs.data.stored_record import StoredRecord, stored_book_names
from varterm.jobs.data.symbol_files import load_symbol_map
from varterm.jobs.inputs import Inputs
from varterm.jobs.runtime.progress import Progress, silent
from varterm.market.curves import with_curve_kinds
from varterm.market.lags import with_lags
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.gaps.unpriced import by_value_where_unpriced
from varterm.portfolio.identifiers import by_identifiers, with_decades
from varterm.portfolio.position_history import OwnPnl
from varterm.portfolio.positions import Ledger
from varterm.portfolio.reconciling.findings import reconciliation_warnings, refuse_mismatches
from varterm.portfolio.reconciling.ledger import reconcile
from varterm.portfolio.splits import carried_through_splits, split_warnings
from varterm.portfolio.term_checks import ledger_term_warnings
from varterm.tables.reader import read_table
from varterm.tables.vocabulary import DATE
from varterm.text import listed
from varterm.workspace.files import settling
from varterm.workspace.files.pnl_file import read_clean_pnl
from varterm.workspace.files.remembered_columns import read_layouts
from varterm.workspace.folder import Workspace
from varterm.workspace.settings import Settings, read_settings

__all__ = ["Sources", "load", "load_settings", "load_settled"]


def load(workspace: Workspace | None, sources: Sources, progress: Progress = silent) -> Inputs:
    """Read the positions, prices, P&L and settings, and collect the warnings about them."""
    stamp = workspace.files_stamp() if workspace else None
    # A portfolio given as arguments takes only prices and settings from the workspace.
    books_workspace = None if sources.names_a_portfolio else workspace
    # Read first, so that any later change to the database leaves its revision out of date.
    feeds = Feeds.of(books_workspace) if books_workspace else None
    names = stored_book_names(books_workspace)
    settings = load_settings(workspace, sources)
    # The settings are respelt twice, since reading the positions adds their books to `names`.
    in_files, warnings = read_listed_positions(
        books_workspace, sources, settings.respelt(names.find)[0], names, remember_in=workspace
    )
    settings, notices = settings.respelt(names.find)
    symbols = load_symbol_map(workspace, sources.symbols, settings.conventions)
    in_files = by_identifiers(in_files, symbols)
    record = StoredRecord.of(books_workspace, in_files)
    market, market_notices = load_market(
        workspace,
        replace(sources, more_positions=(*sources.more_positions, *record.memory.instruments)),
        settings,
        in_files,
        symbols,
        progress,
    )
    market = with_curve_kinds(market, settings.curves)
    # A workspace's record must not turn on one night's stated values, so there it only warns.
    is_a_file = books_workspace is None
    checked = reconcile(
        with_decades(in_files, market), market, settings.currency_of, correct=is_a_file
    )
    if is_a_file and not sources.allow_mismatch:
        refuse_mismatches(checked, "To go on regardless, pass --allow-mismatch")
    warnings += reconciliation_warnings(checked)
    market = with_lags(checked.market, settings.lags)
    in_files = by_value_where_unpriced(checked.ledger, market)
    holdings = join_holdings(in_files, record.memory, market, settings)

    def priced(ledger: Ledger) -> Ledger:
        """Drop the remembered days whose prices are gone."""
        ledger, unpriced = without_unpriced_past(ledger, in_files, record.memory, market, settings)
        notices.extend(warning for warning in unpriced if warning not in notices)
        return ledger

    shown = priced(holdings.shown)
    inputs = Inputs(
        ledger=carried_through_splits(shown, market),
        remembered=carried_through_splits(priced(holdings.remembered), market)
        if books_workspace
        else None,
        holdings=holdings if books_workspace else None,
        in_files=in_files,
        from_arguments=shown if sources.names_a_portfolio else None,
        market=market,
        settings=settings,
        feeds=feeds,
        source=positions_source(books_workspace, sources),
        stamp=stamp,
        cached=sources.cached,
        names=names,
        gone=frozenset(record.memory.timelines.keys() - in_files.snapshots.keys()),
        retired=record.memory.retired,
        record_periods=record.periods,
        last_runs=record.last_runs,
        exclusions=record.exclusions,
    )
    warnings += [
        *split_warnings(holdings.remembered, market),
        *ledger_term_warnings(in_files, market),
    ]
    warnings += [*notices, *book_warnings(inputs), *held_back_warnings(record.held_back)]
    own_pnl, pnl_notices = _own_pnl(books_workspace, sources, inputs)
    return replace(inputs, own_pnl=own_pnl, warnings=(*warnings, *pnl_notices, *market_notices))


def load_settled(workspace: Workspace, sources: Sources, progress: Progress = silent) -> Inputs:
    """Load once nobody is writing the files, and again if they changed while being read."""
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


def _own_pnl(
    workspace: Workspace | None, sources: Sources, inputs: Inputs
) -> tuple[dict[str, OwnPnl], list[Notice]]:
    """Read the user's clean P&L by book, if there is a file of it."""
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
    # The settings' lags and curves name the workspace's series, which --prices replaces.
    stored = Settings() if sources.prices else settings
    return replace(
        settings,
        books={} if sources.names_a_portfolio else settings.books,
        conventions=replace(
            sources.conventions.or_else(settings.conventions), layouts=read_layouts(workspace)
        ),
        lags={**stored.lags, **sources.lags},
        curves={**stored.curves, **sources.curves},
    ).overridden(
        value=sources.value,
        currency=sources.currency,
        gaps=sources.gaps,
        default_proxy=sources.default_proxy,
    )
