"""What a file holds and how it was read, before anything is computed from it."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from varterm.errors import InputError
from varterm.jobs.data.file_reconciliation import reconcile_rows, reconciliation_record
from varterm.jobs.data.sources import Sources
from varterm.jobs.inputs import Inputs
from varterm.market.checks import Suspicion, age, all_findings
from varterm.market.coverage import Coverage, coverage_findings, coverages
from varterm.market.grid import align
from varterm.market.merging import merge_series
from varterm.market.price_files import Reading, readings_of
from varterm.market.series import Series
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.book_names import BookNames
from varterm.portfolio.positions import ALWAYS
from varterm.portfolio.reconciling.findings import reconciliation_warnings
from varterm.portfolio.reconciling.ledger import Reconciliation
from varterm.tables.containers import Blob, blobs_at
from varterm.tables.delimited import text_sheet
from varterm.tables.reader import sheets_of
from varterm.tables.sheet import Sheet
from varterm.tables.table import Conventions, Layout
from varterm.text import listed
from varterm.workspace.files.positions_file import Row
from varterm.workspace.files.positions_folder import PositionsReader
from varterm.workspace.files.positions_table import holds_positions, positions_table
from varterm.workspace.folder import Workspace
from varterm.workspace.settings import Settings

_BYTES_OF_A_LONG_FILE = 3_000_000
_SAMPLE_BYTES = 50_000
_FOR_ANY_SERIES = ("duplicate", "gap", "frequency", "old", "sparse")
_NOTICE_KINDS = {
    "frequency": NoticeKind.PRICE_SPACING,
    "gap": NoticeKind.PRICE_SPACING,
    "shifted": NoticeKind.PRICE_SPACING,
    "sparse": NoticeKind.PRICE_SPACING,
    "stale": NoticeKind.STALE_PRICES,
    "unchanged": NoticeKind.STALE_PRICES,
}
"""By the kind of a finding. Any other is a suspect price."""


@dataclass(frozen=True)
class Inspection:
    """What a file holds, either `series` or `positions`, and `how` each sheet was read."""

    how: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    findings: dict[str, list[Suspicion]] = field(default_factory=dict)
    positions: Sequence[Row] = field(default_factory=list)
    coverages: dict[str, Coverage] = field(default_factory=dict)
    reconciliation: Reconciliation | None = None
    layouts: Sequence[Layout] = ()

    def notices(self) -> list[Notice]:
        """Return all the warnings. Series that merely end on the same old day share one."""
        ended: dict[date, list[str]] = {}
        notices = list(self.warnings)
        for name, findings in self.findings.items():
            for finding in findings:
                if finding.kind == "old":
                    ended.setdefault(finding.last, []).append(name)
                else:
                    notices.append(_finding_notice(name, finding))
        for day, names in ended.items():
            text = f"the last price is old, of {day}: {listed(names, 5)}"
            notices.append(Notice(NoticeKind.OLD_PRICES, text, series=names, date=str(day)))
        return notices

    def to_record(self) -> dict[str, Any]:
        return {
            "how": self.how,
            "series": [self._series_record(series) for series in self.series],
            "positions": list(map(_row_record, self.positions)),
            "warnings": self.notices(),
            "reconciliation": reconciliation_record(self.reconciliation),
        }

    def _series_record(self, series: Series) -> dict[str, Any]:
        values = series.quoted_closes if series.futures else series.values
        return {
            "name": series.name,
            "values": len(series.dates),
            "first": [str(series.dates[0]), float(values[0])],
            "last": [str(series.dates[-1]), float(values[-1])],
            "returns": series.returns,
            "checks": [
                {"kind": finding.kind, "date": str(finding.first), "text": finding.text}
                for finding in self.findings[series.name]
            ],
            **asdict(self.coverages[series.name]),
        }


def inspect(
    path: Path, conventions: Conventions, today: date, vol: str | None = None
) -> Inspection:
    """Read a file as positions if it looks like them, and else as prices, and check it."""
    blobs = list(blobs_at(path))
    if not (sheets := _position_sheets(blobs, conventions)):
        try:
            readings = [reading for blob in blobs for reading in readings_of(blob, conventions)]
        except InputError as error:
            raise _with_a_way_out(error) from None
        return _of_readings(readings, today)
    table = positions_table(sheets, conventions)
    rows, warnings = PositionsReader(conventions, lambda book: 1.0, BookNames(), vol).rows_of(table)
    if not rows:
        raise InputError(f"{table.source}: no positions under the header; check the export")
    return Inspection(
        how=[f"{table.source}: {sheets[0].form}; {table.how}"],
        warnings=warnings,
        positions=rows,
        layouts=table.layouts,
    )


def reconciled(
    inspection: Inspection, workspace: Workspace | None, sources: Sources, settings: Settings
) -> Inspection:
    """Add the check of a file's positions against the prices."""
    if not inspection.positions:
        return inspection
    try:
        found = reconcile_rows(inspection.positions, workspace, sources, settings)
    except InputError as error:
        if sources.prices or sources.symbols:
            raise
        # A fault in the workspace must not hide what the file holds.
        notice = Notice(NoticeKind.NO_PRICES, f"it is not checked against prices: {error}")
        return replace(inspection, warnings=[*inspection.warnings, notice])
    warnings = [*inspection.warnings, *reconciliation_warnings(found)]
    return replace(inspection, warnings=warnings, reconciliation=found)


def inspect_holdings(inputs: Inputs | None, today: date) -> Inspection:
    """Check the series that the books hold.

    Yields and vols may double or stand still, so they are spared the checks for prices.
    """
    if inputs is None:
        return Inspection()
    held = [position for book in inputs.ledger.snapshots for position in inputs.ledger.latest(book)]
    prices = {
        series
        for position in held
        if position.symbol_is_a_price
        for name in (position.symbol, position.proxy or "")
        for series in inputs.market.behind(name)
    }
    all_series = sorted(inputs.held_series(), key=lambda series: series.name)
    checked = _of_series(all_series, today)
    findings = {
        series.name: [
            finding
            for finding in checked.findings[series.name]
            if series in prices or finding.kind in _FOR_ANY_SERIES
        ]
        for series in all_series
    }
    return replace(checked, findings=findings)


def old_prices(all_series: Iterable[Series], today: date) -> list[Notice]:
    """Warn of the series whose last price is more than a week old."""
    return Inspection(findings={series.name: age(series, today) for series in all_series}).notices()


def series_rows(series: Sequence[Series]) -> Iterator[list[object]]:
    """Yield a header, then the values by date exactly as they were read."""
    grid = align(tuple(series))
    yield ["date", *grid.names]
    for day, values in zip(grid.dates.astype(str).tolist(), grid.prices, strict=True):
        if not np.isnan(values).all():
            yield [day, *(None if math.isnan(value) else value for value in values.tolist())]


def _row_record(row: Row) -> dict[str, Any]:
    position = row.position
    return {
        "book": position.book,
        "name": position.name,
        position.unit.value: position.size,
        "currency": position.currency,
        **({} if row.start == ALWAYS else {"date": str(row.start)}),
    }


def _finding_notice(series_name: str, finding: Suspicion) -> Notice:
    return Notice(
        _NOTICE_KINDS.get(finding.kind, NoticeKind.SUSPECT_PRICE),
        finding.text,
        series=[series_name],
        check=finding.kind,
        first=str(finding.first),
        last=str(finding.last),
    )


def _of_readings(readings: list[Reading], today: date) -> Inspection:
    series = list(merge_series(part for reading in readings for part in reading.series).values())
    return replace(
        _of_series(series, today),
        how=[f"{reading.source}: {reading.how}" for reading in readings],
        warnings=[warning for reading in readings for warning in reading.warnings],
    )


def _of_series(all_series: list[Series], today: date) -> Inspection:
    counts = coverages(all_series)
    findings = {
        series.name: [
            finding
            for finding in all_findings(series, today)
            + coverage_findings(series, counts[series.name])
            if not series.curves or finding.kind in _FOR_ANY_SERIES
        ]
        for series in all_series
    }
    return Inspection(series=all_series, findings=findings, coverages=counts)


def _with_a_way_out(error: InputError) -> InputError:
    """A file that lacks the columns of prices may be positions under headings that are unknown."""
    if not re.search(r"\bno .*(column|dates|header)|add a header", str(error)):
        return error
    return InputError(
        f'{error}. If these are positions, name their columns with --column "HEADING=symbol" '
        '--column "HEADING=quantity"'
    )


def _position_sheets(blobs: list[Blob], conventions: Conventions) -> list[Sheet]:
    """Return the file's sheets if it holds positions, and else none."""
    blob = blobs[0]
    is_long = len(blob.content) > _BYTES_OF_A_LONG_FILE and not conventions.columns
    if len(blobs) > 1 or (is_long and not _starts_with_positions(blob, conventions)):
        return []
    sheets = sheets_of(blob, conventions)
    return sheets if holds_positions(sheets, conventions, blob.stem) else []


def _starts_with_positions(blob: Blob, conventions: Conventions) -> bool:
    """Judge a long text by its first rows: if it holds prices, there is a faster way to read it."""
    first_rows = blob.content[: blob.content.rfind(b"\n", 0, _SAMPLE_BYTES) + 1]
    try:
        sheet = text_sheet(replace(blob, content=first_rows), conventions.encoding)
        return holds_positions([sheet], conventions, blob.stem)
    except InputError:  # It is no text.
        return False
