"""Themes: the bundled files, and the user's own beside their preferences."""

import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.theme import Theme as RichTheme
from textual.theme import BUILTIN_THEMES
from textual.theme import Theme as TextualTheme

from varterm.errors import InputError
from varterm.files import bundled, read_bytes
from varterm.text import near_names, quoted
from varterm.workspace.preferences import config_folder

DEFAULT_THEME = "dark"
TERMINAL_THEME = "terminal"
_TERMINAL_STYLES = {
    "muted": "dim",
    "frame": "dim",
    "accent": "cyan",
    "good": "green",
    "warn": "yellow",
    "bad": "bold red",
    "cursor": "bold underline",
    "key": "bold cyan",
    "title": "bold reverse",
    "tab": "bold reverse",
}
_MEANINGS = ("muted", "accent", "good", "warn", "bad")
_COLOURS = ("background", "foreground", "panel", "selection", "border", *_MEANINGS)


@dataclass(frozen=True)
class Theme:
    name: str
    textual_theme: TextualTheme
    console: Console
    """Turns the style names that views use, such as "muted", into this theme's colours."""


def theme_names() -> list[str]:
    return [*theme_files(), TERMINAL_THEME]


def has_few_colours() -> bool:
    """Whether the terminal has only 16 colours, in which a theme's shades would run together."""
    return Console(force_terminal=True).color_system == "standard"


def theme_files() -> dict[str, Path]:
    folders = (bundled("themes"), config_folder() / "themes")
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.toml"))}


def load_theme(name: str) -> Theme:
    if name == TERMINAL_THEME or os.environ.get("NO_COLOR"):
        return Theme(name, BUILTIN_THEMES["ansi-dark"], Console(theme=RichTheme(_TERMINAL_STYLES)))
    files = theme_files()
    if name not in files:
        raise InputError(f"theme: none is named {quoted(name)}; {near_names(name, theme_names())}")
    try:
        colours = tomllib.loads(read_bytes(files[name]).decode("utf-8-sig", errors="replace"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{files[name]}: {error}; fix that line") from None
    for key in _COLOURS:
        if not re.fullmatch("#[0-9a-fA-F]{6}", str(colours.get(key))):
            raise InputError(f'{files[name]}: {key} needs a colour; write {key} = "#6cb6ff"')
    textual_theme = TextualTheme(
        name=f"varterm-{name}",
        primary=colours["accent"],
        secondary=colours["border"],
        accent=colours["muted"],
        foreground=colours["foreground"],
        background=colours["background"],
        panel=colours["panel"],
        dark=bool(colours.get("dark", True)),
    )
    styles = {meaning: colours[meaning] for meaning in _MEANINGS}
    styles |= {"cursor": f"on {colours['selection']}", "key": f"bold {colours['accent']}"}
    styles |= {
        "tab": f"reverse {styles['key']}",
        "frame": colours["border"],
        "title": styles["key"],
    }
    return Theme(name, textual_theme, Console(theme=RichTheme(styles)))
