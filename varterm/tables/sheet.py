"""A file's cells as text, before anything is known about headers or types."""

from dataclasses import dataclass
from typing import NamedTuple


class Record(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class Sheet:
    """The rows of a file or worksheet that have content.

    For messages, `form` says how the file was read, and `row_word` what its rows are called.
    A worksheet's `workbook` is the source of the file that it is in.
    """

    source: str
    name: str
    records: list[Record]
    form: str
    separator: str = ","
    row_word: str = "line"
    workbook: str | None = None
