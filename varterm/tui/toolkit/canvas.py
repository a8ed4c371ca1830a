"""The one widget: a rectangle of lines, which repaints only those that change."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from rich.console import Console
from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from varterm.views.ascii import in_ascii
from varterm.views.lines import fitted, line

SMALLEST_SCREEN = Size(60, 16)
_BLANK = Text(end="")


@dataclass(frozen=True)
class _Border:
    top_corners: str
    bottom_corners: str
    horizontal: str
    vertical: str
    style: str

    def edge(self, corners: str, label: Text, width: int, *, align_left: bool) -> Text:
        """Return the top or the bottom line, with the label set into it."""
        room = width - 4  # A corner and one stroke stay at each end.
        label = fitted(label, min(label.cell_len, room))
        filler = self.horizontal * (room - label.cell_len)
        before, after = ("", filler) if align_left else (filler, "")
        return line(
            (corners[0] + self.horizontal + before, self.style),
            label,
            (after + self.horizontal + corners[1], self.style),
        )


_ACTIVE_BORDER = _Border("┏┓", "┗┛", horizontal="━", vertical="┃", style="accent")
_PLAIN_BORDER = _Border("╭╮", "╰╯", horizontal="─", vertical="│", style="frame")


@dataclass(frozen=True)
class Frame:
    """A titled border. Textual's own would repaint the whole widget when a title changes."""

    title: str
    subtitle: str = ""
    active: bool = False

    @property
    def _border(self) -> _Border:
        return _ACTIVE_BORDER if self.active else _PLAIN_BORDER

    def side(self) -> Text:
        return line((self._border.vertical, self._border.style))

    def around(self, lines: Sequence[Text], width: int, height: int) -> list[Text]:
        """Cut or pad the lines to the height, and add the top and bottom edges."""
        border = self._border
        title = _label(self.title, "title" if self.active else "none")
        subtitle = _label(self.subtitle, "muted")
        return [
            border.edge(border.top_corners, title, width, align_left=True),
            *lines[: height - 2],
            *[_BLANK] * (height - 2 - len(lines)),
            border.edge(border.bottom_corners, subtitle, width, align_left=False),
        ]


def _label(text: str, style: str) -> Text:
    return line((f" {text} ", style)) if text else line()


class Canvas(Widget):
    DEFAULT_CSS = """
    Canvas { position: absolute; display: none; }
    Canvas.bar { background: $panel; }
    Canvas.dialog { layer: dialog; background: $panel; }
    """

    def __init__(self, console: Callable[[], Console], *, ascii: bool, classes: str = "") -> None:
        super().__init__(classes=classes)
        self._theme_console = console
        self._ascii = ascii
        self.area: Region | None = None
        self._lines: Sequence[Text] = ()
        self._side: Text | None = None
        self._side_segments: list[Segment] = []
        self._width = 0
        self._base_style = Style()

    def place(self, area: Region | None) -> None:
        """Move the canvas to an area of the screen, or with None hide it."""
        if area != self.area:
            self.area = area
            self.display = area is not None
            if area is not None:
                self.styles.offset = area.offset
                self.styles.width, self.styles.height = area.size

    def show(self, lines: Sequence[Text], frame: Frame | None = None) -> None:
        if frame is not None and self.area is not None:
            lines = frame.around(lines, *self.area.size)
            side = frame.side()
            if side != self._side:
                self._side = side
                self.refresh()
        before = self._lines
        self._lines = lines
        pairs = enumerate(zip_longest(before, lines))
        if changed := [y for y, (old, new) in pairs if old is not new and old != new]:
            inset = 0 if frame is None else 1
            width = self.size.width - 2 * inset
            self.refresh(*(Region(inset, y, width, 1) for y in changed))

    def render_lines(self, crop: Region) -> list[Strip]:
        # Looking these up takes as long as drawing a line does, so it is done once for all lines.
        self._width = self.size.width
        self._base_style = self.rich_style
        self._side_segments = self._segments(self._side, 1) if self._side else []
        return super().render_lines(crop)

    def render_line(self, y: int) -> Strip:
        text = self._lines[y] if y < len(self._lines) else _BLANK
        side = self._side_segments if 0 < y < len(self._lines) - 1 else []
        segments = [*side, *self._segments(text, self._width - 2 * len(side)), *side]
        return Strip(Segment.simplify(segments), self._width)

    def _segments(self, text: Text, width: int) -> list[Segment]:
        if text is _BLANK:
            return [Segment(" " * width, self._base_style)]
        segments = self._fitted(text, width).render(self._theme_console())
        return list(Segment.apply_style(filter(None, segments), self._base_style))

    def _fitted(self, text: Text, width: int) -> Text:
        text = fitted(text, max(width, 1))
        return fitted(in_ascii(text), max(width, 1)) if self._ascii else text
