"""A command is declared once; its key, the footer, the help and the palette all come from that."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

from rich.text import Text
from textual import events

from varterm.views.lines import line


@dataclass(frozen=True)
class Command:
    keys: tuple[str, ...]
    """Characters, or Textual's names for keys."""
    help: str
    run: Callable[[], object]
    label: str = ""
    """Its word in the footer. Without one it is not shown there."""
    _: KW_ONLY
    in_palette: bool = True
    anywhere: bool = False
    """Offer it in other panes' palettes too. Not for one that acts on the row under a cursor."""
    gives_way: bool = False
    """Drop its key if the user's key map has taken it. For commands newer than such key maps."""


def key_of(event: events.Key) -> str:
    """Return the character that was typed, or else the key's name."""
    return event.character if event.is_printable and event.character else event.key


def hints(pairs: Sequence[tuple[str, str]]) -> Text:
    return line(*(part for key, label in pairs for part in ((f" {key}", "key"), f" {label} ")))


def footer(commands: Sequence[Command], width: int, *, keep_last: int) -> Text:
    """Leave out the last commands that do not fit, but keep the final `keep_last`."""
    pairs = [
        (command.keys[0].replace("escape", "esc"), command.label)
        for command in commands
        if command.label and command.keys
    ]
    while len(pairs) > keep_last and sum(len(key) + len(label) + 3 for key, label in pairs) > width:
        del pairs[-keep_last - 1]
    return hints(pairs)
