"""A book's limits as `varterm.toml` sets them, and the presets for funds' rules."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from enum import StrEnum
from statistics import NormalDist
from typing import Any, TypeAlias

from varterm.errors import InputError
from varterm.parsing import parse_count, parse_date, parse_level, parse_number
from varterm.stress.shifts import Shift, parse_shock
from varterm.text import money, near_names, percent, quoted
from varterm.triage.deadlines import Term, parse_term
from varterm.workspace.files.scenario_file import Saved
from varterm.workspace.setting_parsers import (
    Parser,
    list_of,
    one_of,
    parse_book_value,
    parse_model_spec,
    parse_switch,
    parse_words,
    section_of,
)

Nav: TypeAlias = float | str | tuple[tuple[date, float], ...]
"""Net asset value: an amount, the name of a series, or amounts by date, the oldest first."""
NAV_OF_POSITIONS = "(from the positions)"
NAV_BY_DATE = "(by date)"
"""What a limit's `nav` says if the book has no such setting, or a table that grows day by day."""

_FUND_LEVEL = 0.99
_FUND_HORIZON = 20
_LARGEST_MULTIPLE = 100
"""A bare number above this was meant as money. With an x after it, any multiple is taken."""


class Figure(StrEnum):
    """What a limit caps."""

    VAR = "var"
    ES = "es"
    STRESS = "stress"
    LEVERAGE = "leverage"

    @property
    def words(self) -> str:
        return {"var": "VaR", "es": "ES", "stress": "stress loss"}.get(self, self.value)


class Unit(StrEnum):
    """What a limit is counted in."""

    MONEY = "money"
    NAV = "nav"
    REFERENCE = "reference"


class Exposure(StrEnum):
    """What leverage adds up, without signs."""

    GROSS = "gross"  # Securities' values and derivatives' notionals.
    NOTIONALS = "notionals"  # Derivatives' notionals alone.
    DERIVATIVES = "derivatives"  # Those, and short sales.


@dataclass(frozen=True)
class Limit:
    """A cap of `most`, in its `unit`. From the share `warning` of that it is near.

    What is None is the book's own. The model's window is stretched to `fewest_days`. `scenarios`
    that have only a name are looked up when the limit is checked. A breach is due to be cured
    within `cure`. `is_plain` marks the setting `limit = N`.
    """

    figure: Figure
    most: float
    unit: Unit = Unit.MONEY
    name: str = ""
    warning: float = 0.9
    cure: Term | None = Term(working_days=5)  # noqa: RUF009 (it is frozen)
    level: float | None = None
    horizon: int = 1
    model: str | None = None
    window: int | None = None
    fewest_days: int = 0
    reference: str | None = None
    nav: float | str | None = None
    scenarios: tuple[Saved, ...] = ()
    exposure: Exposure = Exposure.GROSS
    rules: str | None = None
    is_plain: bool = False

    @property
    def is_modelled(self) -> bool:
        return self.figure in (Figure.VAR, Figure.ES)

    @property
    def kind(self) -> str:
        """Such as var (in money), absolute_var (as a share of NAV) or relative_var."""
        if not self.is_modelled or self.unit is Unit.MONEY:
            return self.figure.value
        return f"{'absolute' if self.unit is Unit.NAV else 'relative'}_{self.figure}"

    def text(self, value: float) -> str:
        """Format a value in its unit: 120,000, 18.52% or 1.984x."""
        if self.unit is Unit.MONEY:
            return money(value)
        if self.unit is Unit.REFERENCE:
            return f"{value:,.3f}x"
        return f"{value:,.2f}x" if self.figure is Figure.LEVERAGE else f"{value:,.2%}"

    def default_name(self) -> str:
        """Return a name that says what is capped, and so stays the same when the cap moves."""
        if self.rules:
            test = "relative" if self.unit is Unit.REFERENCE else "absolute"
            return f"{PRESETS[self.rules].title} {test} VaR"
        if self.figure is Figure.LEVERAGE:
            return _LEVERAGE_NAMES[self.exposure]
        if self.figure is Figure.STRESS:
            first, *others = self.scenarios
            name = f"Stress {first.name}" + (f" +{len(others)}" if others else "")
        else:
            level = f" {percent(self.level)}" if self.level else ""
            name = f"{self.figure.words}{level} {self.horizon}d"
        over = {Unit.MONEY: "", Unit.NAV: "/NAV", Unit.REFERENCE: f"/{self.reference}"}
        return name + over[self.unit]


_LEVERAGE_NAMES = {
    Exposure.GROSS: "Gross leverage",
    Exposure.NOTIONALS: "Sum of notionals",
    Exposure.DERIVATIVES: "Derivatives exposure",
}


@dataclass(frozen=True)
class Preset:
    """A fund rule's cap on 20-day 99% VaR: `of_nav`, or `of_reference` if there is a reference.

    With `may_rescale`, a level down to 95% and a shorter horizon may be used. `second_report` is
    the time after a missed cure within which the board is told again.
    """

    title: str
    of_nav: float
    of_reference: float
    fewest_days: int
    may_rescale: bool = False
    second_report: Term | None = None


PRESETS = {
    "sec-18f-4": Preset("18f-4", 0.20, 2.0, 756, second_report=Term(days=30)),
    "sec-18f-4-closed-end": Preset("18f-4", 0.25, 2.5, 756, second_report=Term(days=30)),
    "ucits": Preset("UCITS", 0.20, 2.0, 250, may_rescale=True),
}


def preset_limit(
    rules: str,
    where: str,
    reference: str | None = None,
    level: float | None = None,
    horizon: int | None = None,
    **others: Any,
) -> Limit:
    """Return a rule's limit: relative if there is a reference, and otherwise absolute."""
    preset = PRESETS[rules]
    level, horizon = level or _FUND_LEVEL, horizon or _FUND_HORIZON
    is_standard = (level, horizon) == (_FUND_LEVEL, _FUND_HORIZON)
    if not is_standard and not preset.may_rescale:
        raise InputError(
            f"{where}: {rules} is at 99% over 20 days; leave the level and the horizon out"
        )
    if level < 0.95 or horizon > _FUND_HORIZON:
        raise InputError(f"{where}: {rules} needs a level of 95% or more, and at most 20 days")
    if (others.get("window") or preset.fewest_days) < preset.fewest_days:
        raise InputError(
            f"{where}: {rules} needs a window of at least {preset.fewest_days} days; lengthen it, "
            "or leave it out"
        )
    z = NormalDist().inv_cdf
    rescaled = z(level) / z(_FUND_LEVEL) * math.sqrt(horizon / _FUND_HORIZON)
    return Limit(
        Figure.VAR,
        preset.of_reference if reference else preset.of_nav * rescaled,
        Unit.REFERENCE if reference else Unit.NAV,
        level=level,
        horizon=horizon,
        fewest_days=preset.fewest_days,
        reference=reference,
        rules=rules,
        **others,
    )


def parse_rules(value: Any, where: str) -> str:
    if (name := str(value).strip().lower()) not in PRESETS:
        raise InputError(
            f"{where}: no rules are named {quoted(value)}; {near_names(name, PRESETS)}"
        )
    return name


def parse_nav(value: Any, where: str) -> Nav:
    """Read an amount, a series' name, or a table of amounts by date."""
    if isinstance(value, dict) and value:
        dated = {
            parse_date(day, where): parse_book_value(amount, f"{where}.{day}")
            for day, amount in value.items()
        }
        return tuple(sorted(dated.items()))
    if isinstance(value, str) and value.strip()[:1].isalpha():
        return value.strip()
    return parse_book_value(value, where)


def book_limits(
    rules: Sequence[str], entries: Sequence[Mapping[str, Any]], reference: str | None, where: str
) -> tuple[Limit, ...]:
    """Return the limits of a book's `rules`, and then those of its `[[limits]]` entries."""
    limits = [preset_limit(name, f"{where}.rules", reference) for name in rules]
    for number, entry in enumerate(entries, 1):
        limits.append(_limit(dict(entry), reference, f"{where}.limits, number {number}"))
    return tuple(limits)


def _limit(entry: dict[str, Any], book_reference: str | None, where: str) -> Limit:
    if "rules" in entry:
        _refuse_others(entry, {"rules", *_MODEL_KEYS}, "a preset", where)
        return preset_limit(where=where, **{"reference": book_reference, **entry})
    if "kind" not in entry or "max" not in entry:
        raise InputError(
            f'{where}: a limit needs a kind and a max, such as kind = "var" and max = 250_000, '
            'or else rules = "ucits"'
        )
    figure = Figure(entry.pop("kind"))
    _refuse_others(entry, {"max", *_KEYS_OF[figure]}, f"a limit on {figure.words}", where)
    most, suffix = entry.pop("max")
    is_a_multiple = figure is Figure.LEVERAGE or "reference" in entry
    if is_a_multiple and not suffix and most > _LARGEST_MULTIPLE:
        of = "NAV" if figure is Figure.LEVERAGE else "the reference's"
        raise InputError(
            f"{where}: max = {money(most)} would be that many times {of}, and never be reached; "
            'give a multiple such as "2x"'
        )
    if figure is Figure.LEVERAGE:
        return Limit(figure, most, Unit.NAV, **entry)
    if "reference" in entry or suffix == "x":
        if figure is Figure.STRESS or not entry.setdefault("reference", book_reference):
            raise InputError(
                f"{where}: a multiple needs VaR or ES, and a reference; set one, or give max as "
                'an amount or as a share of NAV such as "20%"'
            )
        return Limit(figure, most, Unit.REFERENCE, **entry)
    if suffix and most >= 1 and book_reference and figure is not Figure.STRESS:
        raise InputError(
            f'{where}: max = "{percent(most)}" would be a share of NAV; for a multiple of the '
            f'reference\'s write "{most:g}x"'
        )
    if not suffix and most <= 1:
        raise InputError(
            f"{where}: max = {most:g} would be an amount of money; for a share of NAV write "
            f'"{percent(most)}"'
        )
    if figure is Figure.STRESS:
        entry["scenarios"] = _scenarios(entry, where)
    return Limit(figure, most, Unit.NAV if suffix else Unit.MONEY, **entry)


def _refuse_others(entry: Mapping[str, Any], allowed: set[str], what: str, where: str) -> None:
    for key in entry.keys() - allowed - {"name", "warning", "cure"}:
        raise InputError(f"{where}: {what} has no {key}; remove it")


def _scenarios(entry: dict[str, Any], where: str) -> tuple[Saved, ...]:
    """Take a stress limit's scenarios out of its entry."""
    scenarios = [Saved(name) for name in entry.pop("scenario", ())]
    if shocks := entry.pop("shocks", ()):
        scenarios.append(Saved(" ".join(map(str, shocks)), shocks))
    if "carry" in entry and not shocks:
        raise InputError(f"{where}: carry goes with shocks; give those, or remove it")
    if not scenarios:
        raise InputError(
            f'{where}: a stress limit needs scenario = "NAME" (a saved one or an episode), or '
            'shocks = ["SPX=-20%"]'
        )
    return (*scenarios[:-1], replace(scenarios[-1], carry=entry.pop("carry", False)))


def _most(value: Any, where: str) -> tuple[float, str]:
    """Read 250000, "20%" or "2x", as the number and what followed it."""
    text = str(value).strip().lower()
    suffix = text[-1] if text.endswith(("%", "x")) else ""
    try:
        number = parse_book_value(text.removesuffix(suffix), where)
    except InputError:
        raise InputError(
            f'{where}: {quoted(value)} will not do; give an amount, a share such as "20%" or a '
            'multiple such as "2x", above zero'
        ) from None
    return (float(Decimal(repr(number)) / 100) if suffix == "%" else number), suffix


def _warning(value: Any, where: str) -> float:
    text = str(value).strip()
    number = parse_number(text.removesuffix("%"), where)
    share = number / 100 if text.endswith("%") or number > 1 else number
    if not 0 < share <= 1:
        raise InputError(
            f'{where}: {quoted(value)} will not do; give a share of the limit, such as "80%"'
        )
    return share


def _shock(value: Any, where: str) -> Shift:
    try:
        return parse_shock(str(value))
    except InputError as error:
        raise InputError(str(error), where=where) from None


def _one_or_more(parser: Parser) -> Parser:
    return lambda value, where: list_of(parser)(
        value if isinstance(value, list) else [value], where
    )


def _entries(value: Any, where: str) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(entry, dict) for entry in value):
        raise InputError(f"{where}: put each limit under its own heading [[{where}]]")
    return [_ENTRY(entry, where) for entry in value]


_MODEL_KEYS = ("level", "horizon", "model", "window", "reference")
_KEYS_OF = {
    Figure.VAR: _MODEL_KEYS,
    Figure.ES: _MODEL_KEYS,
    Figure.STRESS: ("scenario", "shocks", "carry"),
    Figure.LEVERAGE: ("exposure",),
}
_ENTRY = section_of(
    {
        "kind": lambda value, where: one_of(*Figure)(str(value).lower(), where),
        "max": _most,
        "rules": parse_rules,
        "name": parse_words,
        "warning": _warning,
        "cure": parse_term,
        "level": parse_level,
        "horizon": lambda value, where: parse_count(value, where, 1, 2_500),
        "model": parse_model_spec,
        "window": lambda value, where: parse_count(value, where, 2, 50_000),
        "reference": parse_words,
        "scenario": _one_or_more(parse_words),
        "shocks": _one_or_more(_shock),
        "carry": parse_switch,
        "exposure": lambda value, where: Exposure(one_of(*Exposure)(value, where)),
    }
)
LIMIT_SETTINGS: dict[str, Parser] = {
    "nav": parse_nav,
    "reference": parse_words,
    "rules": _one_or_more(parse_rules),
    "limits": _entries,
}
"""What a book's section may hold for its limits."""
