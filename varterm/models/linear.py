"""What the models that see only a book's first-order exposures share."""

from collections.abc import Callable

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Details, Forecast
from varterm.models.curves import Normal
from varterm.models.wrappers import Dressed
from varterm.portfolio.instruments import Option
from varterm.portfolio.position_scenarios import PositionScenarios


def delta_warning(model: str, held: PositionScenarios) -> str | None:
    if not any(isinstance(position.terms, Option) for position in held.basket.positions):
        return None
    return f"{model} takes options at their first-order Greeks, and so misses gamma"


def delta_normal(
    model: str,
    held: PositionScenarios,
    variance: Floats,
    describe: Callable[[], Details],
    failures: dict[int, str] | None = None,
    warning: str | None = None,
) -> Forecast:
    curve = Normal(np.zeros(len(variance)), np.sqrt(np.maximum(variance, 0.0)))
    warnings = "; ".join(filter(None, (warning, delta_warning(model, held))))
    return Dressed(curve, failed=failures or {}, describe=describe, warning=warnings or None)
