import warnings
from pathlib import Path

from tests.helpers import cli
from varterm.report.fonts import drawable


def test_another_font_draws_what_the_main_one_lacks():
    assert drawable("Акции") == ("Акции", ["DejaVu Sans"])
    text, families = drawable("の")  # One of matplotlib's own fonts has it.
    assert (text, len(families)) == ("の", 2)
    assert drawable("a\U000e0fff")[0] == "a<U+E0FFF>"


def test_a_report_on_any_script_raises_no_warning(caplog):
    Path("given.csv").write_text("date,book,pnl,var\n2023-05-15,株の शेयर หุ้น,1,2\n", "utf-8")
    with warnings.catch_warnings(action="error"):
        assert cli("report", "out.png", "--forecasts", "given.csv").stderr == ""
    assert "findfont" not in caplog.text
