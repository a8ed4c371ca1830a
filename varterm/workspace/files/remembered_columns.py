"""`columns.json`: what the user has said that the columns of each layout hold."""

import json
from collections.abc import Iterable

from varterm.errors import InputError
from varterm.files import read_bytes, write_atomically
from varterm.tables.table import Layout
from varterm.workspace.files.position_headings import parse_columns
from varterm.workspace.folder import Workspace

_LARGEST_FILE = 5_000_000


def read_layouts(workspace: Workspace | None) -> tuple[Layout, ...]:
    if workspace is None or not workspace.columns_path.exists():
        return ()
    path = workspace.columns_path
    try:
        entries = [
            (
                tuple(map(str, entry["headings"])),
                map("{0[0]}={0[1]}".format, entry["columns"].items()),
            )
            for entry in json.loads(read_bytes(path, _LARGEST_FILE))
        ]
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(
            f"{path}: this is no list of headings and columns; fix it, or delete it and give "
            "--column again"
        ) from None
    return tuple(Layout(headings, parse_columns(pairs, str(path))) for headings, pairs in entries)


def remember_layouts(workspace: Workspace | None, layouts: Iterable[Layout]) -> bool:
    """Keep the layouts, in place of any with the same headings. Return whether any was new."""
    if workspace is None or workspace.readonly or not (layouts := list(layouts)):
        return False
    known = read_layouts(workspace)
    kept = tuple({layout.headings: layout for layout in (*known, *layouts)}.values())
    if kept == known:
        return False
    entries = [{"headings": each.headings, "columns": dict(each.columns)} for each in kept]
    text = json.dumps(entries, indent=2, ensure_ascii=False) + "\n"
    write_atomically(workspace.columns_path, text.encode())
    return True
