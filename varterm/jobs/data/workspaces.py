"""Making a workspace, and finding the one that is meant."""

import os
from pathlib import Path

import platformdirs

from varterm.errors import InputError
from varterm.files import bundled, read_bytes, share_like, write_atomically, writing
from varterm.jobs.data.demo import HISTORY_FILE, clear_if_outdated, restore_history
from varterm.workspace.folder import SETTINGS_FILE, Workspace, open_workspace


def create_workspace(root: Path, *, demo: bool = False) -> Workspace:
    """Fill the folder. Nothing in it is overwritten: a positions file there is kept and used."""
    workspace = Workspace(root)
    template = _template(demo)
    for name in [*template, workspace.database_path.name] if demo else [SETTINGS_FILE]:
        if os.path.lexists(root / name):
            raise InputError(f"{root / name} already exists; choose a new or an empty folder")
    _fill(workspace, template)
    return workspace


def named_workspace(given: Path | None, *, readonly: bool = False) -> Workspace | None:
    """Open the folder given, else that of $VARTERM_WORKSPACE, else the current one if it is one."""
    if given is None and (named := os.environ.get("VARTERM_WORKSPACE")):
        given = Path(named)
    if given is None and os.path.lexists(SETTINGS_FILE):
        given = Path()
    return None if given is None else open_workspace(given.expanduser(), readonly=readonly)


def own_demo_folder() -> Path:
    return platformdirs.user_data_path("varterm") / "demo"


def own_demo(*, readonly: bool = False) -> Workspace:
    """Open this user's copy of the demo, making it the first time and after an upgrade."""
    workspace = Workspace(own_demo_folder())
    if not readonly:
        clear_if_outdated(workspace)
    if not os.path.lexists(workspace.settings_path):
        _fill(workspace, _template(demo=True))
    return open_workspace(workspace.root, readonly=readonly)


def _template(demo: bool) -> dict[str, Path]:
    """Return the bundled files of a new workspace, by their paths inside it."""
    folder = bundled("sample_data") / ("demo" if demo else "empty")
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    # The settings come last, since they are what makes a folder a workspace.
    files.sort(key=lambda path: path.name == SETTINGS_FILE)
    return {str(path.relative_to(folder)): path for path in files}


def _fill(workspace: Workspace, template: dict[str, Path]) -> None:
    with writing(workspace.root):
        workspace.market_path.mkdir(parents=True, exist_ok=True)
        share_like(workspace.market_path, workspace.root)
    for name, source in template.items():
        if name == HISTORY_FILE:
            restore_history(workspace)
        elif not os.path.lexists(workspace.root / name):
            write_atomically(workspace.root / name, read_bytes(source))
