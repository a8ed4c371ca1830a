"""The result of a statistical test."""

from dataclasses import dataclass
from typing import SupportsFloat

import numpy as np

from varterm.arrays import Floats

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Finding:
    """A test's statistic, p-values and verdict.

    `p_value` is the textbook one. The verdict prefers the finite-sample `exact_p_value`.
    """

    statistic: float | None
    p_value: float | None
    verdict: str
    exact_p_value: float | None = None
    note: str | None = None

    @property
    def rejects(self) -> bool:
        return self.p_value is not None and self.verdict != "pass"


def judge(
    statistic: float,
    p_value: SupportsFloat,
    problem: str,
    exact: float | None = None,
    note: str | None = None,
) -> Finding:
    """Return a finding whose verdict is `problem` if the test rejects, and otherwise "pass"."""
    deciding = float(p_value) if exact is None else exact
    verdict = problem if deciding < SIGNIFICANCE else "pass"
    return Finding(float(statistic), float(p_value), verdict, exact_p_value=exact, note=note)


def not_applicable(reason: str) -> Finding:
    return Finding(None, None, f"not applicable: {reason}")


def simulated_p_value(statistic: float, null: Floats) -> float:
    """Return the share of the simulated `null` statistics that are as large, ignoring NaN."""
    defined = null[np.isfinite(null)]
    return float((np.sum(defined >= statistic - 1e-9 * abs(statistic)) + 1) / (len(defined) + 1))
