"""Where a workspace's drafts are kept."""

import hashlib
import os
import secrets
from pathlib import Path

import platformdirs

from varterm.workspace.folder import Workspace


def new_draft_path(workspace: Workspace) -> Path:
    """Return a new path for one running app, so that two never overwrite each other's edits."""
    return _folder(workspace) / f"{secrets.token_hex(6)}.json"


def draft_paths(workspace: Workspace) -> list[Path]:
    return list(_folder(workspace).glob("*.json"))


def _folder(workspace: Workspace) -> Path:
    name = hashlib.sha256(os.fsencode(workspace.root.resolve())).hexdigest()[:16]
    return platformdirs.user_state_path("varterm") / "drafts" / name
