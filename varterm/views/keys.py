"""How a message names a key, which the user may have moved in `keys.toml`."""

from collections.abc import Callable

KeyFinder = Callable[[str, str | None], str]
"""From a usual key and a pane's name, to the key that runs that command now."""

_finder: KeyFinder | None = None


def key_name(usual: str, pane: str | None = None) -> str:
    """Return the user's key for the command that is usually on `usual` in the named pane.

    Leave the pane out for a command that works everywhere. Call this when the text is shown, not
    on import, when the user's keys are not yet known.
    """
    key = usual if _finder is None else _finder(usual, pane)
    return "esc" if key == "escape" else key


def name_keys_with(finder: KeyFinder | None) -> None:
    global _finder
    _finder = finder
