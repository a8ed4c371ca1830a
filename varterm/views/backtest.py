"""A backtest as a row of figures and a table of tests."""

from rich.text import Text

from varterm.backtesting.finding import Finding
from varterm.backtesting.summary import Summary
from varterm.jobs.backtests.backtest import BACKTEST_COLUMNS, TEST_COLUMNS, Backtest
from varterm.models.registry import Choice
from varterm.views.lines import ABSENT, Part, side_by_side, wrapped
from varterm.views.table import Cells, Layout, cells_of

_VERDICT_WIDTH = 19
ZONE_STYLES = {"green": "good", "amber": "warn", "red": "bad"}

SUMMARY_COLUMNS = BACKTEST_COLUMNS.pick(
    "model", "level", "days", "exceptions", "expected", "zone", "green_share", "pinball", "fz0"
)
_TEST_COLUMNS = TEST_COLUMNS.pick("title", "statistic", "p_value", "exact_p_value", "verdict")


def model_name(choice: Choice) -> str:
    return choice.label + ("*" if choice.of_record else "")


def zone_cell(zone: str | None, exceptions: int) -> Part:
    return ABSENT if zone is None else (f"{zone:<5} {exceptions:>2}", ZONE_STYLES[zone])


def summary_zone(summary: Summary) -> Part:
    if (other := summary.other_zone) is None:
        return zone_cell(summary.zone, summary.zone_exceptions)
    return f"{summary.zone or '-':<5} {summary.zone_exceptions:>2} ({other})", ZONE_STYLES[other]


def summary_cells(result: Backtest) -> Cells:
    zone = summary_zone(result.summary) if result.summary else ABSENT
    return cells_of(SUMMARY_COLUMNS, result, model=model_name(result.choice), zone=zone)


def tests_table(result: Backtest, width: int) -> list[Text]:
    """Return a row for each test. A verdict that does not fit goes on under its row."""
    rows = result.test_rows()
    sized = [cells_of(_TEST_COLUMNS, row, verdict=" " * _VERDICT_WIDTH) for row in rows]
    layout = Layout(_TEST_COLUMNS, sized, width)
    indent = layout.header().plain.index(TEST_COLUMNS["verdict"].terminal_title)
    lines = [layout.header()]
    for cells, finding in zip(sized, result.tests.values(), strict=True):
        verdict = wrapped(width - indent, _verdict_cell(finding))
        lines += side_by_side([layout.row(cells)], verdict, indent)
    for note in dict.fromkeys(finding.note for finding in result.tests.values() if finding.note):
        lines += wrapped(width, (f"Note: {note}.", "muted"))
    return lines


def _verdict_cell(finding: Finding) -> Part:
    if finding.rejects:
        return finding.verdict, "bad"
    return finding.verdict, "muted" if finding.statistic is None else "none"
