"""Finding the positions in a file, whatever else it holds, as one table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from varterm.errors import InputError
from varterm.notices import Notice, NoticeKind
from varterm.tables.columns import ColumnRecords
from varterm.tables.containers import Blob
from varterm.tables.reader import keyed_table, regular_sheet, sheets_of
from varterm.tables.sheet import Sheet
from varterm.tables.table import Conventions, Layout, Table
from varterm.tables.vocabulary import CLOSE, DATE, heading_key, is_among
from varterm.text import counted, listed, quoted
from varterm.workspace.files.broker_exports import (
    WORKED_OUT,
    Export,
    ExportRow,
    is_american_statement,
    is_statement,
    left_out_warnings,
)
from varterm.workspace.files.cash_balances import balances
from varterm.workspace.files.doubtful_rows import refuse_doubtful_tables
from varterm.workspace.files.position_headings import ROLES, choices_for, renamed
from varterm.workspace.files.position_sections import Section, regular_section, sections_of
from varterm.workspace.files.stated_columns import numbers_if_any
from varterm.workspace.files.trade_lists import (
    Listing,
    action_column,
    as_trades,
    listing_of,
    lists_events,
)

_HOLDINGS_SECTION = re.compile(
    r"post|((long|short) )?open positions|offene .*positionen|positions .*ouvertes.*"
    r"|posiciones .*abiertas.*|posizioni .*aperte.*|open posities",
    re.I,
)
_TRADES_SECTION = re.compile("trnt|trades|transaktionen|transactions|operaciones", re.I)


@dataclass(frozen=True)
class PositionsTable(Table):
    """A table of positions or of trades, with what was noticed on the way to it.

    It has a `written_header` only if its rows are the file's own, and so can be written back.
    `layouts` are the user's new choices of columns, to be remembered.
    """

    written_header: Sequence[str] | None = None
    is_export: bool = False
    is_trades: bool = False
    how: str = "positions"
    notices: Sequence[Notice] = ()
    layouts: Sequence[Layout] = ()


def holds_positions(sheets: Sequence[Sheet], conventions: Conventions, file_name: str) -> bool:
    """Whether a file lists positions.

    Symbols with values under dates are prices, unless they are in books or the file's name says
    that they are holdings.
    """
    name = file_name.casefold()
    is_named_so = ("position" in name or "holding" in name) and "price" not in name
    for section in (each for sheet in sheets for each in sections_of(sheet, conventions)):
        of_prices = CLOSE if is_named_so or "book" in section.roles else (*DATE, *CLOSE)
        has_prices = any(is_among(heading, of_prices) for heading in section.header)
        is_sized = not {"quantity", "weight"}.isdisjoint(section.roles)
        has_values = "value" in section.roles and not has_prices
        if section.lists_positions and (is_sized or has_values or section.choices):
            return True
    return bool(conventions.columns)


def table_in(blob: Blob, conventions: Conventions) -> PositionsTable:
    """Return a file's holdings or trades. Most files are one plain table, and read by columns."""
    if (regular := regular_sheet(blob, conventions)) and (
        section := regular_section(*regular, conventions)
    ):
        return _of_sections([section], conventions)
    return positions_table(sheets_of(blob, conventions), conventions)


def table_by_columns(sheet: Sheet, body: ColumnRecords, conventions: Conventions) -> PositionsTable:
    """The same for a sheet of only its header, and the columns under that."""
    if sheet.records and len(body) and (section := regular_section(sheet, body, conventions)):
        return _of_sections([section], conventions)
    records = [*sheet.records, *(record for record in body if any(record.cells))]
    return positions_table([replace(sheet, records=records)], conventions)


def positions_table(sheets: Sequence[Sheet], conventions: Conventions) -> PositionsTable:
    """Return a file's holdings or, if it has none, its trades."""
    sections = [section for sheet in sheets for section in sections_of(sheet, conventions)]
    if not any(section.lists_positions for section in sections):
        table = keyed_table(sheets, conventions, (*ROLES["symbol"], *ROLES["quantity"]))
        header = renamed(table.header, choices_for(table.header, conventions))
        return _extended(replace(table, header=header), written_header=table.header)
    return _of_sections(sections, conventions)


def _of_sections(sections: Sequence[Section], conventions: Conventions) -> PositionsTable:
    chosen, listing = _chosen([section for section in sections if section.lists_positions])
    if listing is not Listing.TRADES:
        refuse_doubtful_tables(chosen)
    first = chosen[0]
    is_one_table = len({tuple(map(heading_key, each.header)) for each in chosen}) == 1
    others = [each for each in sections if each.body and each not in chosen]
    is_alone = is_one_table and not any(each.sheet is first.sheet for each in others)
    if listing is Listing.TRADES or not is_alone or any(map(is_statement, chosen)):
        table = _of_an_export(chosen, others, is_trades=listing is Listing.TRADES)
    else:
        table = _as_written(chosen, is_export=False)
    notices = [*table.notices, *_unread_tables(others), *_unused_choices(sections, table)]
    if listing is Listing.HOLDINGS_BY_BUY_AND_SELL:
        heading = first.written_header[first.roles["side"]]
        text = (
            f"{table.source}: each date is read as a whole book, not as trades; pass "
            f'--column "{heading}=action" if they are trades, or write long and short'
        )
        notices.append(Notice(NoticeKind.POSITIONS, text, source=table.source))
    layouts = [
        Layout(tuple(filter(None, section.written_header)), tuple(section.choices.items()))
        for section in chosen
        if conventions.columns and section.choices
    ]
    choices = [f"{quoted(heading)} as {role}" for heading, role in first.choices.items()]
    how = "; ".join([table.how, *([", ".join(choices)] if choices else [])])
    return _with_statement_dates(replace(table, notices=notices, layouts=layouts, how=how))


def _chosen(candidates: Sequence[Section]) -> tuple[list[Section], Listing]:
    """Return the tables of holdings or, failing those, of trades."""
    if named := [each for each in candidates if _HOLDINGS_SECTION.fullmatch(each.name)]:
        return named, Listing.HOLDINGS
    if any(each.name for each in candidates):
        if named := [each for each in candidates if _TRADES_SECTION.fullmatch(each.name)]:
            return named, Listing.TRADES
        source = candidates[0].sheet.source
        candidates = [each for each in candidates if {"quantity", "value"} <= each.roles.keys()]
        if len({each.name for each in candidates}) != 1 or "date" in candidates[0].roles:
            raise InputError(f"{source}: no section of open positions; export it again with that")
    # A line such as "Symbol, Security type, Sort by" describes a filter, and heads no table.
    sized = [
        each for each in candidates if not {"quantity", "value", "weight"}.isdisjoint(each.roles)
    ]
    candidates = [each for each in candidates if len(each.body) > 1 or each in sized] or candidates
    listings = [(each, listing_of(each)) for each in candidates]
    held = [(each, listing) for each, listing in listings if listing is not Listing.TRADES]
    held = [pair for pair in held if not lists_events(pair[0])] or held
    if not held:
        return list(candidates), Listing.TRADES
    return [each for each, _ in held], held[0][1]


def _extended(table: Table, **more: object) -> PositionsTable:
    values = {field.name: getattr(table, field.name) for field in fields(Table)}
    return PositionsTable(**{**values, **more})


def _as_written(sections: Sequence[Section], *, is_export: bool) -> PositionsTable:
    """Join tables with the same header, and leave their cells as they are."""
    tables = [section.table(is_export=is_export) for section in sections]
    written_header = sections[0].written_header
    if len(tables) == 1:
        return _extended(tables[0], written_header=written_header, is_export=is_export)
    between = [record for section in sections[1:] for record in section.titles]
    return _extended(
        tables[0].stacked_on(tables[1:]),
        skipped=[*(record for table in tables for record in table.skipped), *between],
        written_header=written_header,
        is_export=is_export,
    )


def _of_an_export(
    chosen: Sequence[Section], others: Sequence[Section], *, is_trades: bool
) -> PositionsTable:
    first, sheet = chosen[0], chosen[0].sheet
    is_american = is_american_statement(first)
    if (is_american or first.name) and sheet.separator == ",":
        for section in chosen:
            section.conventions = replace(section.conventions, decimal=".")
    exports, rows, account = [], [], ""
    for section in chosen:
        if is_american and len(chosen) > 1 and section.titles:
            account = section.titles[-1].filled[0]
        if is_trades and (column := action_column(section)) is not None:
            section.header[column] = "action"
            del section.roles
        by_number = bool(others) and "account_number" in section.roles
        exports.append(export := Export(section, account=account, by_number=by_number))
        own = list(export.rows())
        rows.append(list(as_trades(section, own)) if is_trades else own)
    is_rewritten = is_trades or is_american or any(export.is_rewritten for export in exports)
    if not (is_rewritten or others or first.name or len(chosen) > 1):
        return _as_written(chosen, is_export=True)
    if not is_trades:
        _refuse_double_counting(chosen, rows)
    every = [row for part in rows for row in part]
    every += [] if is_trades else _cash_rows(others, every)
    notices = left_out_warnings(every, sheet.source, sheet.row_word)
    kept = [row for row in every if not row.lacks]
    if notices and not kept:
        raise InputError(notices[0].replace("left out of every figure", "no row can be priced"))
    headings = {role: role for role in WORKED_OUT if role != "class"}
    for export in exports:
        headings = export.headings | headings
    headings = {role: role for role in ("quantity", "side", "date")} | headings
    if any(is_among(heading, ("market currency",)) for heading in first.header):
        headings["currency"] = "market currency"  # This says which way up its FX rate is.
    if is_trades:
        headings |= {"side": "side", "date": "date"}
    keys = [key for key in headings if key in WORKED_OUT or any(key in row.cells for row in kept)]
    keys = [key for key in keys if key in ("symbol", "value_currency") or _is_used(key, kept)]
    keys.sort(key=lambda key: key != "symbol")
    has_sheets = len({row.source for row in kept}) > 1
    unread = sum(each.lists_positions and len(each.body) > 0 for each in others)
    return PositionsTable(
        source=sheet.source,
        header=[headings[key] for key in keys] + ([] if kept else ["quantity"]),
        rows=[[row.cells.get(key, "") for key in keys] for row in kept],
        lines=[row.line for row in kept],
        conventions=first.conventions,
        separator=sheet.separator,
        titles=_titles(exports[0], others),
        row_word=sheet.row_word,
        row_sources=[row.source for row in kept] if has_sheets else (),
        is_export=True,
        is_trades=is_trades,
        how=("trades" if is_trades else "positions, from an export")
        + (f", not its {counted(unread, 'other table')}" if unread else ""),
        notices=notices,
    )


def _is_used(key: str, rows: Sequence[ExportRow]) -> bool:
    return any(row.cells.get(key) for row in rows)


def _titles(export: Export, others: Sequence[Section]) -> list[Sequence[str]]:
    """Return the lines that may give the statement's date, the likeliest first."""
    section = export.section
    opening = section.sheet.records[: 12 if section.name or others else 0]
    lines = [record.cells for record in opening if len(record.filled) <= 4]
    return [*export.table.titles, *lines, *(record.cells for record in export.table.skipped)]


def _cash_rows(sections: Sequence[Section], held: Sequence[ExportRow]) -> list[ExportRow]:
    books = {row.cells["book"] for row in held}
    dates = {row.cells.get("statement_date", "") for row in held}
    rows = []
    for section, record, currency, amount in balances(sections):
        source = section.sheet.source
        cell = Table(source, ["cash"], [[amount]], [record.line], Conventions(decimal="."))
        [worth] = numbers_if_any(cell, 0)
        book = section.cell(record, "account_number") or (min(books) if len(books) == 1 else "")
        cells = {"symbol": currency, "name": "cash", "quantity": amount, "type": "cash"}
        cells |= {"book": book if any(books) else "", "currency": currency}
        row = ExportRow(source, record.line, cells, worth, currency)
        if not currency or len(dates) > 1:
            row.lacks = "date" if currency else "currency"
        if worth != 0:
            rows.append(row)
    return rows


def _refuse_double_counting(sections: Sequence[Section], rows: Sequence[list[ExportRow]]) -> None:
    """Refuse tables of different kinds that list the same holding, as a summary and its lots do."""
    seen: dict[tuple[str, str], tuple[Section, ExportRow]] = {}
    for section, part in zip(sections, rows, strict=True):
        for row in (row for row in part if not row.lacks and row.cells["type"] != "cash"):
            other, earlier = seen.setdefault((row.cells["book"], row.label), (section, row))
            if other.header != section.header and not section.name:
                word = section.sheet.row_word
                raise InputError(
                    f"{row.source} {word} {row.line}: {quoted(row.label)} is also in another table "
                    f"({earlier.source} {word} {earlier.line}), and would be counted twice; remove "
                    "one table, or give both the same columns"
                )


def _unread_tables(others: Sequence[Section]) -> list[Notice]:
    """Warn of tables that have sizes but no symbols, unless a statement names them as others."""
    return [
        Notice(
            NoticeKind.NOT_READ,
            f"{each.sheet.source}: the table from {each.sheet.row_word} {each.body[0].line} is not "
            'read, as it has no symbols; if it has, pass --column "HEADING=symbol"',
            source=each.sheet.source,
            lines=[record.line for record in each.body],
        )
        for each in others
        if not (each.name or each.lists_positions or lists_events(each) or balances([each]))
        and action_column(each) is None
        and not {"quantity", "value"}.isdisjoint(each.roles)
    ]


def _unused_choices(sections: Sequence[Section], table: Table) -> list[Notice]:
    known = {heading_key(heading) for each in sections for heading in each.written_header}
    unused = [name for name, _ in table.conventions.columns if heading_key(name) not in known]
    text = f"--column: {table.source} has no {listed([quoted(name) for name in unused])}"
    return [Notice(NoticeKind.UNUSED_OPTION, text, option="--column")] if unused else []


def _with_statement_dates(table: PositionsTable) -> PositionsTable:
    """Date the rows by their statement if there are several, which would otherwise be added up."""
    column = next(
        (at for at, name in enumerate(table.header) if is_among(name, ROLES["statement_date"])),
        None,
    )
    has_dates = any(is_among(heading, ROLES["date"]) for heading in table.header)
    if column is None or has_dates or len(set(table.text(column)) - {""}) < 2:
        return table
    header = list(table.header)
    header[column] = f"date ({header[column]})"
    return replace(table, header=header)
