"""What is known about one exception."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass, replace
from enum import StrEnum
from statistics import median
from typing import Any

from varterm.triage.causes.signs import Signs
from varterm.triage.replica import Replica

FORWARD_DAYS = 5
# Yahoo rounds its adjusted history afresh after each dividend; that is no restatement.
_SAME_FIGURE = 1e-4
_AMOUNTS = ("var", "clean_pnl", "model_pnl", "es", "estimated_model_pnl", "estimate_error")


class Label(StrEnum):
    MARKET_MOVE = "market_move"
    MODEL_ISSUE = "model_issue"

    @property
    def words(self) -> str:
        return self.value.replace("_", " ")

    @property
    def opposite(self) -> "Label":
        return Label.MODEL_ISSUE if self is Label.MARKET_MOVE else Label.MARKET_MOVE


@dataclass(frozen=True)
class Evidence:
    """The figures of one exception. It is stored as JSON, so a new field needs a default.

    `clean_p` and `model_p` are the p-values of the clean and the model P&L. `forward_p` ranks the
    day's move in each of the next scenario vectors. The estimates are a `Replica`'s. An exception
    has no `signs` if an earlier varterm filed it, until the next run.
    """

    level: float
    var: float
    clean_pnl: float
    clean_p: float
    forward_p: tuple[float, ...]
    model_pnl: float | None = None
    model_p: float | None = None
    es: float | None = None
    es_level: float | None = None
    currency: str | None = None
    pnl_supplied: bool = False
    actual_pnl: float | None = None
    var_reported: bool = False
    estimated_model_pnl: float | None = None
    estimated_model_p: float | None = None
    estimate_error: float | None = None
    data_warnings: tuple[str, ...] = ()
    signs: Signs | None = None

    def with_estimate(self, replica: Replica | None) -> "Evidence":
        if replica is None:
            return self
        return replace(
            self,
            estimated_model_pnl=replica.pnl,
            estimated_model_p=replica.p_value,
            estimate_error=replica.error,
        )

    @property
    def unexplained_pnl(self) -> float | None:
        return None if self.model_pnl is None else self.clean_pnl - self.model_pnl

    @property
    def trading_pnl(self) -> float | None:
        """Actual less clean P&L: the day's trades, with their fees."""
        return None if self.actual_pnl is None else self.actual_pnl - self.clean_pnl

    @property
    def breaking_pnl(self) -> float:
        """The P&L that broke VaR: the clean one, unless only the actual one did."""
        is_actual_alone = self.actual_pnl is not None and self.clean_pnl >= -self.var
        return self.actual_pnl or 0.0 if is_actual_alone else self.clean_pnl

    @property
    def loss_to_var(self) -> float | None:
        return -self.breaking_pnl / self.var if self.var > 0 else None

    @property
    def sound_var(self) -> float:
        """The VaR, or after a bad run what a sound one would have given."""
        return self.signs.bad_run.sound_var if self.signs and self.signs.bad_run else self.var

    @property
    def best_model_pnl(self) -> float | None:
        """The model P&L if it is known, or else its best estimate."""
        if self.model_pnl is not None:
            return self.model_pnl
        if self.signs and self.signs.bad_run and self.signs.bad_run.model_pnl is not None:
            return self.signs.bad_run.model_pnl
        return self.estimated_model_pnl

    @property
    def forward_verdict(self) -> Label | None:
        """The label that the first forward p-values point to, if there are any."""
        if not self.forward_p:
            return None
        # The move is one of the scenarios it is ranked among, which lifts its p-value a little.
        is_rare = median(self.forward_p[:3]) <= 1.25 * (1 - self.level)
        return Label.MARKET_MOVE if is_rare else Label.MODEL_ISSUE

    @property
    def provisional(self) -> bool:
        """Whether some forward p-values are still to come."""
        return len(self.forward_p) < FORWARD_DAYS

    @property
    def rule(self) -> Label | None:
        """A market move if the model P&L also broke VaR; None if that P&L is unknown."""
        if self.model_pnl is None:
            return None
        return Label.MARKET_MOVE if self.model_pnl < -self.var else Label.MODEL_ISSUE

    def restates(self, earlier: "Evidence") -> bool:
        """Whether a money figure differs. Figures that have only arrived since do not count."""
        pairs = [(self.var, earlier.var), (self.clean_pnl, earlier.clean_pnl)]
        if self.model_pnl is not None and earlier.model_pnl is not None:
            pairs.append((self.model_pnl, earlier.model_pnl))
        tolerance = _SAME_FIGURE * abs(earlier.clean_pnl)
        return not all(math.isclose(new, old, abs_tol=tolerance) for new, old in pairs)

    def adds_to(self, earlier: "Evidence") -> bool:
        """Whether anything but the rounding of the money figures is new."""
        for name, value in vars(self).items():
            before = getattr(earlier, name)
            has_arrived = value is not None and before is None
            if name == "signs" and value and before:
                is_new = _differ(value, before)
            else:
                is_new = has_arrived if name in _AMOUNTS else value != before
            if is_new:
                return True
        return False

    def with_amounts_of(self, earlier: "Evidence") -> "Evidence":
        """Keep each amount as it was filed, unless it differs by more than rounding."""
        tolerance = _SAME_FIGURE * abs(earlier.clean_pnl)
        kept = {}
        for name in _AMOUNTS:
            new, old = getattr(self, name), getattr(earlier, name)
            if new is not None and old is not None and abs(new - old) <= tolerance:
                kept[name] = old
        return replace(self, **kept)

    def to_json(self) -> str:
        return json.dumps(self, default=vars, allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> "Evidence":
        return cls.from_record(json.loads(text))

    @classmethod
    def from_record(cls, stored: Mapping[str, Any]) -> "Evidence":
        record = dict(stored)
        record |= {key: tuple(value) for key, value in record.items() if isinstance(value, list)}
        if record.get("signs"):
            record["signs"] = Signs.from_record(record["signs"])
        return cls(**record)


def _differ(new: object, old: object) -> bool:
    """Whether two records differ by more than the rounding of their figures."""
    if is_dataclass(new) and is_dataclass(old) and new != old:
        return any(map(_differ, vars(new).values(), vars(old).values()))
    if isinstance(new, float) and isinstance(old, float):
        return not math.isclose(new, old, rel_tol=10 * _SAME_FIGURE, abs_tol=_SAME_FIGURE)
    return new != old
