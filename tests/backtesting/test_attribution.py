import numpy as np
import pytest
from scipy import stats

import varterm
from tests.helpers import answer, make_workspace, track_of
from varterm.backtesting.attribution import attribute

MODEL = np.random.default_rng(0).normal(0, 100, 400)
CLEAN = MODEL + np.random.default_rng(1).normal(0, 10, 400)


def attributed(rows, clean=CLEAN, model=MODEL):
    supplied = np.zeros(len(clean), dtype=bool)
    supplied[rows] = True
    pnl = np.where(supplied, clean, model)
    return attribute(track_of(pnl, 300.0, model_pnl=model, supplied=supplied))


def test_the_latest_250_days_with_both_pnls_are_tested():
    rows = np.delete(np.arange(400), [200, 350, 399])
    result, used = attributed(rows), rows[-250:]
    assert (result.days, result.zone) == (250, "green")
    assert result.spearman == pytest.approx(stats.spearmanr(CLEAN[used], MODEL[used]).statistic)
    assert result.ks == pytest.approx(stats.ks_2samp(CLEAN[used], MODEL[used]).statistic)


@pytest.mark.parametrize(
    ("rows", "changes", "why"),
    [
        (slice(0), {}, "it needs the desk's own P&L, from a P&L file"),
        (slice(-5, None), {}, "it needs 250 days with both P&Ls, and has 5"),
        (slice(-249, None), {}, "it needs 250 days with both P&Ls, and has 249"),
        (slice(300), {}, "no day since 1951-02-23 has both P&Ls"),
        (slice(None), {"clean": MODEL}, "the clean P&L is a copy of the model P&L"),
        (slice(None), {"clean": 0 * MODEL}, "it needs P&Ls that vary"),
        (slice(None), {"model": np.nan * MODEL}, "it needs model P&L"),
    ],
)
def test_otherwise_there_is_no_zone_and_the_reason_is_given(rows, changes, why):
    result = attributed(rows, **changes)
    assert (result.zone, result.why_no_zone) == (None, why)


def test_days_without_the_desks_pnl_do_not_drown_those_with_it(prices):
    def view(**options):
        summary = varterm.backtest(prices, {"AAA": 100}, **options).summary.iloc[0]
        return summary["regulatory"] | {"pla_days": summary["pla_days"]}

    assert [view()[key] for key in ("pla_spearman", "pla_ks", "pla_zone")] == [None] * 3
    noise = prices["AAA"].tail(25) * 0 + MODEL[:25]
    partial = view(clean_pnl=noise)
    assert (partial["pla_days"], partial["pla_zone"]) == (25, None)
    assert abs(partial["pla_spearman"]) < 0.5


def test_a_small_sub_books_own_pnl_gives_its_parent_no_zone(tmp_path, prices):
    prices = prices.tail(520)
    root = make_workspace(tmp_path / "w", prices, "book,symbol,value\nf/a,AAA,1e4\nf/b,BBB,100\n")

    def zone(book, symbol, value):
        pnl = (prices[symbol].pct_change() * value * 1.01).rename("clean_pnl").to_frame()
        pnl.assign(book=book)[1:].to_csv(root / "pnl.csv")
        return answer("-w", root, "backtest", "--book", "f")["results"][0]["regulatory"]["pla_zone"]

    assert zone("f/b", "BBB", 100) is None
    assert zone("f/a", "AAA", 1e4) == "green"
