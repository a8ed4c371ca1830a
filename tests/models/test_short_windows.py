import pytest

import varterm
from tests.helpers import answer, cli


@pytest.mark.parametrize(
    ("model", "options", "warning"),
    [
        ("historical", {"horizon": 20}, "only 13 independent periods and 99% needs 100"),
        ("historical", {"horizon": 10}, "or at least a window of 1,000"),
        ("historical:window=1000", {"horizon": 10}, None),
        ("historical", {"horizon": 5, "level": 0.95}, None),
        ("historical:scaling=sqrt", {"horizon": 20}, None),
        ("bootstrap", {"horizon": 20}, "only 13 independent periods"),
        ("age-weighted", {"horizon": 20}, "only 13 independent periods"),
        ("regime", {"horizon": 20}, "only 13 independent periods"),
        ("evt:scaling=overlap", {"horizon": 20}, "only 50 independent periods"),
        ("historical", {"level": 0.999}, "250 scenarios cannot resolve 99.9%"),
        ("age-weighted", {"level": 0.999}, "250 scenarios cannot resolve 99.9%"),
        ("regime", {"es_level": 0.999}, "250 scenarios cannot resolve 99.9%"),
        ("age-weighted:window=1000", {"level": 0.999}, "in effect 199 independent scenarios"),
        ("age-weighted", {}, None),
        ("evt", {"level": 0.9999}, None),
        ("filtered", {"horizon": 20}, None),
        ("filtered:paths=100", {"horizon": 2, "level": 0.999}, "100 paths cannot resolve 99.9%"),
    ],
)
def test_a_window_that_cannot_resolve_its_level_is_said_once(prices, model, options, warning):
    warnings = varterm.risk(prices, {"AAA": 1}, model=model, **options)["warnings"][0]
    assert [warning in each for each in warnings] == ([True] if warning else [])


def test_a_backtest_warns_too_and_once_for_all_its_books(desk):
    (desk / "positions.csv").write_text("book,symbol,quantity\na,AAA,1\nb,BBB,1\n")
    assert cli("backtest", "--horizon", 20).stderr.count("13 independent periods") == 1
    [warning] = answer("risk", "--horizon", 20)["warning_details"]
    assert (warning["kind"], warning["books"]) == ("model", ["a", "b"])
