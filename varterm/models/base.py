"""The interface of every model: its settings, the history it needs, and its forecast."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.market.series import Market, Series
from varterm.parsing import parse_count, parse_number
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.portfolio.scenarios import Scenarios
from varterm.text import quoted

Value = TypeVar("Value", int, float, str)
Share: TypeAlias = Floats | float
"""A probability: one for all closes, or one for each."""
Details: TypeAlias = dict[str, Any]


class Forecast(ABC):
    """One P&L distribution for each close of a block.

    Methods return arrays of shape (closes,), in money. VaR and ES are positive for a loss.
    """

    @abstractmethod
    def var(self, level: float) -> Floats: ...

    @abstractmethod
    def es(self, level: float) -> Floats: ...

    @abstractmethod
    def quantile(self, share: Share) -> Floats:
        """The P&L that this share of outcomes is at or below."""

    @abstractmethod
    def p_value(self, pnl: Floats) -> Floats:
        """The chance of an outcome at least as bad, one for each close; never 0 or 1."""

    def failures(self) -> Mapping[int, str]:
        """Rows that could not be fitted, and why. Callers discard their figures."""
        return {}

    def caveats(self, level: float, es_level: float) -> list[str]:
        """What a reader should know about VaR and ES at these levels."""
        return []

    def details(self, level: float, es_level: float) -> Details:
        """What was fitted for the first close, as JSON holds it."""
        return {}


@dataclass(frozen=True)
class Setting:
    """One setting's rules. The command line, the form and `varterm models` all read them."""

    help: str
    default: int | float | str
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    form: str = "a series"
    """What a setting that is free text holds."""

    @property
    def allowed(self) -> str:
        if self.bounds is None:
            return "|".join(self.choices) or self.form
        return f"{self.bounds[0]:.10g} to {self.bounds[1]:.10g}"

    def parse(self, value: object, where: str) -> int | float | str:
        """Return the value in the setting's type, or raise an error that names `where`."""
        text = str(value).strip()
        if self.bounds is not None:
            low, high = self.bounds
            if isinstance(self.default, int):
                return parse_count(value, where, int(low), int(high))
            number = parse_number(value, where)
            if low <= number <= high:
                return number
        elif self.choices:
            if text.lower() in self.choices:
                return text.lower()
        elif text and "," not in text:
            return text
        raise InputError(f"{where}: {quoted(value)} will not do; give {self.allowed}")


def setting(
    default: Value,
    help: str,
    *,
    bounds: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
    form: str = Setting.form,
) -> Value:
    """Declare a field of a model as a setting."""
    rules = Setting(help, default, bounds=bounds, choices=choices, form=form)
    return field(default=default, metadata={"setting": rules})


def window_setting(default: int, fewest: int = 2) -> int:
    return setting(default, "days of history in each forecast", bounds=(fewest, 50_000))


def age_weights(count: int, decay: float) -> Floats:
    """Return exponentially decaying weights that sum to 1, the oldest day's first."""
    weights = decay ** np.arange(count - 1, -1, -1.0)
    return np.asarray(weights / weights.sum())


@dataclass(frozen=True)
class Model(ABC):
    """A risk model, whose fields are its settings. Subclass it and add it to the registry."""

    name: ClassVar[str]
    summary: ClassVar[str]
    bump: ClassVar[float | None] = 1e-6
    """The relative change in a position by which marginal risk is differenced.

    It must be large enough to outweigh the fit's numerical noise. None if the model's risk is too
    discontinuous to differentiate.
    """

    window: int = window_setting(250)

    @abstractmethod
    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        """Forecast the P&L over `horizon` days from each close of the block."""

    def history_needed(self, horizon: int) -> int:
        """How many daily changes a close must have behind it."""
        return self.window

    def is_compiled(self) -> bool:
        """Whether it needs the compiled kernels, which take a moment to load."""
        return False

    def magnifies_rounding(self) -> bool:
        """Whether it searches for a fit, and so would turn a last digit into a visible change."""
        return self.is_compiled()

    def width(self, horizon: int) -> int:
        """Roughly how many numbers a close needs in memory, which sizes a backtest's blocks."""
        return self.history_needed(horizon) + horizon

    def view(self, scenarios: Scenarios) -> Scenarios:
        """The scenarios as this model wants them built."""
        if self.magnifies_rounding() and isinstance(scenarios, PositionScenarios):
            return replace(scenarios, close_by_close=True)
        return scenarios

    def daily_pnl(self, scenarios: Scenarios) -> Floats:
        """The window's one-day scenario P&L as this model builds it, (closes, window)."""
        return self.view(scenarios).pnl(self.window)

    def option_flaw(self, horizon: int) -> str | None:
        """What the model gets wrong about a book with options, as a phrase; None if nothing."""
        return "scales or smooths option P&L, and so misstates time decay and bounded losses"

    def other_series(self, market: Market) -> list[Series | None]:
        """Every series beyond the book's own that the model may read; None for an absent one."""
        return []

    def wanted_series(self, market: Market) -> list[str]:
        """The names of series beyond the book's own that the model needs and the market lacks."""
        return []

    def positions(self, scenarios: Scenarios, how: str = "") -> PositionScenarios:
        """Return the scenarios if they come from positions, and refuse a feed.

        `how` names the setting that needs positions, and ends in a space.
        """
        if not isinstance(scenarios, PositionScenarios):
            raise InputError(f"{self.name} {how}needs positions, and a feed has only P&L")
        return scenarios

    def horizon_method(self) -> str:
        """How the model goes beyond one day, in words for the user."""
        return "square root of time"

    @classmethod
    def settings(cls) -> dict[str, Setting]:
        return {declared.name: declared.metadata["setting"] for declared in fields(cls)}

    def values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.settings()}

    def spec(self, *, full: bool = False) -> str:
        """Spell the model as `--model` takes it, by default without its default settings."""
        declared = self.settings()
        pairs = [
            f"{name}={value}"
            for name, value in self.values().items()
            if full or value != declared[name].default
        ]
        return f"{self.name}:{','.join(pairs)}" if pairs else self.name
