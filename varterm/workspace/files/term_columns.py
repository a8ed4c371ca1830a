"""The columns of a positions file that hold instruments' terms."""

from dataclasses import replace

from varterm.errors import InputError
from varterm.instruments.registry import TERMS, terms_of
from varterm.instruments.terms import AS_SENSITIVITIES, Holds, is_number, is_span
from varterm.tables.numbers import is_missing, read_number
from varterm.tables.table import Table
from varterm.tables.vocabulary import heading_key
from varterm.text import quoted
from varterm.workspace.files.asset_classes import row_types
from varterm.workspace.files.position_headings import TERM_HEADINGS

_SHARES = ("coupon", "spread", "rate", "foreign_rate", "dividend", "vol", "moneyness")
"""Terms whose unit may stand in their heading, as in Coupon (%)."""
_NOT_PRICED = {
    "a barrier": "barrier barrierlevel barriertype knockin knockout kolevel kilevel rebate",
    "a call or put right": "callable calldate nextcalldate callprice putable puttable putdate",
    "a cap or a floor": "cap floor caprate floorrate capstrike floorstrike",
    "a link to inflation": "inflation inflationlinked indexlinked indexratio basecpi",
    "amortisation": "amortising amortizing amortisation amortization sinkingfund sinkable",
    "a floating coupon": "floatmargin floatingmargin floatspread floatingspread quotedmargin",
    "conversion": "convertible conversionratio conversionprice",
    "an exotic payoff": "averaging asian digital quanto lookback",
}
_FEATURES = {key: feature for feature, keys in _NOT_PRICED.items() for key in keys.split()}
_SAYS_NO = ("no", "n", "false", "none", "0", "0.0", "0%")


def terms_cells(table: Table) -> dict[str, list[str]]:
    """Return the cells of each term that the file has, with ISO dates and decimal points."""
    cells_by_term, types = {}, row_types(table)
    quoted_types = {each for each in set(types) if "price" in terms_of(each)}
    for name, headings in TERM_HEADINGS.items():
        if name == "type" or (column := table.find(*headings)) is None:
            continue
        if name == "price" and not quoted_types:
            continue
        distinct, places = table.coded(column)
        known = ["" if is_missing(cell) else cell for cell in distinct]
        cells = [known[place] for place in places.tolist()]
        try:
            cells_by_term[name] = _respelt(table, column, name, cells)
        except InputError:
            if not TERMS[name].is_remark:
                raise
            cells_by_term[name] = cells  # A row that uses it says what is wrong.
    if prices := cells_by_term.get("price"):
        # A stock's price is no term, and would make each day's row a holding of its own.
        pairs = zip(types, prices, strict=True)
        cells_by_term["price"] = [price if kind in quoted_types else "" for kind, price in pairs]
    if any(types):
        cells_by_term["type"] = types
    return cells_by_term


def unpriced_features(table: Table) -> dict[int, str]:
    """Return the error for each row that fills in a term which no instrument here has."""
    errors = {}
    for column, heading in enumerate(table.header):
        if (feature := _FEATURES.get(heading_key(heading))) is None:
            continue
        for row, cell in enumerate(table.text(column)):
            if not is_missing(cell) and cell.casefold() not in _SAYS_NO:
                errors[row] = (
                    f"{table.where(row)}: {quoted(heading)} gives it {feature}, which varterm does "
                    f"not price; {AS_SENSITIVITIES}, or clear the cell to price it without"
                )
    return errors


def _respelt(table: Table, column: int, name: str, cells: list[str]) -> list[str]:
    holds = TERMS[name].holds if name in TERMS else Holds.WORD
    if holds is Holds.WORD:
        return cells
    if holds is Holds.DATE:
        return _iso_dates(table, column)
    if holds is Holds.DATE_OR_SPAN:
        spans = [cell if is_span(cell.replace(",", ".")) else "" for cell in cells]
        dates = _iso_dates(
            _only(
                table,
                column,
                ["" if span else cell for cell, span in zip(cells, spans, strict=True)],
            ),
            column,
        )
        mark = _only(table, column, spans).decimal_mark(column)
        return [
            day or (span and _with_point(span, mark))
            for day, span in zip(dates, spans, strict=True)
        ]
    mark = table.decimal_mark(column)
    numbers = {cell: cell and _with_point(cell, mark) for cell in set(cells)}
    heading = table.header[column].casefold()
    unit = next((unit for unit in ("%", "bp") if unit in heading and name in _SHARES), "")
    respelt = {
        cell: number + unit if is_number(number) and number[-1:].isdigit() else number
        for cell, number in numbers.items()
    }
    return [respelt[cell] for cell in cells]


def _only(table: Table, column: int, cells: list[str]) -> Table:
    """Return the table with other cells in one of its columns."""
    rows = [
        [*row[:column], cell, *row[column + 1 :]]
        for row, cell in zip(table.rows, cells, strict=True)
    ]
    return replace(table, rows=rows)


def _iso_dates(table: Table, column: int) -> list[str]:
    return [str(day or "") for day in table.dates(column, optional=True).tolist()]


def _with_point(cell: str, mark: str) -> str:
    """Rewrite a number with a decimal point, keeping a suffix such as %, bp or y."""
    digits = cell.rstrip("% ymwdYMWDbpsBPS")
    number = read_number(digits, mark)
    return cell if number is None else f"{number!r}{cell[len(digits) :].strip()}"
