"""A report's content after its summary, the same for every format.

To add a section, write a function that returns it and list that in SECTIONS, at the end.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from varterm.columns import Column, Kind
from varterm.jobs.backtests.backtest import BACKTEST_COLUMNS, TEST_COLUMNS, Backtest
from varterm.jobs.backtests.league import LEAGUE_COLUMNS
from varterm.jobs.backtests.summary_columns import EXCLUSION_COLUMNS, REGULATORY_COLUMNS
from varterm.jobs.backtests.validation import Validation
from varterm.jobs.risk.shared_columns import BASIS_COLUMNS, BOOK, MODEL
from varterm.jobs.risk.stress import STRESS_COLUMNS
from varterm.jobs.risk.stressed_var import STRESSED_COLUMNS
from varterm.jobs.risk.var import RISK_COLUMNS, Risk
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.report.charts import backtest_png
from varterm.report.exception_sections import causes, deadlines, exception_register
from varterm.report.period_sections import breaches, changes, limits, ranges
from varterm.report.section import Chart, Section
from varterm.report.summary import attention


def report_sections(validation: Validation) -> list[Section]:
    return [make_section(validation) for make_section in SECTIONS]


def _checks(validation: Validation) -> Section:
    items = [
        (f"{backtest.book}, {backtest.choice.label}", _backtest_in_words(backtest))
        for backtest in validation.backtests
    ]
    if (register := validation.register) is not None:
        waiting = sum(item.is_open for item in register)
        items.append(("Register", f"{len(register):,} filed, {waiting:,} open"))
    if (log := validation.log) is not None:
        if_sound = f"intact, with the head {log.head}" if log.entries else "empty"
        items.append(("Audit log", "; ".join(log.problems) or if_sound))
    return Section(
        title="Backtests and the record",
        note="Over all the days tested, which may go back before the period.",
        columns=[Column("Item", "item"), Column("Result", "value")],
        rows=[{"item": item, "value": value} for item, value in items],
    )


def _backtest_in_words(backtest: Backtest) -> str:
    if (summary := backtest.summary) is None:
        return f"not tested: {backtest.error}"
    zone = summary.zone or "too few for a zone"
    if summary.other_zone:
        zone += f" ({summary.other_zone} for the regulator)"
    failed = sum(finding.rejects for finding in summary.tests.values())
    return (
        f"{summary.exceptions:,} exceptions in {summary.days:,}, {summary.expected:.1f} expected; "
        f"the last {summary.zone_days} are {zone}; {failed} of {len(summary.tests)} tests fail"
    )


def _var_and_es(validation: Validation) -> Section:
    return Section(
        title="VaR and ES",
        note="Positive figures are losses.",
        columns=[
            *RISK_COLUMNS.pick("book", "model", "as_of", "currency", "horizon"),
            *RISK_COLUMNS.pick("level", "var", "es_level", "es", "utilisation", "reason"),
        ],
        rows=validation.risks,
    )


def _positions(validation: Validation) -> Section:
    closes = {risk.book: risk.close for risk in validation.risks}
    rows = []
    for book, close in closes.items():
        is_listed_with_parent = book.rpartition("/")[0] in closes
        if isinstance(close.scenarios, PositionScenarios) and not is_listed_with_parent:
            valued = zip(close.scenarios.basket.positions, close.values or (), strict=True)
            rows += [{"position": position, "value": value} for position, value in valued]
    return Section(
        title="Positions",
        note="Values are in the currency of the book at the top.",
        columns=[
            Column("Book", get="position.book"),
            Column("Position", get="position.name"),
            Column("Size", get="position.size", kind=Kind.QUANTITY),
            Column("Unit", get="position.unit.value"),
            Column("Proxy", get="position.proxy"),
            Column("Value", get="value", kind=Kind.MONEY),
        ],
        rows=rows,
    )


def _backtest(validation: Validation) -> Section:
    tested = [backtest for backtest in validation.backtests if backtest.summary]
    return Section(
        title="Backtest",
        note="Strictly out of sample. Beyond one day, periods do not overlap. The zone is that of "
        "the last 250.",
        columns=[
            *BACKTEST_COLUMNS.pick("book", "model", "level", "horizon", "start", "end", "days"),
            *BACKTEST_COLUMNS.pick("exceptions", "expected", "zone", "green_share"),
            *BACKTEST_COLUMNS.pick("pinball", "fz0"),
        ],
        rows=tested,
        charts=[
            Chart(
                f"P&L, VaR and exceptions of {backtest.book}, {backtest.choice.label}",
                partial(backtest_png, [backtest]),
            )
            for backtest in tested
        ],
    )


def _regulatory_view(validation: Validation) -> Section:
    view = REGULATORY_COLUMNS.via("summary.regulatory")
    return Section(
        title="Regulatory view",
        note="The last 250 days. A missing day counts as an exception, and the larger of the two "
        "counts decides.",
        columns=[
            BOOK,
            MODEL,
            *view.pick("missing_days", "hypothetical", "actual", "zone"),
            *view.pick("plus_factor", "multiplier"),
            *EXCLUSION_COLUMNS.via("summary.regulatory.after_exclusions").values(),
            *view.pick("desk_exceptions_99", "desk_exceptions_975", "desk_passes"),
            BACKTEST_COLUMNS["pla_days"],
            *view.pick("pla_spearman", "pla_ks", "pla_zone"),
        ],
        rows=[
            backtest
            for backtest in validation.backtests
            if backtest.summary and backtest.summary.regulatory
        ],
    )


def _stressed_var(validation: Validation) -> Section:
    by_book = {backtest.book: backtest for backtest in validation.backtests}
    stressed = STRESSED_COLUMNS.via("stressed")
    return Section(
        title="Stressed VaR and ES",
        note="Historical simulation of the latest positions over their worst 250 days.",
        columns=[
            *BACKTEST_COLUMNS.pick("book", "currency", "horizon", "level"),
            *stressed.pick("var", "var_from"),
            BACKTEST_COLUMNS["es_level"],
            *stressed.pick("es", "es_from", "searched_from", "reason"),
        ],
        rows=[backtest for backtest in by_book.values() if backtest.stressed],
    )


def _league_table(validation: Validation) -> Section:
    return Section(
        title="League table",
        note="Over the days that all models share. Diebold-Mariano is against the benchmark; the "
        "model confidence set is at 90%.",
        columns=[
            *LEAGUE_COLUMNS.pick("book", "rank", "model", "fz0", "pinball", "exceptions"),
            *LEAGUE_COLUMNS.pick("dm_p_value", "verdict", "mcs_p_value", "in_confidence_set"),
        ],
        rows=[row for league in validation.leagues for row in league.rows()],
    )


def _tests(validation: Validation) -> Section:
    return Section(
        title="Tests",
        note="The verdict is at 5%, by the finite-sample p-value where there is one.",
        columns=TEST_COLUMNS.pick(
            "book", "model", "title", "statistic", "p_value", "exact_p_value", "verdict"
        ),
        rows=[row for backtest in validation.backtests for row in backtest.test_rows()],
    )


def _stress_tests(validation: Validation) -> Section:
    note = "By full revaluation, with no time passing. A negative loss is a gain."
    if designs := [stress.design for stress in validation.stresses if stress.design]:
        note += f" A design aims at the {designs[0].spec.describe()}."
    return Section(
        title="Stress tests",
        note=note,
        columns=[
            *STRESS_COLUMNS.pick("book", "name", "target"),
            # The target has a column of its own here, so every scenario's loss is the revalued one.
            replace(STRESS_COLUMNS["repriced_loss"], title="Loss"),
            *STRESS_COLUMNS.pick("start", "end", "worst_position", "worst_pnl"),
            *STRESS_COLUMNS.pick("reason", "filled_share", "carried_share"),
        ],
        rows=[row for stress in validation.stresses for row in stress.rows()],
    )


def _stress_shifts(validation: Validation) -> Section:
    return Section(
        title="Stress shifts",
        note="Of the designed and the saved scenarios. An amount is in the series' own units.",
        columns=[
            BOOK,
            Column("Scenario", "scenario"),
            Column("Series", "series"),
            Column("Change", "change", Kind.PERCENT, decimals=1),
            Column("Amount", "amount", Kind.NUMBER, decimals=3),
        ],
        rows=[
            {
                "book": stress.close.book,
                "scenario": outcome.name,
                "series": shift.series,
                "change": shift.size if shift.unit == "relative" else None,
                "amount": None if shift.unit == "relative" else shift.size,
            }
            for stress in validation.stresses
            for outcome in stress.outcomes
            if outcome.kind in ("design", "saved")
            for shift in outcome.shifts
        ],
    )


def _basis(validation: Validation) -> Section:
    results: dict[str, Sequence[Risk | Backtest]] = {
        "VaR and ES": validation.risks,
        "Backtest": validation.backtests,
    }
    return Section(
        title="What the figures rest on",
        note="Shares of the gross exposure, for a backtest on average. Filled and carried are of "
        "the scenarios' daily moves: made up for a hole, and standing over a holiday or a "
        "missing print. Ages are in weekdays.",
        columns=[
            BOOK,
            MODEL,
            Column("Figure", "figure"),
            *BASIS_COLUMNS.pick("filled_share", "carried_share", "proxied_share", "stale_share"),
            *BASIS_COLUMNS.pick("oldest_price", "price_age", "left_out_names"),
        ],
        rows=[
            {"book": result.book, "choice": result.choice, "figure": figure, "basis": result.basis}
            for figure, of_figure in results.items()
            for result in of_figure
            if result.basis
        ],
    )


def _data_warnings(validation: Validation) -> Section:
    return Section(
        title="Data warnings", columns=[Column("Warning", get=str)], rows=validation.warnings
    )


def _settings(validation: Validation) -> Section:
    def settings(backtest: Backtest) -> str:
        values = backtest.choice.model.values()
        return ", ".join(f"{name}={value}" for name, value in values.items())

    return Section(
        title="Settings",
        columns=[
            BOOK,
            MODEL,
            Column("Settings", get=settings),
            Column("Of record", get="choice.of_record", kind=Kind.BOOLEAN),
        ],
        rows=[backtest for backtest in validation.backtests if not backtest.is_external],
    )


def _inputs(validation: Validation) -> Section:
    return Section(
        title="Inputs",
        columns=[Column("Input", "name"), Column("SHA-256", "digest")],
        rows=[{"name": name, "digest": digest} for name, digest in validation.hashes.items()],
    )


SECTIONS: list[Callable[[Validation], Section]] = [
    attention,
    limits,
    breaches,
    ranges,
    changes,
    _var_and_es,
    _positions,
    _checks,
    _backtest,
    _regulatory_view,
    _stressed_var,
    _league_table,
    _tests,
    _stress_tests,
    _stress_shifts,
    exception_register,
    causes,
    deadlines,
    _basis,
    _data_warnings,
    _settings,
    _inputs,
]
