"""Positions as the files or the arguments list them, without the holdings that runs remember."""

from collections.abc import Iterable
from dataclasses import replace

from varterm.errors import InputError
from varterm.jobs.data.sources import Sources
from varterm.notices import Notice, NoticeKind
from varterm.parsing import parse_number
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.positions import ALWAYS, DEFAULT_BOOK, Ledger, Position, Snapshot, Unit
from varterm.tables.table import Layout
from varterm.text import quoted
from varterm.workspace.files.positions_file import build_ledger, has_weights
from varterm.workspace.files.positions_folder import PositionsReader
from varterm.workspace.files.remembered_columns import remember_layouts
from varterm.workspace.folder import Workspace
from varterm.workspace.settings import Settings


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
    """Return a ledger whose only book has always held these positions."""
    held = tuple(position for position in positions if position.size)
    return Ledger({DEFAULT_BOOK: (Snapshot(ALWAYS, held),)})


def read_listed_positions(
    workspace: Workspace | None,
    sources: Sources,
    settings: Settings,
    names: BookNames,
    *,
    remember_in: Workspace | None = None,
) -> tuple[Ledger, list[Notice]]:
    """Read the positions as the files or the arguments list them, and remember any --column."""
    if sources.holdings and sources.positions:
        raise InputError("both holdings and --positions were given; use one of them")
    dummy_value = 1.0 if sources.names_only else None
    reader = PositionsReader(
        conventions=settings.conventions,
        book_value=lambda book: settings.book(book).value or dummy_value,
        names=names,
        vol=sources.vol,
    )
    if sources.positions is not None:
        lists, warnings = reader.lists_at(sources.positions)
        if sources.value is not None and not has_weights(lists):
            # A fund lists its own units too, but --value asks for a holding of another size.
            lists, warnings = replace(reader, by_weight=True).lists_at(sources.positions)
    elif workspace is not None:
        lists, warnings = reader.workspace_lists(workspace)
    else:
        held = [parse_holding(text, sources.value) for text in sources.holdings]
        lists, warnings = {(DEFAULT_BOOK, ALWAYS): held}, []
    if sources.value is not None and not has_weights(lists):
        raise InputError(
            "--value is what weights are shares of, and no position is a weight; "
            "write them like BA=60%, or leave --value out"
        )
    return build_ledger(lists), warnings + remembered(remember_in, reader.layouts)


def remembered(workspace: Workspace | None, layouts: Iterable[Layout]) -> list[Notice]:
    """Keep the user's choices of columns in the workspace, and say so if they are new."""
    if workspace is None or not remember_layouts(workspace, layouts):
        return []
    text = f"--column now applies to every file with these headings; see {workspace.columns_path}"
    return [Notice(NoticeKind.SETTINGS, text, source=str(workspace.columns_path))]


def positions_source(workspace: Workspace | None, sources: Sources) -> str:
    """Return what messages call the place that the positions came from."""
    if workspace is None:
        return str(sources.positions or "holdings")
    folder = workspace.positions_folder
    return str(folder if folder.is_dir() else workspace.positions_path)
