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

DEFAULT_THEME, TERMINAL_THEME = "dark", "terminal"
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
    widgets: TextualTheme
    painter: Console
    """Knows what the styles of the views look like."""


def theme_names() -> list[str]:
    return [*theme_files(), TERMINAL_THEME]


def has_few_colours() -> bool:
    """Rounded to 16 colours, a theme's shades would run together."""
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
        given = tomllib.loads(read_bytes(files[name]).decode("utf-8-sig", errors="replace"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{files[name]}: {error}; fix that line") from None
    for key in _COLOURS:
        if not re.fullmatch("#[0-9a-fA-F]{6}", str(given.get(key))):
            raise InputError(f'{files[name]}: {key} needs a colour; write {key} = "#6cb6ff"')
    widgets = TextualTheme(
        name=f"varterm-{name}",
        primary=given["accent"],
        secondary=given["border"],
        accent=given["muted"],
        foreground=given["foreground"],
        background=given["background"],
        panel=given["panel"],
        dark=bool(given.get("dark", True)),
    )
    styles = {meaning: given[meaning] for meaning in _MEANINGS}
    styles |= {"cursor": f"on {given['selection']}", "key": f"bold {given['accent']}"}
    styles |= {"tab": f"reverse {styles['key']}", "frame": given["border"], "title": styles["key"]}
    return Theme(name, widgets, Console(theme=RichTheme(styles)))
