"""Wording shared by messages and both front ends."""

import difflib
import re
from collections.abc import Iterable, Sequence

# Control characters drive the terminal, and direction overrides reorder what it shows.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """Return the text as one line, without characters that would control the terminal."""
    return _UNPRINTABLE.sub(" ", str(text))


def quoted(text: object, limit: int = 40) -> str:
    shown = printable(text)
    return f'"{shown}"' if len(shown) <= limit else f'"{shown[:limit]}..."'


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], limit: int = 8) -> str:
    shown = ", ".join(names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit:,} more"


def joined_by_and(names: Sequence[str], limit: int = 8) -> str:
    """Like `listed`, for the middle of a sentence: "a, b and c"."""
    if not 1 < len(names) <= limit:
        return listed(names, limit)
    return f"{', '.join(names[:-1])} and {names[-1]}"


def similar_names(name: str, known: Iterable[str]) -> list[str]:
    """Return up to three known names that may have been meant, the likeliest first."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    matches = difflib.get_close_matches(name.casefold(), by_folded, n=3, cutoff=0.55)
    return [by_folded[match] for match in matches]


def near_names(name: str, known: Iterable[str]) -> str:
    """Say which known names were probably meant, or else what there is to choose from."""
    choices = list({candidate.casefold(): candidate for candidate in known}.values())
    if similar := similar_names(name, choices):
        return f"did you mean {' or '.join(similar)}?"
    return f"choose from {listed(choices)}" if choices else "there are none"


def money(amount: float, *, signed: bool = False, cents: bool = False) -> str:
    """Format an amount with separators, keeping the digits of a small one."""
    sign = "+" if signed and amount else "-"
    if 0 < abs(amount) < 1:
        return f"{amount:{sign}.4g}"
    decimals = 2 if cents or 0 < abs(amount) < 1000 else 0
    return f"{amount + 0.0:{sign},.{decimals}f}"


def percent(share: float) -> str:
    """Format a level or a weight with the digits it has: 0.975 is 97.5%."""
    return f"{share * 100:.10g}%"


def share(part: float) -> str:
    """Format a share of a whole, rounded, but never down to nothing."""
    if 0 < part < 0.0005:
        return "<0.1%"
    return f"{part:.1%}" if 0 < part < 0.0995 else f"{part:.0%}"


def probability(p_value: float) -> str:
    return "<0.001" if p_value < 0.0005 else f"{p_value:.3f}"
