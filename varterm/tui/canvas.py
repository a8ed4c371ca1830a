"""The one widget: a rectangle of lines, which repaints only those that change."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

from rich.console import Console
from rich.text import Text
from textual.content import Content
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from varterm.text import printable
from varterm.views.ascii import in_ascii, plain_text
from varterm.views.lines import fitted


class Canvas(Widget):
    DEFAULT_CSS = """
    Canvas { position: absolute; display: none; }
    Canvas.bar { background: $panel; }
    Canvas.framed {
        border: round $secondary;
        border-title-color: $foreground;
        border-subtitle-color: $accent;
    }
    Canvas.active {
        border: heavy $primary;
        border-title-color: $primary;
        border-title-style: bold;
    }
    Canvas.framed.ascii { border: ascii $secondary; }
    Canvas.active.ascii { border: ascii $primary; border-title-style: bold reverse; }
    Canvas.dialog { layer: dialog; background: $panel; }
    """

    def __init__(self, painter: Callable[[], Console], ascii: bool, classes: str = "") -> None:
        super().__init__(classes=classes + " ascii" * ascii)
        self._painter, self._ascii = painter, ascii
        self.area: Region | None = None
        self.lines: Sequence[Text] = ()
        self._titles = ("", "")

    def place(self, area: Region | None) -> None:
        if area != self.area:
            self.area, self.display = area, area is not None
            if area is not None:
                self.styles.offset = area.offset
                self.styles.width, self.styles.height = area.size

    def entitle(self, title: str, subtitle: str = "") -> None:
        if (title, subtitle) != self._titles:
            self._titles = title, subtitle
            texts = (plain_text(one) if self._ascii else one for one in self._titles)
            self.border_title, self.border_subtitle = (Content(printable(one)) for one in texts)

    def show(self, lines: Sequence[Text]) -> None:
        before, self.lines = self.lines, lines
        for y, (old, new) in enumerate(zip_longest(before, lines)):
            if old is not new and old != new:
                self.refresh(Region(0, y, self.size.width, 1))

    def render_line(self, y: int) -> Strip:
        width = self.size.width
        text = fitted(self.lines[y] if y < len(self.lines) else Text(), width)
        text = fitted(in_ascii(text), width) if self._ascii else text
        return Strip(text.render(self._painter()), width).apply_style(self.rich_style)
