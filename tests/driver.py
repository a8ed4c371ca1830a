"""Drives the app by key presses, and reads what is on its screen."""

import asyncio
from contextlib import asynccontextmanager

from varterm.tui.app import VartermApp
from varterm.tui.workbench import Workbench
from varterm.workspace.folder import open_workspace

PATIENCE_SECONDS = 120


class Driver:
    def __init__(self, app, pilot):
        self.app, self.pilot = app, pilot

    @property
    def screen(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    @property
    def words(self):
        """The screen without its frames and line breaks."""
        return " ".join(self.screen.translate(dict.fromkeys(map(ord, "│┃"), " ")).split())

    def row(self, text):
        assert text in self.screen, self.screen
        return next(line for line in self.screen.splitlines() if text in line)

    async def until(self, condition):
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                while not condition():
                    await asyncio.sleep(0.02)
        except TimeoutError:
            raise AssertionError(self.screen) from None

    async def settle(self):
        await self.until(lambda: isinstance(self.app.screen, Workbench))
        background = self.app.screen.state.background
        await self.pilot.pause()
        while background.busy():
            await self.until(lambda: not background.busy())
            await self.pilot.pause()
        assert "internal error" not in self.screen

    async def press(self, *keys):
        await self.pilot.press(*keys)
        await self.settle()

    async def sees(self, text):
        await self.until(lambda: text in self.words)


@asynccontextmanager
async def running(root, size=(160, 45), readonly=False):
    app = VartermApp(open_workspace(root, readonly=readonly))
    async with app.run_test(size=size) as pilot:
        driver = Driver(app, pilot)
        await driver.settle()
        yield driver
