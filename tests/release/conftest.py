import pytest
import time_machine

from tests.release.commands import NOW
from tests.release.copies import copy_workspace


@pytest.fixture
def released_desk(tmp_path, monkeypatch):
    """A copy of the workspace that the release left, on the morning when it left it."""
    desk = copy_workspace(tmp_path)
    monkeypatch.setenv("VARTERM_WORKSPACE", str(desk))
    with time_machine.travel(NOW):
        yield desk
