"""A bug is logged without a traceback on the screen, and the app goes on."""

from pathlib import Path

from tests.driver import running
from tests.helpers import error, fault_logs


def test_a_fault_in_a_command_is_logged(desk, monkeypatch, tmp_path):
    monkeypatch.setattr("varterm.jobs.risk.var.risk_at", lambda *_: 1 / 0)
    said = error("risk", code=1)
    assert "Traceback" not in said and "ZeroDivisionError" in Path(said.split()[-1]).read_text()


async def test_a_fault_behind_a_key_or_in_a_pane_is_logged_and_the_app_goes_on(
    desk, monkeypatch, tmp_path
):
    monkeypatch.setattr("varterm.tui.state.desk.Desk.undo", lambda _: 1 / 0)
    monkeypatch.setattr("varterm.tui.panes.firm.FirmPane.lines", lambda *_: [][0])
    async with running(desk) as app:
        await app.pilot.press("u")
        await app.sees("errors.log")
        await app.pilot.press("6")
        await app.sees("IndexError")
        await app.press("1", "+")
        assert "1,100" in app.screen
    [log] = fault_logs(tmp_path)
    assert log.count("ZeroDivisionError") == log.count("IndexError") == 1
