"""Bytes to text."""

import codecs
import re

from varterm.errors import InputError
from varterm.text import quoted

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western words have an accent here and there; other scripts fill whole words with high bytes.
_ANOTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}")


def decode(content: bytes, source: str, given: str | None = None) -> tuple[str, str]:
    """Return the text and its encoding. A legacy code page other than the Western must be given."""
    for encoding in _candidates(content, given):
        try:
            text = content.decode(encoding)
        except UnicodeError:
            continue
        except LookupError:
            raise InputError(
                f"encoding: {quoted(encoding)} is unknown; give one such as cp1251"
            ) from None
        if "\0" not in text:
            return text.lstrip("\ufeff").removesuffix("\x1a"), encoding.removesuffix("-sig")
    raise InputError(
        f"{source}: not a text file in UTF-8, UTF-16 or the Western code page; save it as CSV in "
        "UTF-8, or pass --encoding, such as cp1250, cp1251, gbk or shift_jis "
        "(in a workspace, set encoding under [files])"
    )


def _candidates(content: bytes, given: str | None) -> list[str]:
    """Return the encodings to try, in order."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return [encoding]
    start = content[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 and not start[1 - offset :: 2].count(0):
            return [encoding]
    if given is not None or content.isascii():
        return ["utf-8", given or "utf-8"]
    return ["utf-8"] if _ANOTHER_SCRIPT.search(content) else ["utf-8", "cp1252"]
