"""The same lines for a terminal that shows only ASCII."""

import unicodedata
from functools import cache

from rich.cells import cell_len
from rich.text import Text

_LIKENESSES = {
    "-": "─",
    "|": "│┃",
    "+": "┌┐└┘├┤┬┴┼╭╮╰╯┏┓┗┛",
    "#": "█▉▊▋▌▇▆",
    "=": "▅▄▃━",
    "_": "▂▁",
    ":": "▍▎▏",
    ".": "·",
    "~": "…",
    "*": "•●",
    "^": "▲↑",
    "v": "↓",
    "<": "←",
    ">": "→",
    " ": "\u2800",
}
_BY_CHARACTER = {character: plain for plain, group in _LIKENESSES.items() for character in group}


def plain_text(text: str) -> str:
    """Return the text in ASCII, character for character so that styles stay in place."""
    return text if text.isascii() else "".join(map(_plain, text))


def in_ascii(text: Text) -> Text:
    if text.plain.isascii():
        return text
    return Text(plain_text(text.plain), spans=list(text.spans), end="")


@cache
def _plain(character: str) -> str:
    if character in _BY_CHARACTER or character.isascii():
        return _BY_CHARACTER.get(character, character)
    if "\u2800" < character <= "\u28ff":
        return ":" if (ord(character) - 0x2800).bit_count() > 2 else "."
    base = unicodedata.normalize("NFKD", character)[0]
    return base if base.isascii() and cell_len(character) else "?"
