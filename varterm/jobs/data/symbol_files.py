"""Reading a symbol map, from a file or from a mapping, and adding to a workspace's."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from varterm.errors import InputError
from varterm.files import write_atomically
from varterm.market.symbol_map import SymbolMap
from varterm.tables.reader import read_table
from varterm.tables.table import Conventions, Table
from varterm.tables.writer import csv_text
from varterm.text import quoted
from varterm.workspace.folder import Workspace

_SYMBOL = ("symbol", "isin", "cusip", "identifier", "old", "from")
_SERIES = ("series", "ticker", "new", "to")
_UNIT = "quoted in"
_HUNDREDTHS = ("pence", "cents", "hundredths", "percent", "gbx")


def load_symbol_map(
    workspace: Workspace | None, path: Path | None, conventions: Conventions
) -> SymbolMap:
    """Read the file that was named, or else the workspace's own if it has one."""
    if path is None:
        if workspace is None:
            return SymbolMap(place="a symbol map (--symbols FILE, with the columns symbol,series)")
        if not (path := workspace.symbols_path).exists():
            return SymbolMap(place=f"a symbol map ({path}, with the columns symbol,series)")
    table = read_table(path, conventions, _SYMBOL)
    symbols, unit = table.text(table.require(*_SYMBOL)), table.find(_UNIT)
    names = table.text(table.require(*_SERIES) if unit is None else table.find(*_SERIES))
    for record in table.skipped:
        raise InputError(
            f"{path} line {record.line}: {quoted(record.filled[0])} is not read as a symbol and "
            "its series; complete the line, or remove it"
        )
    entries, in_hundredths = [], []
    for row, (symbol, name, word) in enumerate(zip(symbols, names, table.text(unit), strict=True)):
        if word and word.casefold() not in _HUNDREDTHS:
            raise InputError(
                f"{table.where(row)}: prices cannot be quoted in {quoted(word)}; write pence, "
                "cents or percent to divide them by 100, or leave it blank"
            )
        in_hundredths += [symbol] if word else []
        entries.append((symbol, name or (symbol if word else ""), table.where(row)))
    return replace(
        _of_entries(entries, f"the symbol map {path}"), in_hundredths=tuple(in_hundredths)
    )


def note_hundredths(workspace: Workspace, symbols: Iterable[str], conventions: Conventions) -> None:
    """Add to the workspace's map that these symbols' prices are in hundredths."""
    path = workspace.symbols_path
    table = Table(str(path), ["symbol", "series"], [], [])
    if path.exists():
        table = read_table(path, conventions, _SYMBOL)
    header = [*table.header, *([_UNIT] if table.find(_UNIT) is None else [])]
    rows = [[*row, *[""] * (len(header) - len(row))] for row in table.rows]
    own, unit = table.require(*_SYMBOL), replace(table, header=header).require(_UNIT)
    for symbol in symbols:
        if (row := next((row for row in rows if row[own].upper() == symbol.upper()), None)) is None:
            rows.append(row := [symbol if column == own else "" for column in range(len(header))])
        row[unit] = "hundredths"
    write_atomically(path, csv_text([*table.titles, header, *rows], table.separator).encode())


def symbol_map_of(symbols: Mapping[str, str] | None) -> SymbolMap:
    """Check the Python API's argument."""
    if symbols is not None and not hasattr(symbols, "items"):
        raise InputError('symbols: give a mapping such as {"US0378331005": "AAPL"}')
    pairs = () if symbols is None else symbols.items()
    entries = ((str(symbol).strip(), str(name or "").strip(), "symbols") for symbol, name in pairs)
    return _of_entries(entries, "a symbol map (the argument symbols={symbol: column})")


def _of_entries(entries: Iterable[tuple[str, str, str]], place: str) -> SymbolMap:
    series: dict[str, str] = {}
    wheres = {}
    for symbol, name, where in entries:
        if not (symbol and name):
            raise InputError(f"{where}: {quoted(symbol or name)} needs both a symbol and a series")
        if (earlier := series.setdefault(symbol.upper(), name)).upper() != name.upper():
            raise InputError(f"{where}: {symbol} is both {earlier} and {name}; keep one of them")
        wheres[symbol.upper()] = where
    final = {symbol: _followed(symbol, series, wheres[symbol]) for symbol in series}
    return SymbolMap(final, place=place)


def _followed(symbol: str, series: Mapping[str, str], where: str) -> str:
    """Follow an ISIN to its ticker, and that to its new name."""
    name = series[symbol]
    for _ in series:
        if (following := series.get(name.upper(), name)).upper() == name.upper():
            return name
        name = following
    raise InputError(f"{where}: {symbol} leads round in a circle; map it straight to its series")
