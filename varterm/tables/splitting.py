"""Lines of one width to columns, with a string only for each distinct cell."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from varterm.arrays import Ints, first_places, scrambled

_WORD = 8
_LONGEST_CELL = 128
_MOST_TO_SEARCH = 5000
"""Among so few distinct cells, finding each is quicker than sorting the rows by them."""
_MASKS = np.array([256**length - 1 for length in range(_WORD + 1)], dtype="<u8")


def split_columns(text: str, separator: str, width: int) -> list[tuple[list[str], Ints]] | None:
    """Return each column's distinct cells, in order of appearance, and each row's place in those.

    The text must have neither quotes nor NULs. None if a line has another width, or a cell is long.
    """
    if not separator.isascii():
        return None
    content = text.encode(errors="surrogatepass") + b"\n" + bytes(_LONGEST_CELL)
    data = np.frombuffer(content, dtype=np.uint8)
    is_line_end = data == ord("\n")
    ends = np.flatnonzero(is_line_end | (data == ord(separator)))
    if len(ends) != width * np.count_nonzero(is_line_end):
        return None
    if not is_line_end[ends[width - 1 :: width]].all():
        return None
    columns = []
    for column in range(width):
        before = (
            ends[column - 1 :: width] if column else np.append(-1, ends[width - 1 : -1 : width])
        )
        lengths = ends[column::width] - before - 1
        if lengths.max() > _LONGEST_CELL or not (
            cells := _coded(_words(data, before + 1, lengths))
        ):
            return None
        columns.append(cells)
    return columns


def _words(data: NDArray[np.uint8], starts: Ints, lengths: Ints) -> NDArray[np.uint64]:
    """Return the bytes of some cells, padded with zeros, as words by cells."""
    from_each_byte = sliding_window_view(data, _WORD).view("<u8")[:, 0]
    offsets = range(0, lengths.max(initial=1), _WORD)
    return np.array(
        [from_each_byte[starts + at] & _MASKS.take(lengths - at, mode="clip") for at in offsets]
    )


def _ranks(keys: NDArray[np.uint64]) -> Ints:
    """Return each key's place among the distinct ones."""
    ascending = np.sort(keys)
    distinct = ascending[np.append(True, ascending[1:] != ascending[:-1])]
    if len(distinct) <= _MOST_TO_SEARCH:
        return np.asarray(distinct.searchsorted(keys))
    return np.unique(keys, return_inverse=True)[1]


def _coded(words: NDArray[np.uint64]) -> tuple[list[str], Ints] | None:
    """None if two cells have one hash, which is all but impossible."""
    keys = words[0]
    for word in words[1:]:
        keys = scrambled(keys) ^ word
    codes = _ranks(keys)
    firsts = first_places(codes)
    places = np.empty(len(firsts), dtype=np.intp)
    places[codes[firsts]] = np.arange(len(firsts))
    codes, distinct = places[codes], words[:, firsts]
    if len(words) > 1 and not (distinct.take(codes, axis=1) == words).all():
        return None
    cells = np.ascontiguousarray(distinct.T).view(f"S{_WORD * len(words)}").ravel().tolist()
    return b"\n".join(cells).decode(errors="surrogatepass").split("\n"), codes
