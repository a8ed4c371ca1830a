"""The one widget: a rectangle of lines, which repaints only those that change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from rich.console import Console
from rich.text import Text
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from varterm.views.ascii import in_ascii
from varterm.views.lines import fitted, line


@dataclass(frozen=True)
class Frame:
    """Drawn here, since Textual repaints a whole widget for a change to its border's title."""

    title: str
    subtitle: str = ""
    active: bool = False

    def around(self, lines: Sequence[Text], width: int, height: int) -> list[Text]:
        corners, style = ("┏┓┗┛━", "accent") if self.active else ("╭╮╰╯─", "frame")

        def edge(ends: str, label: str, label_style: str, *, left: bool) -> Text:
            text = line((f" {label} ", label_style)) if label else line()
            text = fitted(text, min(text.cell_len, width - 4))
            gap = corners[4] * (width - 4 - text.cell_len)
            before, after = (
                ends[0] + corners[4] + gap * (not left),
                gap * left + corners[4] + ends[1],
            )
            return line((before, style), text, (after, style))

        return [
            edge(corners[:2], self.title, "title" if self.active else "none", left=True),
            *lines[: height - 2],
            *[_BLANK] * (height - 2 - len(lines)),
            edge(corners[2:4], self.subtitle, "muted", left=False),
        ]


_BLANK = Text(end="")


class Canvas(Widget):
    DEFAULT_CSS = """
    Canvas { position: absolute; display: none; }
    Canvas.bar { background: $panel; }
    Canvas.dialog { layer: dialog; background: $panel; }
    """

    def __init__(self, painter: Callable[[], Console], ascii: bool, classes: str = "") -> None:
        super().__init__(classes=classes)
        self._painter, self._ascii = painter, ascii
        self.area: Region | None = None
        self._lines: Sequence[Text] = ()
        self._side: Text | None = None

    def place(self, area: Region | None) -> None:
        if area != self.area:
            self.area, self.display = area, area is not None
            if area is not None:
                self.styles.offset = area.offset
                self.styles.width, self.styles.height = area.size

    def show(self, lines: Sequence[Text], frame: Frame | None = None) -> None:
        if frame is not None and self.area is not None:
            lines = frame.around(lines, *self.area.size)
            side = line(("┃", "accent") if frame.active else ("│", "frame"))
            if side != self._side:
                self._side = side
                self.refresh()
        before, self._lines, inset = self._lines, lines, int(frame is not None)
        for y, (old, new) in enumerate(zip_longest(before, lines)):
            if old is not new and old != new:
                self.refresh(Region(inset, y, self.size.width - 2 * inset, 1))

    def render_line(self, y: int) -> Strip:
        width, text = self.size.width, self._lines[y] if y < len(self._lines) else _BLANK
        if self._side is not None and 0 < y < len(self._lines) - 1:
            text = line(self._side, self._fitted(text, width - 2), self._side)
        strip = Strip(self._fitted(text, width).render(self._painter()), width)
        return strip.apply_style(self.rich_style).simplify()

    def _fitted(self, text: Text, width: int) -> Text:
        text = fitted(text, max(width, 1))
        return fitted(in_ascii(text), max(width, 1)) if self._ascii else text
