"""The league table, the regulator's view, the p-values and the robustness grid."""

from collections.abc import Sequence

import numpy as np
from rich.text import Text

from varterm.backtesting.engine import Track
from varterm.backtesting.regulatory import DESK_LIMITS, Regulatory
from varterm.backtesting.rolling import CRITICAL_VALUES, Rolling
from varterm.jobs.backtests.backtest import Backtest
from varterm.jobs.backtests.league import STANDING_COLUMNS, League
from varterm.jobs.backtests.robustness import CELL_COLUMNS, Cell
from varterm.jobs.risk.stressed_var import Stressed
from varterm.text import money, percent
from varterm.views.backtest import ZONE_STYLES
from varterm.views.chart import (
    UNIT_AXIS,
    Axis,
    Rule,
    Trace,
    date_axis,
    extremes,
    plot,
    round_axis,
    short_amount,
)
from varterm.views.lines import Part, line, side_by_side, wrapped
from varterm.views.table import Cells, cells_of, table

_BINS = 20
_LABEL_WIDTH = 17

_LEAGUE_COLUMNS = (
    *STANDING_COLUMNS.pick("rank", "model", "fz0", "pinball", "exceptions"),
    *STANDING_COLUMNS.pick("dm_p_value", "verdict", "mcs_p_value", "in_confidence_set"),
)
_VERDICT_STYLES = {"better": "good", "worse": "bad"}

_GRID_SETTINGS = CELL_COLUMNS.pick("book", "side", "model", "window", "level", "horizon")
GRID_COLUMNS = (
    *_GRID_SETTINGS,
    *CELL_COLUMNS.pick("period", "days", "exceptions", "expected", "pof_p"),
    *CELL_COLUMNS.pick("green", "amber", "red", "binomial_rejects", "pof_rejects", "tuff_rejects"),
)
GRID_NOTE = (
    "Green, Amber and Red are shares of the rolling years. Binom., POF and TUFF are the shares of "
    "them in which that test rejects at 5%."
)


def league_lines(league: League, width: int) -> list[Text]:
    rows = [
        cells_of(
            _LEAGUE_COLUMNS,
            standing,
            verdict=(standing.verdict, _VERDICT_STYLES.get(standing.verdict, "muted")),
            in_confidence_set=("may be", "good") if standing.in_confidence_set else ("no", "muted"),
        )
        for standing in league.standings
    ]
    basis = (
        f"By {'FZ0' if league.loss == 'fz0' else 'pinball loss'} on the same {league.days:,} "
        f"days; the benchmark is {league.benchmark}."
    )
    return [*wrapped(width, (basis, "muted")), *table(_LEAGUE_COLUMNS, rows, width)]


def regulatory_lines(result: Backtest, width: int) -> list[Text]:
    """Return the regulator's view and the stressed figures, as labelled phrases."""
    phrases: dict[str, Sequence[Part]] = {"Zone": [("the rules are for one-day VaR", "muted")]}
    if result.summary and result.summary.regulatory:
        phrases = _regulatory_phrases(result.summary.regulatory)
    if result.stressed:
        phrases |= _stressed_phrases(result.stressed)
    lines = []
    for label, parts in phrases.items():
        phrase = wrapped(width - _LABEL_WIDTH, *parts)
        lines += side_by_side([line((label, "muted"))], phrase, _LABEL_WIDTH)
    return lines


def _regulatory_phrases(view: Regulatory) -> dict[str, Sequence[Part]]:
    why_absent = {key: [(reason, "muted")] for key, reason in view.absent.items()}
    desk_exceptions = {0.99: view.desk_exceptions_99, 0.975: view.desk_exceptions_975}
    desk_counts = ", ".join(
        f"{desk_exceptions[level]} of {most} at {percent(level)}"
        for level, most in DESK_LIMITS.items()
    )
    missing_actual = view.missing_days + view.missing_actual
    counts = {f"Last {view.days} days": [_zone(view.zone), f", exceptions: {view.exceptions}"]}
    if (after := view.after_exclusions) is not None:
        multiplier = f"; FRTB {after.multiplier:.2f}" if after.multiplier else ""
        counted = f", exceptions: {after.exceptions}{multiplier}"
        counts[f"Less {after.excluded} excluded"] = [_zone(after.zone), counted]
    return {
        **counts,
        "Hypothetical": [f"{view.hypothetical}, of which missing days: {view.missing_days}"],
        "Actual": why_absent.get("actual")
        or [f"{view.actual}, of which missing days: {missing_actual}"],
        "Multiplier": why_absent.get("multiplier")
        or [f"FRTB {view.multiplier:.2f}; 1996 rules 3 + {view.plus_factor:.2f}"],
        "Desk": why_absent.get("desk_passes")
        or [("passes", "good") if view.desk_passes else ("fails", "bad"), f": {desk_counts}"],
        "P&L attribution": why_absent.get("pla_zone")
        or [_zone(view.pla_zone), f": Spearman {view.pla_spearman:.3f}, KS {view.pla_ks:.3f}"],
    }


def _stressed_phrases(stressed: Stressed) -> dict[str, Sequence[Part]]:
    def phrase(amount: float | None, period: tuple[str, str] | None) -> Part:
        if amount is None or period is None:
            return str(stressed.reason), "muted"
        return f"{money(amount)}, {' to '.join(period)}"

    phrases: dict[str, Sequence[Part]] = {
        "Stressed VaR": [phrase(stressed.var, stressed.var_period)],
        "Stressed ES": [phrase(stressed.es, stressed.es_period)],
    }
    if stressed.searched_from:
        phrases["Searched from"] = [stressed.searched_from]
    return phrases


def p_value_charts(track: Track, width: int, height: int) -> list[Text]:
    """Draw the p-values' histogram and CDF. A sound model's are flat and diagonal."""
    pit = np.sort(track.clean_p)
    half = width // 2
    shares = np.histogram(pit, _BINS, (0, 1))[0] / len(pit)
    across = np.linspace(0, 1, 2 * half, endpoint=False)
    dots = np.linspace(0, 1, 12)
    heights = shares[(across * _BINS).astype(int)]
    bars = [Trace(across[heights > 0], heights[heights > 0], "muted", stems=True)]
    even = [Rule(1 / _BINS, "", "accent")]
    curves = [
        Trace(dots, dots, "muted", "·", joined=False),
        Trace(across, pit.searchsorted(across, "right") / len(pit), "accent"),
    ]
    up = round_axis(0, float(shares.max()), 3, "{:.0%}".format)
    left = [
        *plot(bars, UNIT_AXIS, up, half, height - 1, y_rules=even),
        line((" Histogram; ╌ is even", "muted")),
    ]
    right = [
        *plot(curves, UNIT_AXIS, UNIT_AXIS, width - half, height - 1),
        line((" CDF; dots are even", "muted")),
    ]
    return side_by_side(left, right, half)


def grid_rows(cells: Sequence[Cell]) -> list[Cells]:
    """Return the grid's rows. A setting that all of them share is blank, and so takes no room."""
    shared = {
        column.key: ""
        for column in _GRID_SETTINGS
        if len({column.value(cell) for cell in cells}) == 1
    }
    rows = []
    for cell in cells:
        custom: dict[str, Part] = {"horizon": f"{cell.measure.horizon}d", **shared}
        if cell.pof and (p_value := CELL_COLUMNS["pof_p"].text(cell)):
            custom["pof_p"] = (p_value, "bad" if cell.pof.rejects else "none")
        rows.append(cells_of(GRID_COLUMNS, cell, **custom))
    return rows


def rolling_chart(rolling: Rolling, name: str, width: int, height: int) -> list[Text]:
    """Draw "exceptions" or the named statistic over each rolling year, with its thresholds."""
    values = rolling.counts
    marks = [limit + 0.5 for limit in rolling.limits]
    labels = ("amber", "red")
    key = "exceptions in the last year, and where each zone begins"
    if name != "exceptions":
        values = np.nan_to_num(rolling.statistics[name])
        marks = list(CRITICAL_VALUES[name])
        labels = ("5%", "1%")
        key = f"{name} statistic, and the levels above which it rejects"
    traces = [Trace(*extremes(values, 2 * width), "accent")]
    rules = list(map(Rule, marks, labels, ("warn", "bad")))
    up: Axis = round_axis(
        min(float(values.min()), 0), max(float(values.max()), marks[1]), 4, short_amount
    )
    return [
        *plot(traces, date_axis(rolling.dates, width - 6), up, width, height - 1, y_rules=rules),
        line((f" {key}", "muted")),
    ]


def _zone(zone: str | None) -> Part:
    return (zone, ZONE_STYLES[zone]) if zone else ("too few days for a zone", "muted")
