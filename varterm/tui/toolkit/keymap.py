"""The user's own keys, from `keys.toml`. A command is named by its pane and its usual key."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from textual.keys import Keys

from varterm.errors import InputError
from varterm.files import read_bytes
from varterm.text import near_names, quoted
from varterm.tui.toolkit.commands import Command

EVERYWHERE = "everywhere"
PALETTE_KEY = ":"
_NAMED_KEYS = {key.value for key in Keys}


@dataclass(frozen=True)
class Keymap:
    sections: Mapping[str, Mapping[str, tuple[str, ...]]] = field(default_factory=dict)
    """For each pane's name in lower case: each usual key, and the keys that replace it."""

    def apply(self, pane: str, commands: Sequence[Command]) -> list[Command]:
        """Return the commands with the user's keys in place of the usual ones."""
        moved = {**self.sections.get(EVERYWHERE, {}), **self.sections.get(pane.lower(), {})}
        if not moved:
            return list(commands)
        remapped = [
            replace(
                command, keys=tuple(new for key in command.keys for new in moved.get(key, [key]))
            )
            for command in commands
        ]
        taken = {key for command in remapped if not command.gives_way for key in command.keys}
        return [
            replace(command, keys=tuple(key for key in command.keys if key not in taken))
            if command.gives_way
            else command
            for command in remapped
        ]

    def key_names(
        self, panes: Sequence[tuple[str, Sequence[Command]]]
    ) -> dict[tuple[str, str], str]:
        """Return, by pane and usual key, what to press now. `panes` is as for `load_keymap`.

        A command that has given way is named by what to search for in the palette.
        """
        names: dict[tuple[str, str], str] = {}
        for pane, commands in panes:
            pairs = list(zip(commands, self.apply(pane, commands), strict=True))
            palette = next((new.keys[0] for old, new in pairs if PALETTE_KEY in old.keys), "")
            for old, new in pairs:
                now = new.keys[0] if new.keys else f'{palette} "{new.help}"'
                names |= {(pane, key): key if key in new.keys else now for key in old.keys}
        return names


def load_keymap(path: Path, panes: Sequence[tuple[str, Sequence[Command]]]) -> Keymap:
    """Read and check a key map. `panes` has each pane's name and the commands that work in it."""
    try:
        sections = tomllib.loads(read_bytes(path).decode("utf-8-sig", errors="replace"))
        keymap = Keymap(
            {name.lower(): _parse_section(name, keys, panes) for name, keys in sections.items()}
        )
        for name, commands in panes:
            _refuse_clashes(name, keymap.apply(name, commands))
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}. Until then the usual keys apply") from None
    return keymap


def _parse_section(
    name: str, keys: object, panes: Sequence[tuple[str, Sequence[Command]]]
) -> dict[str, tuple[str, ...]]:
    usual_keys = [
        key
        for pane, commands in panes
        if name.lower() in (EVERYWHERE, pane.lower())
        for command in commands
        for key in command.keys
    ]
    if not usual_keys or not isinstance(keys, dict):
        names = [EVERYWHERE, *(pane.lower() for pane, _ in panes)]
        raise InputError(f"{quoted(name)} is no [pane]; {near_names(name, names).rstrip('?')}")
    moved = {
        old: tuple(map(str, new if isinstance(new, list) else [new])) for old, new in keys.items()
    }
    for old, new in moved.items():
        if old not in usual_keys:
            raise InputError(f"[{name}] has no command on {quoted(old)}; use a key that ? lists")
        if not new or not all(len(key.strip()) == 1 or key in _NAMED_KEYS for key in new):
            raise InputError(f'[{name}] {old}: give a character, or a key such as "ctrl+t" or "f2"')
    return moved


def _refuse_clashes(pane: str, commands: Sequence[Command]) -> None:
    owners: dict[str, Command] = {}
    for command in commands:
        for key in command.keys:
            if (other := owners.setdefault(key, command)) is not command:
                raise InputError(
                    f"in {pane}, {key} is both {quoted(other.help)} and {quoted(command.help)}; "
                    "move one"
                )
