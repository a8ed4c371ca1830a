"""Comparing an answer with the released one, to which it may add."""

import csv
import math

from tests.release.commands import CLOSED_FORM

# Sentences for people, which may be reworded. They must stay, and keep their type.
PROSE = {
    *("absent", "allowed", "data_warnings", "explanation", "help", "how", "note", "notes"),
    *("reason", "summary", "verdict", "warnings"),
}
# In an exception or a log entry these are what somebody stored.
STORED_TEXT = {"note", "reason"}
# The release gave these from days without the desk's own P&L, and on too few. They may be absent.
CORRECTED = ("/pla_spearman", "/pla_ks", "/pla_zone")
# Rounding leaves about this much of a difference between equal sums of money.
NEARLY_ZERO = 1e-8
# Contributions are differences over a tiny bump, which magnifies rounding. The release itself gives
# other digits there on another processor.
SLOPES = ("/component_var", "/component_es", "/marginal_var", "/marginal_es")
SLOPE_ROUNDING = 2e-5


def assert_matches(released, current, tolerance=CLOSED_FORM, unpinned=()):
    changes = list(differences(released, current, tolerance, unpinned))
    assert not changes, f"{len(changes)} changes since the release:\n" + "\n".join(changes[:20])


def differences(released, current, tolerance=CLOSED_FORM, unpinned=(), path=""):
    """Yield a line for each released key that has gone, and for each value that has changed."""
    if isinstance(released, dict) and isinstance(current, dict):
        is_stored = "id" in released or "entry" in released
        reworded = (PROSE - STORED_TEXT if is_stored else PROSE).union(unpinned)
        for key, value in released.items():
            where = f"{path}/{key}"
            if key not in current:
                yield f"{where} has gone"
            elif key not in reworded:
                yield from differences(value, current[key], tolerance, unpinned, where)
            elif type(value) is not type(current[key]):
                yield f"{where} was {value!r}, and is {current[key]!r}"
    elif isinstance(released, list) and isinstance(current, list):
        if len(released) != len(current):
            yield f"{path} had {len(released)} items, and has {len(current)}"
            return
        for place, (before, after) in enumerate(zip(released, current, strict=True)):
            yield from differences(before, after, tolerance, unpinned, f"{path}/{place}")
    elif not _is_same(released, current, tolerance, path):
        yield f"{path} was {released!r}, and is {current!r}"


def _is_same(released, current, tolerance, path):
    if current is None and path.endswith(CORRECTED):
        return True
    if type(released) is float and type(current) in (float, int):
        rounding = SLOPE_ROUNDING if path.endswith(SLOPES) else NEARLY_ZERO
        return math.isclose(released, current, rel_tol=tolerance, abs_tol=rounding)
    return type(released) is type(current) and released == current


def assert_starts_with(released, current):
    assert current[: len(released)] == released


def assert_csv_matches(released_lines, current_lines):
    """Compare CSV files by their released columns, which must still come first."""
    released, current = _table(released_lines), _table(current_lines)
    assert_starts_with(list(released[0]), list(current[0]))
    assert_matches(released, current)


def _table(lines):
    return [{name: _cell(text) for name, text in row.items()} for row in csv.DictReader(lines)]


def _cell(text):
    try:
        return float(text)
    except ValueError:
        return text
