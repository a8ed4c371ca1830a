"""Drives the app by key presses, and reads what is on its screen."""

import asyncio
from contextlib import asynccontextmanager, suppress
from unittest.mock import patch

from textual import events
from textual.geometry import Size

from varterm.tui.app import VartermApp
from varterm.tui.state import triage
from varterm.tui.workbench import Workbench
from varterm.workspace.folder import open_workspace

PATIENCE_SECONDS = 120
SECONDS_BEFORE_TRAINING = 0.2
"""The app waits longer, for the user to pause. Every start and decision would sit that out."""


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
        """Wait until no work is left, and the screen shows its results."""
        await self.until(lambda: isinstance(self.app.screen, Workbench))
        await self.until(lambda: self.app.screen._has_started)
        await self.pilot.pause()
        while self._is_busy():
            await self.until(lambda: not self._is_busy())
            await self.pilot.pause()
        assert "internal error" not in self.screen

    def send(self, *keys):
        """Send keys in one burst, as a slow link does, and wait for nothing."""
        for key in keys:
            character = " " if key == "space" else key if len(key) == 1 else None
            self.app.post_message(events.Key("space" if key == " " else key, character))

    async def press(self, *keys):
        """Press keys one by one, giving any work that each starts a moment, and then settle."""
        for key in keys:
            self.send(key)
            await self._handled()
            if self._is_busy():
                await self.pilot.pause()
        await self.settle()

    async def resize(self, width, height):
        """Unlike the pilot's own, this does not wait up to a second for the CPU to fall idle."""
        size = self.app._driver._size = Size(width, height)
        self.app.post_message(events.Resize(size, size))
        await self.pilot.pause(0.01)

    async def _handled(self):
        """Wait for a key to pass through the app and the screen, and for the redraw after it."""
        for queue in (self.app, self.app.screen, self.app.screen):
            reached = asyncio.Event()
            if queue.call_later(reached.set):
                with suppress(TimeoutError):  # The key may have closed this screen.
                    await asyncio.wait_for(reached.wait(), 1)

    def _is_busy(self):
        return self.app.screen.state.background.busy()

    async def sees(self, text):
        await self.until(lambda: text in self.words)


@asynccontextmanager
async def running(root, size=(160, 45), readonly=False):
    app = VartermApp(open_workspace(root, readonly=readonly))
    with patch.object(triage, "_QUIET_SECONDS_BEFORE_TRAINING", SECONDS_BEFORE_TRAINING):
        async with app.run_test(size=size) as pilot:
            driver = Driver(app, pilot)
            await driver.settle()
            yield driver
