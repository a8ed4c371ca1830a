"""Whether `data show`, and so `O` in the app, takes a file for prices or for positions."""

import pytest

from tests.helpers import answer, cli

DATED = "2024-01-02,AAA,100\n2024-01-03,AAA,101\n"


@pytest.mark.parametrize("is_long", [False, True])
@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("fund", f"date,symbol,value\n{DATED}", "series"),
        ("holdings_prices", f"date,symbol,value\n{DATED}", "series"),
        ("positions", f"date,symbol,close\n{DATED}", "series"),
        ("positions", f"date,symbol,value\n{DATED}", "positions"),
        ("Fund Holdings", f"date,symbol,value\n{DATED}", "positions"),
        ("fund", f"date,symbol,quantity\n{DATED}", "positions"),
        ("fund", "date,book,symbol,value\n2024-01-02,a,AAA,100\n", "positions"),
    ],
)
def test_daily_holdings_are_not_taken_for_prices(tmp_path, monkeypatch, name, text, kind, is_long):
    if is_long:
        monkeypatch.setattr("varterm.jobs.data.inspection._BYTES_OF_A_LONG_FILE", 10)
    (path := tmp_path / f"{name}.csv").write_text(text)
    found = answer("data", "show", path)
    assert [key for key in ("series", "positions") if found[key]] == [kind]


def test_dated_positions_are_shown_with_their_dates(tmp_path):
    (path := tmp_path / "fund.csv").write_text(f"date,symbol,quantity\n{DATED}")
    assert "2024-01-03  AAA" in cli("data", "show", path).stdout
    assert answer("data", "show", path)["positions"][1]["date"] == "2024-01-03"
