"""What every model is: declared settings, a need for history, and a forecast."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeVar

from varterm.arrays import Floats
from varterm.errors import InputError
from varterm.parsing import parse_count, parse_number
from varterm.portfolio.scenarios import Scenarios
from varterm.text import quoted

Value = TypeVar("Value", int, float, str)


class Forecast(ABC):
    """One P&L distribution for each close of a block. VaR and ES are positive for a loss."""

    @abstractmethod
    def var(self, level: float) -> Floats: ...

    @abstractmethod
    def es(self, level: float) -> Floats: ...

    @abstractmethod
    def p_value(self, pnl: Floats) -> Floats:
        """The chance of an outcome at least as bad, one for each close; never 0 or 1."""

    def failures(self) -> Mapping[int, str]:
        """Rows that could not be fitted, and why. Callers discard their figures."""
        return {}

    def caveat(self, level: float) -> str | None:
        """What a reader should know about figures at this level."""
        return None


@dataclass(frozen=True)
class Setting:
    """One setting's rules. The command line, the form and `varterm models` all read them."""

    help: str
    default: int | float | str
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()

    @property
    def allowed(self) -> str:
        if self.bounds is None:
            return "|".join(self.choices)
        return f"{self.bounds[0]:g} to {self.bounds[1]:g}"

    def parse(self, value: object, where: str) -> int | float | str:
        if self.bounds is None:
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
) -> Value:
    """Declare a field of a model as a setting."""
    return field(default=default, metadata={"setting": Setting(help, default, bounds, choices)})


def window_setting(default: int) -> int:
    return setting(default, "days of history in each forecast", bounds=(2, 50_000))


@dataclass(frozen=True)
class Model(ABC):
    """A model's fields are its settings. Subclass it and add the class to the registry."""

    name: ClassVar[str]
    summary: ClassVar[str]

    window: int = window_setting(250)

    @abstractmethod
    def forecast(self, scenarios: Scenarios, horizon: int) -> Forecast:
        """Forecast the P&L over `horizon` days from each close of the block."""

    def history_needed(self, horizon: int) -> int:
        """How many daily changes a close must have behind it."""
        return self.window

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
