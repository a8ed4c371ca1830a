"""A report's content as tables of typed values, the same for every format."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from datetime import date

from varterm.backtesting.summary import TEST_TITLES
from varterm.jobs.validation import Validation
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.version import __version__

Row = Sequence[object]
MONEY, PERCENT, FIGURE, CHANCE = "money", "percent", "figure", "chance"


@dataclass(frozen=True)
class Section:
    """A heading may end in a colon and one of the kinds above, for how its numbers are shown."""

    title: str
    note: str
    headings: str
    rows: list[Row]

    @property
    def columns(self) -> list[tuple[str, str]]:
        return [
            (name, kind)
            for name, _, kind in (one.partition(":") for one in self.headings.split("|"))
        ]


def sections(found: Validation) -> list[Section]:
    tested = [(one, one.summary) for one in found.backtests if one.summary]
    rules = [(one, summary.regulatory) for one, summary in tested if summary.regulatory]
    return [
        Section("Summary", found.inputs.settings.notice, "Item|Value", list(_summary(found))),
        Section(
            "VaR and ES",
            "Positive figures are losses.",
            "Book|Model|Close|Currency|Days ahead|Level:percent|VaR:money|ES level:percent|"
            "ES:money|Of limit:percent|Why not",
            [
                (
                    one.book,
                    one.choice.label,
                    one.close.as_of,
                    one.close.currency,
                    one.measure.horizon,
                    one.measure.level,
                    one.var,
                    one.measure.es_level,
                    one.es,
                    one.utilisation,
                    one.error and str(one.error),
                )
                for one in found.risks
            ],
        ),
        Section(
            "Positions",
            "Values are in the currency of the book at the top.",
            "Book|Position|Size:figure|Unit|Proxy|Value:money",
            list(_positions(found)),
        ),
        Section(
            "Backtest",
            "Strictly out of sample. Beyond one day, periods do not overlap. The zone is that of "
            "the last 250.",
            "Book|Model|From|To|Days|Exceptions|Expected:figure|Zone|Green windows:percent|"
            "Pinball:money|FZ0:figure",
            [
                (
                    one.book,
                    one.choice.label,
                    *one.track.dates[[0, -1]].tolist(),
                    own.days,
                    own.exceptions,
                    own.expected,
                    own.zone,
                    own.green_share,
                    own.pinball,
                    own.fz0,
                )
                for one, own in tested
                if one.track
            ],
        ),
        Section(
            "Regulatory view",
            "The last 250 days. A missing day counts as an exception, and the larger of the two "
            "counts decides.",
            "Book|Model|Missing|Hypothetical|Actual|Zone|Plus factor:figure|Multiplier:figure|At "
            "99%|At 97.5%|Desk passes|Spearman:figure|KS:figure|P&L attribution",
            [
                (one.book, one.choice.label, *astuple(own)[1:4], *astuple(own)[5:-1])
                for one, own in rules
            ],
        ),
        Section(
            "Stressed VaR and ES",
            "Historical simulation of the latest positions over their worst 250 days.",
            "Book|VaR:money|From|To|ES:money|From|To|Why not",
            [
                (book, own.var, *_days(own.var_period), own.es, *_days(own.es_period), own.reason)
                for book, own in {one.book: one.stressed for one in found.backtests}.items()
                if own
            ],
        ),
        Section(
            "League table",
            "Over the days that all models share. Diebold-Mariano is against the benchmark; the "
            "model confidence set is at 90%.",
            "Book|Rank|Model|FZ0:figure|Pinball:money|Exceptions|DM p:chance|Verdict|MCS "
            "p:chance|In the set",
            [
                (
                    league.book,
                    one.rank,
                    one.model,
                    one.fz0,
                    one.pinball,
                    one.exceptions,
                    one.dm_p_value,
                    one.verdict,
                    one.mcs_p_value,
                    one.in_confidence_set,
                )
                for league in found.leagues
                for one in league.standings
            ],
        ),
        Section(
            "Tests",
            "The verdict is at 5%, by the finite-sample p-value where there is one.",
            "Book|Model|Test|Statistic:figure|p:chance|Finite-sample p:chance|Verdict",
            [
                (
                    one.book,
                    one.choice.label,
                    TEST_TITLES[name],
                    test.statistic,
                    test.p_value,
                    test.exact_p_value,
                    test.verdict,
                )
                for one, own in tested
                for name, test in own.tests.items()
            ],
        ),
        *_stress(found),
        Section(
            "Exception register",
            "As filed under the model of record of the time."
            if found.register is not None
            else "There is no workspace, and so no register.",
            "Id|Date|Book|P&L:money|VaR:money|Unexplained:money|Suggested|Status|Label|Decided "
            "by|Reason|Note",
            list(_register(found)),
        ),
        Section("Data warnings", "", "Warning", [[text] for text in found.warnings]),
        Section(
            "Settings",
            "",
            "Book|Model|Settings|Of record",
            [
                (
                    one.book,
                    one.choice.label,
                    one.choice.model.spec(full=True).partition(":")[2].replace(",", ", "),
                    one.choice.of_record,
                )
                for one in found.backtests
            ],
        ),
        Section("Inputs", "", "Input|SHA-256", list(found.hashes.items())),
    ]


def _summary(found: Validation) -> Iterator[Row]:
    yield "Made", f"{found.made_at} by {found.made_by}, with varterm {__version__}"
    for one in found.backtests:
        if own := one.summary:
            failed = sum(test.rejects for test in own.tests.values())
            counts = f"{own.exceptions:,} exceptions in {own.days:,}, {own.expected:.1f} expected"
            yield (
                f"{one.book}, {one.choice.label}",
                f"{counts}; the last {own.zone_days} are {own.zone or 'too few for a zone'}; "
                f"{failed} of {len(own.tests)} tests fail",
            )
        else:
            yield f"{one.book}, {one.choice.label}", f"not tested: {one.error}"
    yield from (("Limit", one.breach) for one in found.risks if one.breach)
    if found.register is not None and found.log is not None:
        yield (
            "Register",
            f"{len(found.register):,} filed, {sum(item.is_open for item in found.register):,} open",
        )
        yield (
            "Audit log",
            "; ".join(found.log.problems)
            or (f"intact, with the head {found.log.head}" if found.log.entries else "empty"),
        )


def _stress(found: Validation) -> Iterator[Section]:
    outcomes = [(own.close.book, one) for own in found.stresses for one in own.outcomes]
    brief = next((own.design.brief for own in found.stresses if own.design), None)
    yield Section(
        "Stress tests",
        "By full revaluation, with no time passing. A negative loss is a gain."
        + (f" A design aims at the {brief.describe()}." if brief else ""),
        "Book|Scenario|Designed loss:money|Loss:money|From|To|Worst position|Its P&L:money|Why not",
        [
            (
                book,
                one.name,
                one.target,
                one.loss,
                *_days(one.period),
                *min(one.positions, key=lambda part: part[2], default=(None,) * 3)[1:],
                one.reason,
            )
            for book, one in outcomes
        ],
    )
    yield Section(
        "Stress shifts",
        "Of the designed and the saved scenarios. An amount is in the series' own units.",
        "Book|Scenario|Series|Change:percent|Amount:figure",
        [
            (
                book,
                one.name,
                shift.series,
                *((shift.size, None) if shift.unit == "relative" else (None, shift.size)),
            )
            for book, one in outcomes
            if one.kind in ("design", "saved")
            for shift in one.shifts
        ],
    )


def _positions(found: Validation) -> Iterator[Row]:
    closes = {one.book: one.close for one in found.risks}
    for book, close in closes.items():
        if (
            isinstance(held := close.scenarios, PositionScenarios)
            and book.rpartition("/")[0] not in closes
        ):
            for one, value in zip(held.basket.positions, close.values or (), strict=True):
                yield one.book, one.name, one.size, one.unit.value, one.proxy, value


def _register(found: Validation) -> Iterator[Row]:
    for item in found.register or ():
        filed, figures, decision = item.filed, item.filed.evidence, item.filed.decision
        status = (
            filed.status.value
            + ", restated" * filed.restated
            + ", suspect data" * bool(figures.data_warnings)
        )
        decided = (
            (f"{decision.user}, {decision.time[:10]}", decision.reason, decision.note)
            if decision
            else (None,) * 3
        )
        yield (
            filed.id,
            filed.date,
            filed.book,
            figures.clean_pnl,
            figures.var,
            figures.unexplained_pnl,
            item.suggestion.label.words,
            status,
            filed.label and filed.label.words,
            *decided,
        )


def _days(period: tuple[str, str] | None) -> Sequence[date | None]:
    return [date.fromisoformat(day) for day in period] if period else (None, None)
