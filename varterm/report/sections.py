"""A report's content as tables of typed values, the same for every format."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

from varterm.backtesting.summary import TEST_TITLES
from varterm.jobs.backtests.backtest import Backtest
from varterm.jobs.backtests.validation import Validation
from varterm.jobs.exceptions.inbox import Item
from varterm.jobs.risk.var import Risk
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.version import __version__

MONEY, PERCENT, LEVEL, FIGURE, CHANCE = "money", "percent", "level", "figure", "chance"
Row: TypeAlias = Mapping[str, object]
"""By heading. One may end in a colon and a kind above, for how its numbers are shown."""


@dataclass(frozen=True)
class Section:
    title: str
    note: str
    columns: list[tuple[str, str]]
    rows: list[Sequence[object]]


def sections(found: Validation) -> list[Section]:
    spec = next((own.design.spec for own in found.stresses if own.design), None)
    design = f" A design aims at the {spec.describe()}." if spec else ""
    register = "As filed under the model of record of the time."
    parts: list[tuple[str, str, Iterable[Row]]] = [
        (
            "Summary",
            found.inputs.settings.notice,
            ({"Item": item, "Value": value} for item, value in _summary(found)),
        ),
        ("VaR and ES", "Positive figures are losses.", map(_risk, found.risks)),
        ("Positions", "Values are in the currency of the book at the top.", _positions(found)),
        (
            "Backtest",
            "Strictly out of sample. Beyond one day, periods do not overlap. The zone is that of "
            "the last 250.",
            _backtests(found),
        ),
        (
            "Regulatory view",
            "The last 250 days. A missing day counts as an exception, and the larger of the two "
            "counts decides.",
            _regulatory(found),
        ),
        (
            "Stressed VaR and ES",
            "Historical simulation of the latest positions over their worst 250 days.",
            _stressed(found),
        ),
        (
            "League table",
            "Over the days that all models share. Diebold-Mariano is against the benchmark; the "
            "model confidence set is at 90%.",
            _league(found),
        ),
        (
            "Tests",
            "The verdict is at 5%, by the finite-sample p-value where there is one.",
            _tests(found),
        ),
        (
            "Stress tests",
            f"By full revaluation, with no time passing. A negative loss is a gain.{design}",
            _stress(found),
        ),
        (
            "Stress shifts",
            "Of the designed and the saved scenarios. An amount is in the series' own units.",
            _shifts(found),
        ),
        (
            "Exception register",
            "There is no workspace, and so no register." if found.register is None else register,
            map(_filed, found.register or ()),
        ),
        (
            "What the figures rest on",
            "Shares of the gross exposure, for a backtest on average. Filled and carried are of "
            "the scenarios' daily moves: made up for a hole, and standing over a holiday or a "
            "missing print. Ages are in weekdays.",
            _bases(found),
        ),
        ("Data warnings", "", ({"Warning": text} for text in found.warnings)),
        ("Settings", "", (_settings(one) for one in found.backtests if not one.is_external)),
        (
            "Inputs",
            "",
            ({"Input": name, "SHA-256": digest} for name, digest in found.hashes.items()),
        ),
    ]
    return [section(*part) for part in parts]


def section(title: str, note: str, rows: Iterable[Row]) -> Section:
    listed = list(rows)
    headings = (heading.partition(":") for heading in (listed[0] if listed else ()))
    return Section(
        title,
        note,
        [(name, kind) for name, _, kind in headings],
        [list(row.values()) for row in listed],
    )


def _summary(found: Validation) -> Iterator[tuple[str, str]]:
    yield "Made", f"{found.made_at} by {found.made_by}, with varterm {__version__}"
    for one in found.backtests:
        if own := one.summary:
            failed = sum(test.rejects for test in own.tests.values())
            other = f" ({own.other_zone} for the regulator)" * bool(own.other_zone)
            counts = f"{own.exceptions:,} exceptions in {own.days:,}, {own.expected:.1f} expected"
            yield (
                f"{one.book}, {one.choice.label}",
                f"{counts}; the last {own.zone_days} are "
                f"{own.zone or 'too few for a zone'}{other}; "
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


def _named(result: Risk | Backtest) -> dict[str, object]:
    return {"Book": result.book, "Model": result.choice.label}


def _risk(one: Risk) -> Row:
    return _named(one) | {
        "Close": one.close.as_of,
        "Currency": one.close.currency,
        "Days ahead": one.measure.horizon,
        "Level:level": one.measure.level,
        "VaR:money": one.var,
        "ES level:level": one.measure.es_level,
        "ES:money": one.es,
        "Of limit:percent": one.utilisation,
        "Why not": one.error and str(one.error),
    }


def _bases(found: Validation) -> Iterator[Row]:
    for figure, results in (("VaR and ES", found.risks), ("Backtest", found.backtests)):
        for result in results:
            if basis := result.basis:
                yield _named(result) | {
                    "Figure": figure,
                    "Filled:percent": basis.filled_share,
                    "Carried:percent": basis.carried_share,
                    "Proxied:percent": basis.proxied_share,
                    "Stale:percent": basis.stale_share,
                    "Oldest price": basis.oldest_price,
                    "Its age": basis.price_age,
                    "Left out": ", ".join(basis.left_out) or None,
                }


def _positions(found: Validation) -> Iterator[Row]:
    closes = {one.book: one.close for one in found.risks}
    for book, close in closes.items():
        held = close.scenarios
        if isinstance(held, PositionScenarios) and book.rpartition("/")[0] not in closes:
            for one, value in zip(held.basket.positions, close.values or (), strict=True):
                yield {
                    "Book": one.book,
                    "Position": one.name,
                    "Size:figure": one.size,
                    "Unit": one.unit.value,
                    "Proxy": one.proxy,
                    "Value:money": value,
                }


def _backtests(found: Validation) -> Iterator[Row]:
    for one in found.backtests:
        if (own := one.summary) and one.track:
            yield _named(one) | {
                "Level:level": one.measure.level,
                "Days ahead": one.measure.horizon,
                "From": one.track.dates[0].item(),
                "To": one.track.dates[-1].item(),
                "Days": own.days,
                "Exceptions": own.exceptions,
                "Expected:figure": own.expected,
                "Zone": own.zone,
                "Green windows:percent": own.green_share,
                "Pinball:money": own.pinball,
                "FZ0:figure": own.fz0,
            }


def _regulatory(found: Validation) -> Iterator[Row]:
    for one in found.backtests:
        if one.summary and (own := one.summary.regulatory):
            yield _named(one) | {
                "Missing": own.missing_days,
                "Hypothetical": own.hypothetical,
                "Actual": own.actual,
                "Zone": own.zone,
                "Plus factor:figure": own.plus_factor,
                "Multiplier:figure": own.multiplier,
                "At 99%": own.desk_exceptions_99,
                "At 97.5%": own.desk_exceptions_975,
                "Desk passes": own.desk_passes,
                "Spearman:figure": own.pla_spearman,
                "KS:figure": own.pla_ks,
                "P&L attribution": own.pla_zone,
            }


def _stressed(found: Validation) -> Iterator[Row]:
    for one in {one.book: one for one in found.backtests}.values():
        if own := one.stressed:
            yield {
                "Book": one.book,
                "Currency": one.currency,
                "Days ahead": one.measure.horizon,
                "Level:level": one.measure.level,
                "VaR:money": own.var,
                "VaR from": _day(own.var_period, 0),
                "ES level:level": one.measure.es_level,
                "ES:money": own.es,
                "ES from": _day(own.es_period, 0),
                "Searched from": own.searched_from and date.fromisoformat(own.searched_from),
                "Why not": own.reason,
            }


def _league(found: Validation) -> Iterator[Row]:
    for league in found.leagues:
        for one in league.standings:
            yield {
                "Book": league.book,
                "Rank": one.rank,
                "Model": one.model,
                "FZ0:figure": one.fz0,
                "Pinball:money": one.pinball,
                "Exceptions": one.exceptions,
                "DM p:chance": one.dm_p_value,
                "Verdict": one.verdict,
                "MCS p:chance": one.mcs_p_value,
                "In the set": one.in_confidence_set,
            }


def _tests(found: Validation) -> Iterator[Row]:
    for one in found.backtests:
        for name, test in one.summary.tests.items() if one.summary else ():
            yield _named(one) | {
                "Test": TEST_TITLES[name],
                "Statistic:figure": test.statistic,
                "p:chance": test.p_value,
                "Finite-sample p:chance": test.exact_p_value,
                "Verdict": test.verdict,
            }


def _stress(found: Validation) -> Iterator[Row]:
    for own in found.stresses:
        for one in own.outcomes:
            _, worst, pnl = (
                min(one.positions, key=lambda part: part[2]) if one.shifts else (None,) * 3
            )
            yield {
                "Book": own.close.book,
                "Scenario": one.name,
                "Designed loss:money": one.target,
                "Loss:money": one.loss,
                "From": _day(one.period, 0),
                "To": _day(one.period, 1),
                "Worst position": worst,
                "Its P&L:money": pnl,
                "Why not": one.reason,
                "Filled:percent": own.filled_share(one),
            }


def _shifts(found: Validation) -> Iterator[Row]:
    for own in found.stresses:
        for one in own.outcomes:
            for shift in one.shifts if one.kind in ("design", "saved") else ():
                is_relative = shift.unit == "relative"
                yield {
                    "Book": own.close.book,
                    "Scenario": one.name,
                    "Series": shift.series,
                    "Change:percent": shift.size if is_relative else None,
                    "Amount:figure": None if is_relative else shift.size,
                }


def _filed(item: Item) -> Row:
    filed, figures, decision = item.filed, item.filed.evidence, item.filed.decision
    flags = ", restated" * filed.restated + ", suspect data" * bool(figures.data_warnings)
    return {
        "Id": filed.id,
        "Date": filed.date,
        "Book": filed.book,
        "Level:level": figures.level,
        "P&L:money": figures.clean_pnl,
        "VaR:money": figures.var,
        "Unexplained:money": figures.unexplained_pnl,
        "Suggested": item.suggestion.label.words,
        "Status": filed.status.value + flags,
        "Label": filed.label and filed.label.words,
        "Decided by": decision and f"{decision.user}, {decision.time[:10]}",
        "Reason": decision and decision.reason,
        "Note": decision and decision.note,
    }


def _settings(one: Backtest) -> Row:
    values = ", ".join(f"{name}={value}" for name, value in one.choice.model.values().items())
    return _named(one) | {"Settings": values, "Of record": one.choice.of_record}


def _day(period: tuple[str, str] | None, end: int) -> date | None:
    return date.fromisoformat(period[end]) if period else None
