"""A grid of character cells to draw on, each of two by four braille dots."""

from itertools import groupby

import numpy as np
from rich.text import Span, Text

from varterm.arrays import Floats, Ints
from varterm.views.ascii import BRAILLE, STROKE

ACROSS = 2
DOWN = 4
_BITS = np.array([[1, 8], [2, 16], [4, 32], [64, 128]])


class Dots:
    """Dots are counted from the top left. A cell has one style: that of the last drawn in it."""

    def __init__(self, columns: int, rows: int) -> None:
        self.columns = columns
        self.rows = rows
        self.width = ACROSS * columns
        self.height = DOWN * rows
        self._dots = np.zeros((self.height, self.width), dtype=bool)
        self._styles = np.full((rows, columns), "", dtype=object)
        self._is_stroke = np.zeros((rows, columns), dtype=bool)
        self._characters: dict[tuple[int, int], str] = {}

    def points(self, x: Ints, y: Ints, style: str, *, stroke: bool = False) -> None:
        self._dots[y, x] = True
        self._styles[y // DOWN, x // ACROSS] = style
        self._is_stroke[y // DOWN, x // ACROSS] = stroke

    def bars(self, x: Ints, top: Ints, bottom: Ints, style: str, *, stroke: bool = False) -> None:
        """Fill each column of dots from its top to its bottom, both included."""
        heights = np.arange(self.height)[:, None]
        y, bar = np.nonzero((top <= heights) & (heights <= bottom))
        self.points(x[bar], y, style, stroke=stroke)

    def path(self, x: Ints, y: Ints, style: str) -> None:
        """Join the points in their order, leaving no gap."""
        steps = np.maximum(np.abs(np.diff(x)), np.abs(np.diff(y))).clip(min=1)
        reached = np.r_[0, steps.cumsum()]

        def between(places: Ints) -> Ints:
            exact: Floats = np.interp(np.arange(reached[-1] + 1), reached, places)
            return np.rint(exact).astype(np.intp)

        self.points(between(x), between(y), style, stroke=True)

    def write(self, row: int, column: int, text: str, style: str) -> None:
        """Put characters in place of the cells' dots."""
        for place, character in enumerate(text, column):
            if 0 <= place < self.columns:
                self._characters[row, place] = character
                self._styles[row, place] = style
                self._is_stroke[row, place] = False

    def is_empty(self, row: int, column: int) -> bool:
        return not self._styles[row, column]

    def lines(self) -> list[Text]:
        cells = self._dots.reshape(self.rows, DOWN, self.columns, ACROSS)
        codes = np.einsum("rdca,da->rc", cells, _BITS).tolist()
        return [self._line(row, codes[row]) for row in range(self.rows)]

    def _line(self, row: int, codes: list[int]) -> Text:
        characters = (
            self._characters.get((row, column), chr(BRAILLE + code) if code else " ")
            for column, code in enumerate(codes)
        )
        spans = []
        start = 0
        looks = zip(self._styles[row], self._is_stroke[row].tolist(), strict=True)
        for (style, is_stroke), run in groupby(looks):
            end = start + len(list(run))
            if style:
                spans.append(Span(start, end, style))
            if is_stroke:
                spans.append(Span(start, end, STROKE))
            start = end
        return Text("".join(characters), spans=spans, end="")
