"""Where the fixtures are, and how a copy of them is put in place."""

import gzip
import hashlib
import json
import os
import shutil
from datetime import timedelta
from pathlib import Path

import platformdirs

from tests.release.commands import NOW

FIXTURES = Path(__file__).parent / "fixtures"


def recorded(name):
    """Return what the release answered."""
    return json.loads((FIXTURES / "answers" / f"{name}.json").read_bytes())


def copy_workspace(folder):
    """Put the workspace in `folder/desk` and the files that commands read in `folder/files`."""
    shutil.copytree(FIXTURES / "files", folder / "files")
    desk = shutil.copytree(FIXTURES / "desk", folder / "desk")
    packed = desk / "varterm.db.gz"
    (desk / "varterm.db").write_bytes(gzip.decompress(packed.read_bytes()))
    packed.unlink()
    last_night = (NOW - timedelta(hours=8)).timestamp()
    for path in (*desk.rglob("*"), *(folder / "files").iterdir()):
        os.utime(path, (last_night, last_night))
    return desk


def copy_user_settings():
    """Put keys.toml and preferences.json where the release kept them."""
    folder = platformdirs.user_config_path("varterm")
    shutil.copytree(FIXTURES / "config", folder, dirs_exist_ok=True)


def copy_draft(desk):
    """Put the draft where the release kept it for a workspace at this path."""
    folder = drafts_folder(desk)
    folder.mkdir(parents=True)
    shutil.copy(FIXTURES / "draft.json", folder / "0123456789ab.json")


def drafts_folder(desk):
    name = hashlib.sha256(os.fsencode(desk.resolve())).hexdigest()[:16]
    return platformdirs.user_state_path("varterm") / "drafts" / name
