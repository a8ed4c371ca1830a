"""One user's choices in the app, which colleagues in the same workspace do not share."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs

from varterm.errors import StorageError
from varterm.files import write_atomically

PREFERENCES_VERSION = 1


def config_folder() -> Path:
    return platformdirs.user_config_path("varterm")


def preference(key: str, default: Any) -> Any:
    """Return the stored choice if it is of the default's type."""
    value = _read().get(key)
    return value if isinstance(value, type(default)) else default


def remember(key: str, value: object) -> None:
    """Keep a choice if that is possible; the app works as well without."""
    stored = {"version": PREFERENCES_VERSION, **_read(), key: value}
    with suppress(OSError, StorageError):
        config_folder().mkdir(parents=True, exist_ok=True)
        write_atomically(_path(), json.dumps(stored, indent=2).encode())


def _path() -> Path:
    return config_folder() / "preferences.json"


def _read() -> dict[str, Any]:
    try:
        stored = json.loads(_path().read_bytes())
    except (OSError, ValueError):
        return {}
    return stored if isinstance(stored, dict) else {}
