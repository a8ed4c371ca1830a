"""Brokers' position exports, rearranged as an ordinary positions file."""

import re
from collections.abc import Iterator
from dataclasses import replace

from varterm.tables.sheet import Record, Sheet
from varterm.tables.vocabulary import QUANTITY, VALUE, bare_key, is_among, is_total

HEADER = ["book", "symbol", "quantity", "value", "type", "currency", "multiplier"]
HEADER += ["name", "last price"]

_IB_SECTIONS = ("Open Positions", "Long Open Positions", "Short Open Positions")
_SHARE_CLASS = re.compile(r"([A-Z]+)[/ ]([A-Z])")


def rearranged(sheet: Sheet) -> tuple[Sheet, list[Record]] | None:
    """Return a broker's export as a positions sheet, with the rows left out; else None."""
    keys = {bare_key(cell) for record in sheet.records[:12] for cell in record.cells}
    if any(record.cells[0] in _IB_SECTIONS for record in sheet.records):
        broker, rows = "Interactive Brokers", _interactive_brokers(sheet)
    elif {"accountnumber", "symbol", "currentvalue"} <= keys:
        broker, rows = "Fidelity", _by_account(sheet)
    elif sheet.records[0].cells[0].startswith("Positions for ") and "symbol" in keys:
        broker, rows = "Schwab", _by_account(sheet)
    else:
        return None
    records = [Record(0, HEADER)]
    skipped = []
    for record, cells in rows:
        if cells is None:
            skipped.append(record)
        else:
            records.append(Record(record.line, [cells.get(name, "") for name in HEADER]))
    return replace(sheet, records=records, form=f"{sheet.form}; an export from {broker}"), skipped


def _interactive_brokers(sheet: Sheet) -> Iterator[tuple[Record, dict[str, str] | None]]:
    """Yield the summary row of each position. Lots and totals only repeat those."""
    header: list[str] = []
    for record in sheet.records:
        if record.cells[0] not in _IB_SECTIONS:
            continue
        if record.cell(1) == "Header":
            header = record.cells
        row = dict(zip(header, record.cells, strict=False))
        if record.cell(1) == "Data" and row.get("DataDiscriminator", "Summary") == "Summary":
            yield (
                record,
                {
                    "symbol": _symbol(row.get("Symbol", "")),
                    "quantity": row.get("Quantity", ""),
                    "type": row.get("Asset Category", ""),
                    "currency": row.get("Currency", ""),
                    "multiplier": row.get("Mult", ""),
                    "last price": row.get("Close Price", ""),
                    "value": row.get("Value", ""),
                },
            )


def _by_account(sheet: Sheet) -> Iterator[tuple[Record, dict[str, str] | None]]:
    """Yield each row of a Fidelity or Schwab export with its cells, or None if no position.

    Fidelity names the account in a column; Schwab on a line above each of several headers.
    """
    header: list[str] = []
    title = section = ""
    has_sections = sum("symbol" in map(bare_key, record.cells) for record in sheet.records) > 1
    for record in sheet.records:
        if "symbol" in map(bare_key, record.cells):
            header = record.cells
            section = title if has_sections else ""
            continue
        row = {bare_key(name): cell for name, cell in zip(header, record.cells, strict=False)}
        if len(record.filled) == 1 and record.cells[0] and (" " in record.cells[0] or has_sections):
            title = record.cells[0]
            continue
        symbol = row.get("symbol", "")
        quantity, value = (
            next((cell for name, cell in row.items() if is_among(name, names)), "")
            for names in (QUANTITY, VALUE)
        )
        if is_total(symbol):
            continue
        if not header or symbol.casefold() == "pending activity":
            yield record, None
            continue
        account = (
            " ".join(filter(None, (row.get("accountname"), row.get("accountnumber")))) or section
        )
        # Fidelity's own "Type" is that of the account: cash or margin.
        cells = {
            "book": account.replace("/", "-"),
            "type": row.get("securitytype") or row.get("assettype", ""),
        }
        if symbol.endswith("**") or symbol.startswith("Cash & ") or "Money Market" in cells["type"]:
            yield record, {**cells, "symbol": "USD", "quantity": value, "type": "cash"}
        else:
            cells |= {"symbol": _symbol(symbol), "quantity": quantity, "currency": "USD"}
            price = row.get("lastprice") or row.get("price", "")
            cells |= {"name": row.get("description", ""), "last price": price}
            yield record, {**cells, "value": value}


def _symbol(text: str) -> str:
    """Spell a share class as Yahoo does: BRK/B becomes BRK-B."""
    return "-".join(match.groups()) if (match := _SHARE_CLASS.fullmatch(text)) else text
