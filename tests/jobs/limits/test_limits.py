import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.helpers import answer, cli, error, make_workspace, simulated_feed, simulated_prices
from tests.test_docs import blocks
from varterm.jobs.data.loading import Sources, load
from varterm.jobs.limits import check_limits, leverage_of, limit_history
from varterm.portfolio.positions import ALWAYS, Ledger, Position, Snapshot, Unit
from varterm.workspace.folder import open_workspace
from varterm.workspace.limits import preset_limit
from varterm.workspace.settings import read_settings
from varterm.workspace.store.limit_store import limit_from_record, limit_record

PRICES = simulated_prices(800)
LAST = PRICES.iloc[-1]
POSITIONS = "book,symbol,value\nfund/long,AAA,900000\nfund/short,BBB,-300000\nbench,IDX,50\n"
FUND = {"AAA": 900_000, "BBB": -300_000}


def losses(holdings, window, horizon=1, prices=PRICES):
    """The worst first."""
    moves = prices.pct_change(horizon).iloc[-window:]
    return np.sort(-sum(moves[symbol] * value for symbol, value in holdings.items()))[::-1]


def entry(text, book="fund"):
    return f'[[books."{book}".limits]]\n' + text.replace("; ", "\n") + "\n"


@pytest.fixture
def fund(tmp_path, monkeypatch):
    monkeypatch.setenv("VARTERM_WORKSPACE", str(tmp_path / "fund"))
    return make_workspace(tmp_path / "fund", PRICES, POSITIONS)


def settle(root, *sections):
    (root / "varterm.toml").write_text("".join(["[inbox]\nstart = 2018-01-22\n", *sections]))


def limits(*arguments, code=0):
    return answer("limits", *arguments, code=code)["limits"]


def inputs_of(root):
    return load(open_workspace(root), Sources(offline=True))


EVERY_KIND = (
    '[books.fund]\nlimit = 1e6\nnav = 1_200_000\nreference = "IDX"\nrules = ["sec-18f-4"]\n',
    entry('kind = "var"; level = "95%"; horizon = 10; max = "20%"'),
    entry('kind = "es"; level = 0.96; max = 1e6; window = 500'),
    entry('kind = "var"; max = "3x"; reference = "bench"'),
    entry('kind = "stress"; shocks = ["AAA=-20%", "BBB=-10%"]; max = "15%"; warning = "80%"'),
    entry('kind = "stress"; scenario = ["brexit", "2017-03-01:2017-04-03"]; max = 1e6'),
    entry('kind = "leverage"; max = 1'),
)


def test_every_kind_of_limit_against_figures_worked_out_by_hand(fund):
    settle(fund, *EVERY_KIND)
    nav, one_day = 1_200_000, losses(FUND, 250)[2]
    periods = ("2016-06-23", "2016-06-27"), ("2017-03-01", "2017-04-03")
    moves = [PRICES.loc[end] / PRICES.loc[start] - 1 for start, end in periods]
    expected = {
        "VaR 99% 1d": ("var", one_day),
        "18f-4 relative VaR": (
            "relative_var",
            losses(FUND, 756, 20)[7] / losses({"IDX": nav}, 756, 20)[7],
        ),
        "VaR 95% 10d/NAV": ("absolute_var", losses(FUND, 250, 10)[12] / nav),
        "ES 96% 1d": ("es", losses(FUND, 500)[:20].mean()),
        "VaR 99% 1d/bench": ("relative_var", one_day / losses({"IDX": nav}, 250)[2]),
        "Stress AAA=-20% BBB=-10%/NAV": ("stress", 150_000 / nav),
        "Stress brexit +1": ("stress", max(-(move * pd.Series(FUND)).sum() for move in moves)),
        "Gross leverage": ("leverage", 1.0),
    }
    found = limits()
    assert {each["name"]: (each["kind"], each["value"]) for each in found} == {
        name: (kind, pytest.approx(value)) for name, (kind, value) in expected.items()
    }
    for each in found:
        assert each["utilisation"] == pytest.approx(each["value"] / each["limit"])
        assert each["utilisation"] == pytest.approx(each["amount"] / each["limit_amount"])
    assert [each["status"] for each in found] == [*["ok"] * 5, "warning", "ok", "warning"]
    assert "not a finding of compliance" in cli("limits").stdout


def test_the_history_is_each_days_own_check(fund):
    settle(fund, *EVERY_KIND)
    inputs = inputs_of(fund)
    history = limit_history(inputs, "fund", PRICES.index[773].date(), PRICES.index[776].date())
    for row, day in enumerate(history.dates.tolist()):
        for series, check in zip(history.limits, check_limits(inputs, "fund", day), strict=True):
            assert series.checks[row].status == check.status
            assert series.checks[row].value == pytest.approx(check.value)
    assert np.isnan(history.limits[1].values).tolist() == [True, True, False, False]
    assert (history.nav == 1_200_000).all() and np.allclose(history.leverage["derivatives"], 0.25)


def test_a_what_if_is_checked_as_it_is_held(fund):
    settle(fund, *EVERY_KIND)
    inputs = inputs_of(fund)
    more = (Snapshot(ALWAYS, (Position("AAA", 1_000_000, Unit.VALUE, "fund/long"),)),)
    edited = replace(inputs, ledger=Ledger({**inputs.ledger.snapshots, "fund/long": more}))
    broken = [check.name for check in check_limits(edited, "fund") if check.status == "breach"]
    assert broken == ["Gross leverage"]
    assert check_limits(edited, "fund/long") == []


@pytest.mark.slow
def test_risk_run_and_firm_exit_3_on_a_breach_and_2_if_unchecked(fund):
    settle(fund, entry('kind = "leverage"; max = 1.5'))
    line = "limit: fund: Gross leverage of 2.00x is over the limit of 1.50x"
    for command in ("limits", "risk", "run", "firm"):
        assert line in cli(command, code=3).stderr
    cli("risk", "--book", "bench")
    cli("risk", "--limit", "1e9")
    settle(fund, entry('kind = "stress"; scenario = "crash"; max = 1e9'))
    for command in ("limits", "risk", "run", "firm"):
        assert "Stress crash was not checked" in cli(command, code=2).stderr
    assert answer("inbox", "list")["breaches"][0]["status"] == "limit_removed"


def test_a_one_line_question(tmp_path):
    PRICES.to_csv("prices.csv")

    def ask(*arguments, code=0):
        [check] = limits("--prices", "prices.csv", "--rules", *arguments, code=code)
        return check

    twice = ask("sec-18f-4", "IDX=200%", "--value", 1e6, "--reference", "IDX")
    assert (twice["value"], twice["limit"], twice["status"]) == (pytest.approx(2), 2, "warning")
    assert ask("sec-18f-4", "IDX=201%", "--value", 1e6, "--reference", "IDX", code=3)
    own = ask("ucits", "AAA=100")
    assert own["value"] == pytest.approx(losses({"AAA": 1}, 250, 20)[2])
    assert (own["limit"], own["nav"]) == (0.2, pytest.approx(100 * LAST["AAA"]))
    rescaled = ask("ucits", "AAA=100", "--level", 95, "--horizon", 5, "--nav", 1e6)
    assert rescaled["limit"] == pytest.approx(0.2 * norm.ppf(0.95) / 2.326 * 0.5, rel=2e-4)
    assert ask("sec-18f-4-closed-end", "AAA=1", "--nav", 1e6)["limit"] == 0.25
    assert ask("sec-18f-4", "AAA=1", "--nav", 1e6, "--model", "normal:window=50")["window"] == 756
    for arguments, reason in {
        ("AAA=-100",): "cannot stand for NAV",
        ("AAA=1", "--reference", "NOPE"): 'no prices for "NOPE"',
        ("AAA=1", "--as-of", "2017-01-03"): "too little history",
    }.items():
        check = ask("sec-18f-4", *arguments, code=2)
        assert (check["status"], check["value"]) == ("unchecked", None)
        assert reason in check["reason"]
    for arguments, message in {
        ("--rules", "sec-18f-4", "--horizon", 1): "99% over 20 days",
        ("--rules", "ucits", "--level", 90): "95% or more",
        ("--rules", "ucits", "--window", 100): "at least 250",
        ("--rules", "usits"): "did you mean ucits",
        ("--rules", "ucits", "--nav", 0): "above zero",
        ("--reference", "IDX"): "add --rules",
        (): "no limit to check",
    }.items():
        assert message in error("limits", "AAA=1", "--prices", "prices.csv", *arguments)


def test_nav_by_date_and_a_reference_must_be_recent(fund):
    days = PRICES.index
    pd.Series([1e6, 2e6, 3e6], days[[700, 760, 795]], name="FUND_NAV").to_csv(
        fund / "market/nav.csv"
    )
    PRICES["IDX"][:785].rename("OLD").to_csv(fund / "market/old.csv")
    settle(fund, '[books.fund]\nnav = "FUND_NAV"\n', entry('kind = "leverage"; max = 3'))
    for row, nav in ((799, 3e6), (790, 2e6), (759, None), (699, None)):
        [check] = limits("--as-of", days[row].date(), code=0 if nav else 2)
        assert (check["nav"], check["value"]) == (nav, nav and pytest.approx(1.2e6 / nav))
    [check] = limits("--book", "fund", "--rules", "ucits", "--reference", "OLD", code=2)
    assert f"its last close is {days[784].date()}" in check["reason"]


def test_the_history_knows_stale_prices_as_each_days_check_does(fund):
    PRICES.assign(AAA=PRICES["AAA"].where(np.arange(800) <= 790).ffill()).to_csv(
        fund / "market" / "prices.csv"
    )
    settle(fund, "[books.fund]\nlimit = 1e9\n")
    inputs = inputs_of(fund)
    [series] = limit_history(inputs, "fund", PRICES.index[795].date()).limits
    assert [check.status for check in series.checks] == [*["ok"] * 2, *["unchecked"] * 3]
    for check in series.checks:
        assert check.reason == check_limits(inputs, "fund", check.as_of)[0].reason


def test_a_yield_is_no_reference_and_a_bond_index_is_one(fund):
    rate = PRICES["IDX"] / 40
    series = {"DGS10": rate, "GOVT": rate, "Gilts 1-5Y": PRICES["IDX"]}
    pd.DataFrame(series).to_csv(fund / "market" / "rates.csv")
    (fund / "positions.csv").write_text("book,symbol,quantity,type,maturity\nfund,GOVT,100,bond,5y")
    asked = "--rules", "ucits", "--reference"
    for name in ("DGS10", "GOVT"):
        assert f"{name} is a yield" in limits(*asked, name, code=2)[0]["reason"]
    assert limits(*asked, "Gilts 1-5Y")[0]["value"] > 0


def test_a_reference_makes_a_books_own_rules_relative(fund):
    settle(fund, '[books.fund]\nrules = "ucits"\nnav = 2e6\n')
    [check] = limits("--reference", "IDX")
    ratio = losses(FUND, 250, 20)[2] / losses({"IDX": 2e6}, 250, 20)[2]
    assert (check["kind"], check["limit"]) == ("relative_var", 2)
    assert check["value"] == pytest.approx(ratio)


def test_books_that_are_measured_differently_are_named(fund):
    settle(fund, '[books.fund]\nlimit = 1e9\n[books.bench]\nlimit = 1e9\nmodel = "normal"\n')
    assert "bench: VaR 99% 1d: normal on 250 days" in cli("limits").stdout


def test_a_part_of_the_book_is_a_reference_at_its_own_size(fund):
    [check] = limits("--book", "fund", "--rules", "ucits", "--reference", "fund/long")
    assert check["value"] == pytest.approx(
        losses(FUND, 250, 20)[2] / losses({"AAA": 9e5}, 250, 20)[2]
    )


def test_a_reference_book_in_another_currency_is_not_compared(fund):
    rate = (PRICES["CCC"] / 100).rename("EURUSD")
    rate.to_csv(fund / "market/fx.csv")
    (fund / "positions.csv").write_text(
        "book,symbol,quantity,currency\nfund,AAA,10,USD\nbench,AAA,7,USD\n"
    )
    settle(fund, '[books.fund]\ncurrency = "EUR"\n[books.bench]\ncurrency = "USD"\n')
    [check] = limits("--rules", "ucits", "--reference", "bench", code=2)
    assert "it is in USD and the book in EUR" in check["reason"]


def test_leverage_counts_derivatives_by_notional_and_no_cash(fund):
    (fund / "positions.csv").write_text(
        "book,symbol,quantity,type,multiplier,strike,expiry,vol\n"
        "fund,AAA,1000,,,,,\nfund,BBB,-200,,,,,\nfund,USD,50000,cash,,,,\n"
        "fund,IDX,-3,future,50,,,\nfund,CCC,2,put,100,90,2019-01-18,20%\n"
    )
    settle(fund, "[books.fund]\nnav = 100_000\n")
    notionals, short = 150 * LAST["IDX"] + 200 * LAST["CCC"], 200 * LAST["BBB"]
    found = leverage_of(inputs_of(fund), "fund")
    expected = [notionals, notionals + short, notionals + short + 1000 * LAST["AAA"]]
    assert [found.notionals, found.derivatives, found.gross] == pytest.approx(
        np.divide(expected, 1e5)
    )


def test_a_feed_has_limits_on_what_its_vectors_allow(empty):
    feed = simulated_feed({"bank": 1.0}, days=5, window=250)
    settle(
        empty,
        '[books.bank]\nnav = 1e4\nrules = "ucits"\n',
        entry('kind = "leverage"; max = 2', "bank"),
    )
    feed.load(code=3)
    rule, leverage = limits(code=3)
    sums = feed.vectors.iloc[-1, 2:].astype(float).rolling(20).sum().dropna()
    assert rule["value"] == pytest.approx(-np.sort(sums)[2] / 1e4)
    assert "needs positions" in leverage["reason"]
    assert answer("inbox", "list")["breaches"][0]["kind"] == "absolute_var"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('kind = "var"', "needs a kind and a max"),
        ('kind = "var"; max = 0.2', 'for a share of NAV write "20%"'),
        ('kind = "var"; max = "2x"', "needs VaR or ES, and a reference"),
        ('kind = "leverage"; max = 5e6', "that many times NAV"),
        ('kind = "var"; max = 250_000; reference = "IDX"', "that many times the reference"),
        ('kind = "var"; max = "200%"; [books.fund]; reference = "IDX"', 'write "2x"'),
        ('kind = "var"; max = -5', "above zero"),
        ('kind = "var"; max = 5; warning = "120%"', "a share of the limit"),
        ('kind = "var"; maximum = 5', "did you mean max"),
        ('kind = "leverage"; max = 2; level = 0.99', "leverage has no level"),
        ('kind = "stress"; max = 5', "needs scenario"),
        ('kind = "stress"; max = 5; shocks = ["AAA"]', "limits.shocks"),
        ('rules = "ucits"; max = 5', "a preset has no max"),
    ],
)
def test_a_limit_that_is_unclear_is_refused(tmp_path, text, message):
    settle(tmp_path, entry(text))
    assert message in error("-w", tmp_path, "limits")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("symbol", "by_order", "interpolated"), [("SSO", 1.99, 2.0), ("UPRO", 2.92, 2.92)]
)
def test_leveraged_funds_against_spy(shared, symbol, by_order, interpolated):
    """The median over every close with three years behind it, against pandas."""
    path = shared / "data" / "etfs.csv"
    inputs = load(None, Sources(holdings=(f"{symbol}=100",), prices=(path,)))
    models = {"lower": "historical", "linear": "historical:quantile=linear"}
    rules = [preset_limit("sec-18f-4", "", "SPY", model=model) for model in models.values()]
    history = limit_history(inputs, "portfolio", limits=rules)
    moves = pd.read_csv(path, index_col=0)[[symbol, "SPY"]].dropna().pct_change(20)
    for series, how, median in zip(history.limits, models, (by_order, interpolated), strict=True):
        var = moves.rolling(756).quantile(0.01, interpolation=how)
        assert np.allclose(series.values, var[symbol] / var["SPY"], equal_nan=True)
        assert round(np.nanmedian(series.values), 2) == median


def test_the_manuals_example_is_read(tmp_path):
    [text] = blocks("limits.md", "toml")
    (tmp_path / "varterm.toml").write_text(text)
    limits = read_settings(tmp_path / "varterm.toml").book("fund").limits
    assert [limit.kind for limit in limits] == ["relative_var", "absolute_es", "stress", "leverage"]
    for limit in limits:
        assert limit_from_record(json.loads(json.dumps(limit_record(limit)))) == limit
