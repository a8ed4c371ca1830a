import numpy as np
import pytest

from tests.helpers import answer
from varterm.errors import InputError
from varterm.jobs.data.symbol_files import symbol_map_of
from varterm.market.series import Market, Series
from varterm.market.symbols import yahoo_name


def market_of(*names, symbols=None):
    day = np.array(["2024-01-02"], "datetime64[D]")
    series = {name: Series(name, day, np.ones(1), "test") for name in names}
    return Market(series, symbols=symbol_map_of(symbols))


@pytest.mark.parametrize(
    ("symbol", "names", "found"),
    [
        ("BFB", ["BF-B", "BF-A"], "BF-B"),
        ("BF/B", ["BFB"], "BFB"),
        ("BF B", ["BF.B"], "BF.B"),
        ("BFB", ["BFB", "BF-B"], "BFB"),
        ("BFB", ["BF-B", "BF.B"], None),
        ("BPL", ["BP.L"], None),
        ("BP", ["BP.L"], None),
        ("BF/B US Equity", ["BF-B"], "BF-B"),
        ("BP/ LN Equity", ["BP", "BP.L"], "BP.L"),
        ("BP US Equity", ["BP", "BP.L"], "BP"),
        ("BP US Equity", ["BP LN Equity"], None),
        ("BP", ["BP US Equity"], "BP US Equity"),
        ("BP", ["BP US Equity", "BP LN Equity"], None),
        ("5 HK Equity", ["0005.HK"], "0005.HK"),
        ("SPX Index", ["^GSPC"], "^GSPC"),
        ("SPX Index", ["SPX LN Equity"], None),
        ("EURUSD Curncy", ["EURUSD=X"], "EURUSD=X"),
        ("NDXP", ["NDX"], "NDX"),
        ("RUTW_IV", ["RUT", "RUT_IV"], "RUT_IV"),
        ("VIXW_IV", ["VIX"], None),
    ],
)
def test_a_symbol_matches_when_exactly_one_series_fits(symbol, names, found):
    series = market_of(*names).find(symbol)
    assert (series and series.name) == found


def test_the_error_lists_the_series_that_fit():
    with pytest.raises(InputError, match=r"any of BP US Equity, BP LN Equity.*symbol map"):
        market_of("BP US Equity", "BP LN Equity").require("BP", "here")


def test_the_map_wins_and_is_followed_to_its_end():
    market = market_of("OLD", "NEW", "NEW_IV", symbols={"US0000000019": "old", "OLD": "NEW"})
    assert [market.find(name).name for name in ("US0000000019", "OLD", "OLD_IV")] == [
        "NEW",
        "NEW",
        "NEW_IV",
    ]
    with pytest.raises(InputError, match="circle"):
        symbol_map_of({"A": "B", "B": "A"})


@pytest.mark.parametrize(
    ("symbol", "asked"),
    [("BF/B US Equity", "BF-B"), ("BP/ LN Equity", "BP.L"), ("SPXW", "^GSPC"), ("CL=F", "CL=F")],
)
def test_yahoo_is_asked_in_its_own_spelling(symbol, asked):
    assert yahoo_name(symbol) == asked


@pytest.mark.slow
def test_other_spellings_are_downloaded(yahoo, prices):
    yahoo.prices = prices.rename(columns={"BBB": "BF-B", "IDX": "^GSPC"})
    spelt = answer("risk", "AAA US Equity=10", "BFB=5", "SPX Index=1")
    plain = answer("risk", "AAA=10", "BF-B=5", "^GSPC=1")
    assert spelt["results"][0]["var"] == pytest.approx(plain["results"][0]["var"])
