"""The user's own keys and themes."""

import pytest

from tests.driver import running
from tests.helpers import exceptions
from varterm.files import bundled
from varterm.workspace.preferences import config_folder


async def test_remapped_keys_work_and_show(filed):
    (config_folder() / "keys.toml").write_text('[inbox]\na = "y"\n[everywhere]\n3 = ["3", "f3"]\n')
    before = len(exceptions())
    async with running(filed) as app:
        await app.press("f3", "a", "y", "a")
        assert "y Accept" in app.screen
    assert len(exceptions()) == before - 1


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('[inbox]\na = "o"', "in Inbox, o is both"),
        ('[inbx]\na = "y"', "did you mean inbox"),
        ('[inbox]\nY = "y"', "has no command on"),
        ('[inbox]\na = "control y"', "give a character"),
        ("[inbox", "usual keys apply"),
    ],
)
@pytest.mark.slow
async def test_a_bad_keymap_is_explained(desk, text, complaint):
    (config_folder() / "keys.toml").write_text(text)
    async with running(desk) as app:
        assert complaint in app.words


async def test_a_theme_of_the_users_own(desk):
    (config_folder() / "themes").mkdir()
    dark = (bundled("themes") / "dark.toml").read_text()
    (config_folder() / "themes" / "ocean.toml").write_text(dark.replace("#14171c", "#001122"))
    async with running(desk) as app:
        await app.press("T", *"ocean", "enter")
    async with running(desk) as app:
        assert "#001122" in app.app.export_screenshot()
