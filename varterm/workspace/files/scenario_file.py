"""`scenarios.toml`: the stress scenarios that a workspace's users have saved."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from varterm.errors import InputError
from varterm.files import read_bytes, write_atomically
from varterm.stress.replay import parse_episode
from varterm.stress.shifts import Shift, parse_shock
from varterm.tables.encodings import decode
from varterm.text import near_names, printable, quoted
from varterm.workspace.folder import Workspace
from varterm.workspace.store.database import changing

SCENARIOS_VERSION = 1


@dataclass(frozen=True)
class Saved:
    """A saved scenario: shocks, or else a period to replay."""

    name: str
    shocks: tuple[Shift, ...] = ()
    carry: bool = False
    period: tuple[date, date] | None = None


def read_scenarios(workspace: Workspace) -> dict[str, Saved]:
    tables = _document(workspace).unwrap().get("scenarios", {})
    try:
        return {name: _saved(name, table) for name, table in tables.items()}
    except InputError as error:
        raise InputError(f"{workspace.scenarios_path}: {error}") from None


def save_scenario(workspace: Workspace, saved: Saved, *, replace: bool = False) -> None:
    if not saved.name.strip() or printable(saved.name) != saved.name:
        raise InputError("name: give the scenario one, in plain text")
    entry: dict[str, Any] = {"shocks": list(map(str, saved.shocks)), "carry": saved.carry}
    with changing(workspace):  # The database's lock keeps two writers apart.
        document = _document(workspace)
        document.setdefault("version", SCENARIOS_VERSION)
        tables = document.setdefault("scenarios", tomlkit.table(is_super_table=True))
        if saved.name in tables and not replace:
            raise InputError(
                f"a scenario is named {quoted(saved.name)} already; delete it, or choose another "
                "name"
            )
        tables[saved.name] = {"period": "{}:{}".format(*saved.period)} if saved.period else entry
        write_atomically(workspace.scenarios_path, tomlkit.dumps(document).encode())


def delete_scenario(workspace: Workspace, name: str) -> None:
    with changing(workspace):
        document = _document(workspace)
        if name not in (tables := document.get("scenarios", {})):
            raise InputError(f"no scenario is named {quoted(name)}; {near_names(name, tables)}")
        del tables[name]
        write_atomically(workspace.scenarios_path, tomlkit.dumps(document).encode())


def _document(workspace: Workspace) -> tomlkit.TOMLDocument:
    path = workspace.scenarios_path
    text = decode(read_bytes(path), str(path))[0] if path.exists() else ""
    try:
        document = tomlkit.parse("".join(f"{line}\n" for line in text.splitlines()))
    except TOMLKitError as error:
        raise InputError(f"{path}: {error}; fix that line") from None
    if document.get("version", SCENARIOS_VERSION) != SCENARIOS_VERSION:
        raise InputError(f"{path}: this varterm reads only version {SCENARIOS_VERSION}; upgrade it")
    if set(document) - {"version", "scenarios"} or not isinstance(
        document.get("scenarios", {}), dict
    ):
        raise InputError(f'{path}: put each scenario under a heading such as [scenarios."crash"]')
    return document


def _saved(name: str, table: object) -> Saved:
    match table:
        case {"period": str(period), **rest} if not rest:
            return Saved(name, period=parse_episode(period))
        case {"shocks": [_, *_] as shocks, **rest} if rest in (
            {},
            {"carry": True},
            {"carry": False},
        ):
            return Saved(
                name, tuple(parse_shock(str(shock)) for shock in shocks), bool(rest.get("carry"))
            )
    raise InputError(
        f'{quoted(name)} needs shocks = ["SPX=-10%"] and perhaps carry = true, or else '
        'period = "2008-09-12:2008-10-10"'
    )
