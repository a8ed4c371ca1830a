"""Redraw the README's picture from the demo."""

import asyncio
import os
import re
import tempfile
from pathlib import Path

from tests.driver import running
from varterm.jobs.data.workspaces import create_workspace


async def picture(folder: Path) -> str:
    async with running(create_workspace(folder, demo=True).root, (140, 32)) as app:
        await app.press("+")
        return app.app.export_screenshot(simplify=True)


with tempfile.TemporaryDirectory() as name:
    os.environ["XDG_CONFIG_HOME"] = name
    drawn = asyncio.run(picture(Path(name) / "demo"))
# The fonts would be fetched from the network.
without_fonts = re.sub(r"@font-face \{.*?\}", "", drawn, flags=re.DOTALL)
Path(__file__).with_name("desk.svg").write_text(without_fonts, encoding="utf-8")
