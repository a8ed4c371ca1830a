from tests.driver import running
from tests.helpers import answer
from tests.nights import DAYS, Firm, brisk  # noqa: F401


async def test_a_breach_is_read_and_acknowledged_by_keys(tmp_path, brisk):  # noqa: F811
    firm = Firm(tmp_path / "firm", "[books.fund]\nlimit = 400\n")
    firm.holds(f"date,book,symbol,quantity\n{DAYS[100]},fund,AAA,100\n{DAYS[-1]},fund,AAA,2000\n")
    async with running(firm.root, (80, 24)) as app:
        await app.press("3")
        assert "BREACH" in app.row(f">{DAYS[-1]}")
        assert "1 breach" in app.screen and "Acknowledge" in app.screen
        assert "trades added" in app.words and "Not yet acknowledged" in app.words
        await app.press("o")
        assert "this is a limit breach" in app.words
        await app.press("a", "enter")
        assert "note: it is blank" in app.words
        await app.press(*"selling", "enter")
        assert "Note: selling" in app.words and "BREACH" not in app.screen
        await app.press("j", "a")  # The exceptions are below it, and keep their keys.
        await app.press("/", *"breach", "enter")
        assert f">{DAYS[-1]}" in app.screen and "market" not in app.screen
    entries = answer("-w", firm.root, "inbox", "log")["entries"]
    assert [(entry["action"], entry["note"] or "") for entry in entries] == [
        ("open_breach", ""),
        ("acknowledge_breach", "selling"),
        ("accept", ""),
    ]
