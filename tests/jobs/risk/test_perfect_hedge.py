import pandas as pd
import pytest

from tests.helpers import answer


def hedged(prices, model, hedge_class, mismatch=0.0):
    pd.DataFrame({"ONE": prices["AAA"], "TWO": prices["AAA"] * 0.37})[:300].to_csv("prices.csv")
    rows = {"symbol": ["ONE", "TWO"], "value": [1e6, mismatch - 1e6]}
    pd.DataFrame(rows | {"risk_class": ["equity", hedge_class]}).to_csv("book.csv", index=False)
    files = ("--positions", "book.csv", "--prices", "prices.csv")
    return answer("risk", *files, "--model", model, "--contributions")["results"][0]


@pytest.mark.parametrize("model", ["historical", "normal", "covariance"])
@pytest.mark.parametrize("hedge_class", ["equity", "commodity"])
def test_a_var_of_zero_has_no_shares(prices, model, hedge_class):
    found = hedged(prices, model, hedge_class)
    assert (found["var"], found["es"]) == (0, 0)
    assert {part["share"] for part in found["contributions"] + found["risk_classes"]} == {None}
    assert len(found["risk_classes"]) == len({"equity", hedge_class})
    assert {day["pnl"] for day in found["worst_scenarios"]} == {0}


def test_a_small_var_stays_and_has_shares_while_they_mean_something(prices):
    tiny, small = (hedged(prices, "historical", "commodity", gap) for gap in (1, 10_000))
    assert tiny["var"] == pytest.approx(small["var"] / 10_000)
    assert [part["share"] for part in tiny["contributions"]] == [None, None]
    assert [part["share"] for part in small["contributions"]] == pytest.approx([100, -99])
