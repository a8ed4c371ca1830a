"""The same lines for a terminal that shows only ASCII."""

import unicodedata
from functools import cache

from rich.cells import cell_len
from rich.style import Style
from rich.text import Text

BRAILLE = 0x2800
STROKE = Style(blink=False)
"""Changes nothing on the screen. It tells a chart's lines from its bars, as ASCII must."""

_BITS_BY_ROW = (1 | 8, 2 | 16, 4 | 32, 64 | 128)
_LIKENESSES = {
    "-": "─▄▃",
    "|": "│┃║",
    "+": "┌┐└┘├┤┬┴┼╭╮╰╯┏┓┗┛",
    "#": "█▉▊▋▌▇",
    "=": "▆▅━",
    "_": "▂▁",
    ":": "▍▎▏",
    ".": "·╌",
    "~": "…",
    "*": "•●",
    "^": "▲↑",
    "v": "↓▾▼",
    "<": "←",
    ">": "→▸",
    " ": "\u2800",
}
_BY_CHARACTER = {character: plain for plain, group in _LIKENESSES.items() for character in group}


def plain_text(text: str) -> str:
    """Return the text in ASCII, character for character so that styles stay in place."""
    return text if text.isascii() else "".join(map(_plain, text))


def in_ascii(text: Text) -> Text:
    if text.plain.isascii():
        return text
    original = text.plain
    characters = list(plain_text(original))
    for span in text.spans:
        if span.style is STROKE:
            characters[span.start : span.end] = map(_stroke, original[span.start : span.end])
    return Text("".join(characters), spans=list(text.spans), end="")


@cache
def _plain(character: str) -> str:
    if character in _BY_CHARACTER or character.isascii():
        return _BY_CHARACTER.get(character, character)
    if rows := _dotted_rows(character):
        return "'" if rows[-1] < 2 else "." if rows[0] >= 2 else ":"
    base = unicodedata.normalize("NFKD", character)[0]
    return base if base.isascii() and cell_len(character) else "?"


@cache
def _stroke(character: str) -> str:
    if not (rows := _dotted_rows(character)):
        return _plain(character)
    return "|" if len(rows) == len(_BITS_BY_ROW) else "_" if rows[0] >= 2 else "-"


def _dotted_rows(character: str) -> list[int]:
    """Return which of a braille character's four rows have a dot, from the top."""
    code = ord(character) - BRAILLE
    return [row for row, bits in enumerate(_BITS_BY_ROW) if code & bits] if 0 < code < 256 else []
