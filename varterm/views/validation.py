"""The league table, the regulator's view, the p-values and the robustness grid."""

from collections.abc import Sequence

import numpy as np
from rich.text import Text

from varterm.backtesting.engine import Track
from varterm.backtesting.regulatory import DESK_LIMITS
from varterm.backtesting.rolling import CRITICAL_VALUES, Rolling
from varterm.jobs.backtests.backtest import Backtest
from varterm.jobs.backtests.league import League
from varterm.jobs.backtests.robustness import Cell
from varterm.text import money, percent, probability
from varterm.views.backtest import ZONE_STYLES, date_axis
from varterm.views.chart import UNIT_AXIS, Axis, Trace, extremes, plot, round_axis, spec
from varterm.views.lines import ABSENT, Part, line, side_by_side, wrapped
from varterm.views.table import Cells, Column, figure, table

_BINS = 20
_LABEL_WIDTH = 17

GRID_COLUMNS = (
    Column("Book", shrinks=True),
    Column("Side"),
    Column("Model", shrinks=True),
    figure("Window"),
    figure("Level"),
    figure("Ahead"),
    Column("Period", shrinks=True),
    figure("Days", 4),
    figure("Exc."),
    figure("Exp.", 2),
    figure("POF p", 3),
    figure("Green", 1),
    figure("Amber", 5),
    figure("Red", 5),
    figure("Binom.", 6),
    figure("POF", 6),
    figure("TUFF", 6),
)
GRID_NOTE = (
    "Green, Amber and Red are shares of the rolling years. Binom., POF and TUFF are the shares of "
    "them in which that test rejects at 5%."
)


def league_lines(league: League, width: int) -> list[Text]:
    columns = (
        figure("#"),
        Column("Model", shrinks=True),
        figure("FZ0"),
        figure("Pinball", 1),
        figure("Exc.", 4),
        figure("DM p", 3),
        Column("Against it"),
        figure("MCS p", 2),
        Column("Best?"),
    )
    rows = [
        (
            str(one.rank),
            one.model,
            ABSENT if one.fz0 is None else f"{one.fz0:.3f}",
            money(one.pinball),
            f"{one.exceptions:,}",
            ABSENT if one.dm_p_value is None else probability(one.dm_p_value),
            (one.verdict, {"better": "good", "worse": "bad"}.get(one.verdict, "muted")),
            probability(one.mcs_p_value),
            ("may be", "good") if one.in_confidence_set else ("no", "muted"),
        )
        for one in league.standings
    ]
    basis = (
        f"By {'FZ0' if league.loss == 'fz0' else 'pinball loss'} on the same {league.days:,} "
        f"days; the benchmark is {league.benchmark}."
    )
    return [*wrapped(width, (basis, "muted")), *table(columns, rows, width)]


def regulatory_lines(result: Backtest, width: int) -> list[Text]:
    rows: list[tuple[str, Sequence[Part]]] = []
    if result.summary is None or (own := result.summary.regulatory) is None:
        rows.append(("Zone", [("the rules are for one-day VaR", "muted")]))
    else:
        lacking = {name: [(reason, "muted")] for name, reason in own.absent.items()}
        desk = zip(
            (own.desk_exceptions_99, own.desk_exceptions_975), DESK_LIMITS.items(), strict=True
        )
        counts = ", ".join(
            f"{count} of {most} at {percent(level)}" for count, (level, most) in desk
        )
        rows += [
            (f"Last {own.days} days", [_zone(own.zone), f", exceptions: {own.exceptions}"]),
            ("Hypothetical", [f"{own.hypothetical}, of which missing days: {own.missing_days}"]),
            (
                "Actual",
                lacking.get(
                    "actual",
                    [
                        f"{own.actual}, of which missing days: "
                        f"{own.missing_days + own.missing_actual}"
                    ],
                ),
            ),
            (
                "Multiplier",
                lacking.get("multiplier")
                or [f"FRTB {own.multiplier:.2f}; 1996 rules 3 + {own.plus_factor:.2f}"],
            ),
            (
                "Desk",
                lacking.get("desk_passes")
                or [("passes", "good") if own.desk_passes else ("fails", "bad"), f": {counts}"],
            ),
            (
                "P&L attribution",
                lacking.get("pla_zone")
                or [_zone(own.pla_zone), f": Spearman {own.pla_spearman:.3f}, KS {own.pla_ks:.3f}"],
            ),
        ]
    if (worst := result.stressed) is not None:
        for name, value, period in (
            ("VaR", worst.var, worst.var_period),
            ("ES", worst.es, worst.es_period),
        ):
            known = (
                [f"{money(value)}, {' to '.join(period)}"] if value is not None and period else None
            )
            rows.append((f"Stressed {name}", known or [(str(worst.reason), "muted")]))
        rows += [("Searched from", [worst.searched_from])] if worst.searched_from else []
    return [
        text
        for name, parts in rows
        for text in side_by_side(
            [line((name, "muted"))], wrapped(width - _LABEL_WIDTH, *parts), _LABEL_WIDTH
        )
    ]


def p_value_charts(track: Track, width: int, height: int) -> list[Text]:
    """A sound model's histogram is flat, and its CDF follows the dotted diagonal."""
    pit, half = np.sort(track.clean_p), width // 2
    shares = np.histogram(pit, _BINS, (0, 1))[0] / len(pit)
    across, dots = np.linspace(0, 1, 2 * half, endpoint=False), np.linspace(0, 1, 12)
    bars = [
        Trace(across, shares[(across * _BINS).astype(int)], "muted", stems=True),
        Trace(dots, np.full(12, 1 / _BINS), "accent", "-", joined=False),
    ]
    curves = [
        Trace(dots, dots, "muted", "·", joined=False),
        Trace(across, pit.searchsorted(across, "right") / len(pit), "accent"),
    ]
    up = round_axis(0, float(shares.max()), 3, "{:.0%}".format)
    left = [*plot(bars, UNIT_AXIS, up, half, height - 1), line((" Histogram; - is even", "muted"))]
    right = [
        *plot(curves, UNIT_AXIS, UNIT_AXIS, width - half, height - 1),
        line((" CDF; dots are even", "muted")),
    ]
    return side_by_side(left, right, half)


def grid_rows(cells: Sequence[Cell]) -> list[Cells]:
    """What all the cells share is left blank, and so takes no room."""
    keys = [
        (
            one.book,
            one.side,
            one.model,
            str(one.window),
            percent(one.measure.level),
            f"{one.measure.horizon}d",
        )
        for one in cells
    ]
    varies = [len(set(column)) > 1 for column in zip(*keys, strict=True)]
    return [
        (
            *(text * shown for text, shown in zip(key, varies, strict=True)),
            cell.period,
            *_grid_figures(cell),
        )
        for key, cell in zip(keys, cells, strict=True)
    ]


def rolling_chart(rolling: Rolling, name: str, width: int, height: int) -> list[Text]:
    """`name` is "exceptions" or a statistic."""
    values, marks = rolling.counts, [limit + 0.5 for limit in rolling.limits]
    key = "exceptions in the last year; a amber and r red from there up"
    if name != "exceptions":
        values, marks = np.nan_to_num(rolling.statistics[name]), list(CRITICAL_VALUES[name])
        key = f"{name} statistic; it rejects above a at 5% and r at 1%"
    places = np.linspace(0, len(values) - 1, 8)
    traces = [Trace(*extremes(values, 2 * width), "accent")]
    traces += [
        Trace(places, np.full(8, mark), style, letter, joined=False)
        for mark, style, letter in zip(marks, ("warn", "bad"), "ar", strict=True)
    ]
    up: Axis = round_axis(min(float(values.min()), 0), max(float(values.max()), marks[1]), 4, spec)
    return [
        *plot(traces, date_axis(rolling.dates, width - 6), up, width, height - 1),
        line((f" {key}", "muted")),
    ]


def _zone(zone: str | None) -> Part:
    return (zone, ZONE_STYLES[zone]) if zone else ("too few days for a zone", "muted")


def _grid_figures(cell: Cell) -> list[Part]:
    if cell.track is None:
        return [ABSENT] * 10
    record = cell.to_record()
    test = record["pof"]
    figures: list[Part] = [
        f"{record['days']:,}",
        f"{record['exceptions']:,}",
        f"{record['expected']:.1f}",
    ]
    figures.append(
        (probability(test["exact_p_value"]), "none" if test["verdict"] == "pass" else "bad")
    )
    if cell.rolling is None:
        return figures + [ABSENT] * 6
    shares = (*record["zones"].values(), *(pair[0] for pair in record["rejections"].values()))
    return figures + [f"{share:.0%}" for share in shares]
