"""The day's change on the Desk and the Risk page, and the limits that an edit would break."""

from tests.driver import running
from tests.helpers import answer, make_workspace, simulated_prices
from varterm.jobs.risk.trend import TrendPoint
from varterm.text import money
from varterm.views.explain import _bars
from varterm.workspace.preferences import remember

POSITIONS = "book,symbol,quantity\nfund/a,AAA,1000\nfund/b,BBB,400\n"


async def test_from_the_days_change_to_an_edit_that_breaks_limits(tmp_path):
    root = make_workspace(tmp_path / "desk", simulated_prices(320), POSITIONS)
    remember("models", [])
    whole, part, _ = answer("-w", root, "explain")["results"]
    with (root / "varterm.toml").open("a") as settings:
        settings.write(f"\n[books.fund]\nlimit = {1.02 * whole['var_to']}\n")
        settings.write(f'[[books."fund/a".limits]]\nkind = "es"\nmax = {1.03 * part["es_to"]}\n')
    async with running(root, readonly=True) as app:
        assert "VaR at 57 closes" in app.words
        assert f"VaR {'rose' if whole['change'] > 0 else 'fell'} {money(abs(whole['change']))}" in (
            app.words
        )
        await app.resize(80, 24)
        await app.settle()
        assert whole["main_reason"] in app.row(money(whole["change"], signed=True))
        await app.resize(160, 45)
        await app.press("+")
        assert "Would break VaR" in app.words
        assert "Would break ES 97.5% 1d of a:" in app.words
        await app.press("v")
        assert "AAA bought 100" in app.words
        await app.press("escape", "u", "-")
        assert "Would break" not in app.words


def test_a_flat_var_looks_flat_and_a_missing_one_is_a_gap():
    def bars(*figures):
        return _bars([TrendPoint(None, var) for var in figures], 1)[0]

    assert len(set(bars(1000, 1001, 1002))) <= 2
    assert bars(1000, None, 2000) == "▁ █"
