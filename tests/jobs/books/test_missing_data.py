"""Prices and rows that go missing between nights: nothing is skipped in silence, or for ever."""

from pathlib import Path

import pytest

from tests.helpers import answer, error
from tests.nights import DAYS, PRICES, Firm, on
from varterm.jobs.books.editing import Draft, save
from varterm.jobs.data.loading import Sources, load
from varterm.portfolio.positions import Position
from varterm.workspace.folder import Workspace

pytest_plugins = ["tests.nights"]
pytestmark = pytest.mark.usefixtures("brisk")

HELD = "symbol,quantity\nAAA,100\n"
EXPIRED = f"symbol,quantity,type,strike,expiry,vol\nAAA,100,,,,\nBBB,50,put,99,{DAYS[70]},VOL\n"
WITH_VOL = PRICES.assign(VOL=20 + PRICES["IDX"] / 10)


def after(day, firm):
    return [item for item in firm.register() if item[1] > DAYS[day]]


def warned(result):
    return " ".join(result["warnings"])


@pytest.fixture
def whole(tmp_path):
    return Firm(tmp_path / "whole")


@pytest.mark.parametrize("first_price", [75, 90])
def test_a_run_fails_while_its_prices_are_too_short_for_some_new_days(firm, whole, first_price):
    firm.night(80, HELD)
    PRICES[first_price:].to_csv(firm.root / "market" / "prices.csv")
    for _ in range(2):
        [result] = firm.run(code=2)["results"]
        assert f"after {DAYS[80]} and before {DAYS[first_price + 21]}" in result["reason"]
        assert result["through"] == DAYS[80]
    assert firm.night(119, HELD)["filed"] > 0
    whole.night(119, HELD)
    assert firm.register() == whole.register() and firm.actions() == []


def test_days_that_cannot_be_tested_are_passed_over_only_on_the_record(firm):
    firm.night(80, HELD)
    PRICES[75:].to_csv(firm.root / "market" / "prices.csv")
    assert "passed over" in warned(firm.run("--restate"))
    assert firm.run()["results"][0]["through"] == DAYS[119]
    assert firm.actions() == ["apply_held_back"] and firm.ask("inbox", "verify")["ok"]


def test_a_rolling_file_of_prices_that_skips_no_day_is_enough(firm):
    firm.night(80, HELD)
    PRICES[60:].to_csv(firm.root / "market" / "prices.csv")
    assert firm.run()["results"][0]["through"] == DAYS[119]


@pytest.mark.parametrize("form", ["undated", "dated", "folder", "folder with values"])
@pytest.mark.slow
def test_a_name_may_be_sold_and_lose_its_prices_on_one_night(firm, whole, form):
    for night in (79, 80, 81, 119):
        rows = ["firm/a,AAA,100,9", "firm/b,BBB,100,9", "firm/a,CCC,50,7"][: 2 + (night < 81)]
        heading = "book,symbol,quantity," + ("value" if "values" in form else "lot")
        if form == "dated":
            heading, rows = f"date,{heading}", [f"{DAYS[night]},{row}" for row in rows]
        name = f"positions/{DAYS[night]}.csv" if "folder" in form else "positions.csv"
        for each, lost in ((whole, []), (firm, ["CCC"] * (night > 80))):
            each.prices(night, PRICES.drop(columns=lost))
            each.holds("\n".join([heading, *rows, ""]), name)
            result = each.run()
    assert f"days up to {DAYS[81]} cannot be tested" in warned(result)
    assert "firm/b: days up to" not in warned(result)
    assert after(81, firm) == after(81, whole) != []
    untouched = [
        [item for item in each.register() if item[0] == "firm/b"] for each in (firm, whole)
    ]
    assert untouched[0] == untouched[1]


def test_a_slip_in_an_old_row_is_not_taken_for_a_sale(running_firm, rows):
    rows.loc[on(rows, 70).index[0], "symbol"] = "AAX"
    for _ in range(2):
        assert "AAX" in running_firm.night(101, on(rows, 0, 101), code=2)["results"][0]["reason"]


def test_a_negligible_name_without_prices_costs_no_day(firm):
    for night, tiny in ((60, "XXX,1\n"), (70, "XXX,2\n"), (80, ""), (90, "")):
        result = firm.night(night, f"symbol,value\nAAA,1000000\n{tiny}")
        assert "cannot be tested" not in warned(result)


@pytest.mark.parametrize("lost", ["VOL", "BBB"])
def test_an_expired_option_needs_no_prices(firm, whole, lost):
    for each, columns in ((whole, []), (firm, [lost])):
        each.holds(EXPIRED)
        each.prices(80, WITH_VOL)
        each.run()
        each.prices(119, WITH_VOL.drop(columns=columns))
        result = each.run()
    assert f"days up to {DAYS[70]} cannot be tested" in warned(result)
    assert firm.register() == whole.register() and firm.actions() == []
    figures = [each.ask("risk")["results"][0] for each in (firm, whole)]
    assert [one["value"] for one in figures] == pytest.approx([100 * PRICES["AAA"].iloc[-1]] * 2)
    assert figures[0]["var"] == pytest.approx(figures[1]["var"]) and not figures[0]["left_out"]
    assert f'no prices for "{lost}"' in firm.say("risk", "--as-of", DAYS[69], code=2)


@pytest.mark.parametrize(("proxy", "flags"), [("IDX", ()), ("", ("--default-proxy", "IDX"))])
def test_an_unpriced_row_with_a_quantity_and_a_value_goes_by_its_value(price_file, proxy, flags):
    def risk(*rows):
        Path("book.csv").write_text("\n".join(["symbol,quantity,value,proxy", *rows]))
        [result] = answer("risk", "--positions", "book.csv", "--prices", price_file, *flags)[
            "results"
        ]
        return result["value"], result["var"]

    both = risk("AAA,100,1,", f"XXX,7,5000,{proxy}", f"YYY,-3,900,{proxy}")
    assert both == pytest.approx(risk("AAA,100,,", "IDX,,4100,"))


def test_the_error_gives_the_share_of_such_a_row(price_file):
    Path("book.csv").write_text("symbol,quantity,value\nAAA,,3000\nXXX,7,1000\n")
    assert "25% of the book" in error("risk", "--positions", "book.csv", "--prices", price_file)


def test_such_rows_are_remembered_by_value(firm, whole):
    for each, quantity in ((firm, 7), (whole, "")):
        each.settle('[books.portfolio]\ndefault_proxy = "IDX"\n')
        for night in (60, 80, 119):
            each.night(night, f"symbol,quantity,value\nAAA,100,\nXXX,{quantity},{90 * night}\n")
    assert firm.register() == whole.register() != []


def test_saving_keeps_the_quantity_of_such_a_row(firm):
    firm.holds("symbol,quantity,value,proxy\nAAA,100,,\nXXX,7,900,IDX\n")
    workspace = Workspace(firm.root)
    inputs = load(workspace, Sources())
    save(workspace, inputs, Draft().replacing(inputs.ledger, None, Position("BBB", 5)))
    assert workspace.positions_path.read_text().count("XXX,7,900,IDX") == 2


@pytest.mark.parametrize("in_workspace", [True, False])
def test_a_file_in_the_folder_that_lists_nothing_is_named(firm, in_workspace):
    firm.holds(HELD, f"positions/{DAYS[60]}.csv")
    firm.holds("symbol,quantity\n", f"positions/{DAYS[70]}.csv")
    flags = () if in_workspace else ("--positions", firm.root / "positions")
    assert f"{DAYS[70]}.csv lists no positions" in warned(firm.ask("risk", *flags))


def test_rows_that_are_not_read_are_named_in_any_file_of_the_folder(firm):
    firm.holds(HELD + "Grand total,100\n", f"positions/{DAYS[65]}.csv")
    firm.holds(HELD, f"positions/{DAYS[70]}.csv")
    assert "not read as data" in firm.say("risk")
