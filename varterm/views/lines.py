"""Lines of text. Styles are named for meaning (muted, accent, good, bad), not for colour."""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import TypeAlias

from rich.console import Console
from rich.text import Text

from varterm.text import printable

Part: TypeAlias = str | Text | tuple[str, str]
"""Plain text, finished text, or text and its style."""

ABSENT = ("-", "muted")
BLOCKS = " ▁▂▃▄▅▆▇█"
_MEASURER = Console()


def line(*parts: Part) -> Text:
    """Join the parts. Nothing in them is read as markup or as a terminal command."""
    joined = Text(end="")
    for part in parts:
        if isinstance(part, Text):
            joined.append_text(part)
        elif isinstance(part, str):
            joined.append(printable(part))
        else:
            joined.append(printable(part[0]), part[1])
    return joined


def wrapped(width: int, *parts: Part) -> list[Text]:
    return list(line(*parts).wrap(_MEASURER, max(width, 1)))


def heading(title: str, width: int) -> Text:
    return line((title, "bold"), (" " + "─" * (width - len(title) - 1), "frame"))


def fitted(text: Text, width: int) -> Text:
    """Pad or cut to the width; a cut always shows."""
    copy = text.copy()
    if copy.cell_len > width:
        copy.rstrip()
    copy.truncate(width, overflow="ellipsis", pad=True)
    return copy


def stacked(sections: Iterable[Sequence[Text]]) -> list[Text]:
    """Put a blank line between the sections that have any."""
    return [text for section in sections if section for text in (line(), *section)][1:]


def side_by_side(left: Sequence[Text], right: Sequence[Text], left_width: int) -> list[Text]:
    pairs = zip_longest(left, right, fillvalue=line())
    return [line(fitted(first, left_width), second) for first, second in pairs]


def bar(share: float, width: int) -> str:
    whole, eighths = divmod(round(8 * width * min(max(share, 0.0), 1.0)), 8)
    return "█" * whole + " ▏▎▍▌▋▊▉"[eighths].strip()
