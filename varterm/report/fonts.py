"""Fonts for a chart's text, which may be in any script."""

from functools import cache

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

_MAIN_FAMILY = "DejaVu Sans"


def drawable(text: str) -> tuple[str, list[str]]:
    """Return the text and the font families that draw it between them.

    A character that no installed font has is written as its code, since empty boxes would make
    different names look the same.
    """
    families = {character: _family_with(character) for character in text}
    shown = "".join(each if families[each] else f"<U+{ord(each):04X}>" for each in text)
    return shown, list(dict.fromkeys([_MAIN_FAMILY, *filter(None, families.values())]))


@cache
def _family_with(character: str) -> str | None:
    if ord(character) in _characters(_file_of(_MAIN_FAMILY)):
        return _MAIN_FAMILY
    for font in sorted(fontManager.ttflist, key=lambda font: ("Sans" not in font.name, font.name)):
        # Last Resort has a box for every character.
        if font.name.startswith("Last Resort") or ord(character) not in _characters(font.fname):
            continue
        if ord(character) in _characters(_file_of(font.name)):  # Not only its bold or italic.
            return font.name
    return None


def _file_of(family: str) -> str:
    return findfont(FontProperties(family=[family]))


@cache
def _characters(path: str) -> frozenset[int]:
    try:
        return frozenset(get_font(path).get_charmap())
    except (OSError, RuntimeError):  # It was removed or damaged after matplotlib listed it.
        return frozenset()
