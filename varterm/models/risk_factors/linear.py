"""What the models that see only a book's first-order exposures share."""

from collections.abc import Callable

import numpy as np

from varterm.arrays import Floats
from varterm.models.base import Details, Forecast
from varterm.models.distributions.combined import AdjustedForecast
from varterm.models.distributions.parametric import Normal

FIRST_ORDER = "takes options at their first-order Greeks, and so misses gamma and time decay"


def delta_normal(
    variance: Floats,
    describe: Callable[[], Details],
    failures: dict[int, str] | None = None,
    warning: str | None = None,
) -> Forecast:
    """Return a zero-mean normal forecast from each close's P&L variance over the horizon."""
    normal = Normal(np.zeros(len(variance)), np.sqrt(np.maximum(variance, 0.0)))
    return AdjustedForecast(normal, failed=failures or {}, describe=describe, warning=warning)
