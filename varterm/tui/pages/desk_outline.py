"""The Desk's empty frames, which are on the screen until its panes have been imported."""

from rich.text import Text
from textual.geometry import Region, Size

from varterm.tui.pages.desk_layout import desk_layout
from varterm.tui.toolkit.canvas import SMALLEST_SCREEN, Frame
from varterm.views.lines import fitted, line

_OPENING = line((" Opening…", "muted"))


def desk_outline(size: Size) -> list[Text]:
    """Return a screenful of lines, with each frame where the workbench will draw it."""
    if size.width < SMALLEST_SCREEN.width or size.height < SMALLEST_SCREEN.height:
        return [_OPENING]
    rows = [line((" varterm", "bold")), *(line() for _ in range(size.height - 1))]
    body = Region(0, 1, size.width, size.height - 3)
    for number, (names, area) in enumerate(desk_layout(body).items()):
        frame = Frame(names[0], active=number == 0)
        top, *inside, bottom = frame.around([_OPENING], *area.size)
        sided = [line(frame.side(), fitted(text, area.width - 2), frame.side()) for text in inside]
        for row, text in enumerate((top, *sided, bottom), area.y):
            rows[row].append_text(text)
    return rows
