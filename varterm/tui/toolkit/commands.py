"""A command is declared once; its key, the footer, the help and the palette all come from that."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rich.text import Text

from varterm.views.lines import line


@dataclass(frozen=True)
class Command:
    """`keys` are characters or key names. Only a command with a `label` is in the footer.

    One that works from `anywhere` is in the palette of other panes too. The rest act on a cursor,
    which must be in sight. One that `gives_way` is newer than some users' own keys: it loses its
    key to those, and stays in the palette.
    """

    keys: tuple[str, ...]
    help: str
    run: Callable[[], object]
    label: str = ""
    in_palette: bool = True
    anywhere: bool = False
    gives_way: bool = False


def hints(pairs: Sequence[tuple[str, str]]) -> Text:
    return line(*(part for key, label in pairs for part in ((f" {key}", "key"), f" {label} ")))


def footer(commands: Sequence[Command], always: int, width: int) -> Text:
    """Leave out the last commands that do not fit, but keep the final `always`."""
    pairs = [
        (command.keys[0].replace("escape", "esc"), command.label)
        for command in commands
        if command.label and command.keys
    ]
    while len(pairs) > always and sum(len(key) + len(label) + 3 for key, label in pairs) > width:
        del pairs[-always - 1]
    return hints(pairs)
