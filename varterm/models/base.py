"""What every model is: declared settings, a need for history, and a forecast."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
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
    """One P&L distribution for each close of a block. VaR and ES are positive for a loss."""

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

    def caveat(self, level: float) -> str | None:
        """What a reader should know about figures at this level."""
        return None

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
        if self.bounds is None and not self.choices:
            if (name := str(value).strip()) and "," not in name:
                return name
        elif self.bounds is None:
            if (choice := str(value).strip().lower()) in self.choices:
                return choice
        elif isinstance(self.default, int):
            return parse_count(value, where, int(self.bounds[0]), int(self.bounds[1]))
        elif self.bounds[0] <= (number := parse_number(value, where)) <= self.bounds[1]:
            return number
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
    return field(
        default=default, metadata={"setting": Setting(help, default, bounds, choices, form)}
    )


def window_setting(default: int, fewest: int = 2) -> int:
    return setting(default, "days of history in each forecast", bounds=(fewest, 50_000))


def age_weights(count: int, decay: float) -> Floats:
    """Oldest first, and summing to 1."""
    weights = decay ** np.arange(count - 1, -1, -1.0)
    return np.asarray(weights / weights.sum())


@dataclass(frozen=True)
class Model(ABC):
    """A model's fields are its settings. Subclass it and add the class to the registry."""

    name: ClassVar[str]
    summary: ClassVar[str]
    bump: ClassVar[float | None] = 1e-6
    """The relative change of a position that shows its marginal risk above the fit's own noise.

    None if the risk jumps about so much that it has no slope worth the name.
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

    def width(self, horizon: int) -> int:
        """About how many numbers a close needs in memory."""
        return self.history_needed(horizon) + horizon

    def view(self, scenarios: Scenarios) -> Scenarios:
        """The scenarios as this model wants them built."""
        return scenarios

    def option_flaw(self, horizon: int) -> str | None:
        """What it gets wrong about a book with options."""
        return "scales or smooths option P&L, and so misstates time decay and bounded losses"

    def other_series(self, market: Market) -> list[Series | None]:
        """Every series beyond the book's own that it may read; None for one that is absent."""
        return []

    def wanted_series(self, market: Market) -> list[str]:
        """Series beyond the book's own that it needs and the market lacks."""
        return []

    def positions(self, scenarios: Scenarios, how: str = "") -> PositionScenarios:
        if not isinstance(scenarios, PositionScenarios):
            raise InputError(f"{self.name} {how}needs positions, and a feed has only P&L")
        return scenarios

    def horizon_method(self) -> str:
        return "square root of time"

    @classmethod
    def settings(cls) -> dict[str, Setting]:
        return {one.name: one.metadata["setting"] for one in fields(cls)}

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
