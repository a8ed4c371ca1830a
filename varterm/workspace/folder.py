"""Where a workspace keeps each thing."""

import os
from dataclasses import dataclass
from pathlib import Path

from varterm.errors import InputError

SETTINGS_FILE = "varterm.toml"


@dataclass(frozen=True)
class Workspace:
    root: Path
    readonly: bool = False

    @property
    def settings_path(self) -> Path:
        return self.root / SETTINGS_FILE

    @property
    def positions_path(self) -> Path:
        return self.root / "positions.csv"

    @property
    def positions_folder(self) -> Path:
        return self.root / "positions"

    @property
    def pnl_path(self) -> Path:
        return self.root / "pnl.csv"

    @property
    def scenarios_path(self) -> Path:
        return self.root / "scenarios.toml"

    @property
    def symbols_path(self) -> Path:
        return self.root / "symbols.csv"

    @property
    def columns_path(self) -> Path:
        return self.root / "columns.json"

    @property
    def market_path(self) -> Path:
        return self.root / "market"

    @property
    def database_path(self) -> Path:
        return self.root / "varterm.db"

    def own_paths(self) -> list[Path]:
        """Return the paths that belong to the workspace, which no output may overwrite."""
        edited = [self.settings_path, self.positions_path, self.pnl_path, self.scenarios_path]
        return [
            *edited,
            self.symbols_path,
            self.columns_path,
            self.positions_folder,
            self.market_path,
            self.database_path,
        ]

    def lists_positions_in(self, path: Path) -> bool:
        path = path.resolve()
        is_the_file = path == self.positions_path.resolve()
        return is_the_file or path.is_relative_to(self.positions_folder.resolve())

    def require_writable(self) -> None:
        if self.readonly:
            raise InputError(
                f"{self.root} is open read-only; to change it, run without --readonly "
                "as a user who may write there"
            )

    def input_files(self) -> list[Path]:
        """Return the files that the figures are worked out from, whether or not they exist."""
        folders = self.positions_folder, self.market_path
        inside = [path for folder in folders for path in sorted(folder.glob("[!.~]*"))]
        optional = self.pnl_path, self.columns_path, self.symbols_path
        return [self.settings_path, self.positions_path, *optional, *inside]

    def files_stamp(self) -> tuple[object, ...]:
        """Return a value that changes whenever an input file does."""
        return tuple(map(_stamp, self.input_files()))

    def scenarios_stamp(self) -> object:
        return _stamp(self.scenarios_path)

    def database_stamp(self) -> object:
        return _stamp(self.database_path)


def open_workspace(root: Path, *, readonly: bool = False) -> Workspace:
    """Open the folder, read-only if asked to or if this user may not write in it."""
    workspace = Workspace(root)
    if not os.path.isfile(workspace.settings_path):  # noqa: PTH113 (Path.is_file may raise)
        raise InputError(
            f"{root}: not a workspace, as it has no {SETTINGS_FILE} that you may read; "
            f"check the path, or make one with: varterm init {root}"
        )
    guarded = [path for path in (root, workspace.database_path) if path.exists()]
    return Workspace(root, readonly or not all(os.access(path, os.W_OK) for path in guarded))


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return None
    return path.name, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
