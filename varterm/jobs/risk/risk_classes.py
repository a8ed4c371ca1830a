"""VaR and ES by risk class."""

from typing import NamedTuple

import numpy as np

from varterm.errors import InputError
from varterm.jobs.risk.sharing import finite, measurer_of, shares_of
from varterm.jobs.risk.var import Risk
from varterm.jobs.runtime.progress import Progress
from varterm.models.allocation import components
from varterm.portfolio.class_split import TIME_AND_CROSS, ClassSplit
from varterm.portfolio.position_scenarios import PositionScenarios

_ROUNDING = 1e-8


class ClassRisk(NamedTuple):
    """A risk class's part in VaR and ES, and what they would be if only its factors moved."""

    name: str
    share: float | None
    component_var: float | None
    component_es: float | None
    standalone_var: float | None
    standalone_es: float | None


def by_risk_class(risk: Risk, progress: Progress) -> list[ClassRisk]:
    """Share out the risk as among positions; nothing for a feed, or where that cannot be done."""
    if not isinstance(held := risk.close.scenarios, PositionScenarios):
        return []
    split, total = ClassSplit(held), np.array([risk.var, risk.es])
    count = len(split.names)
    component = alone = total[None]
    if count > 1:
        measure = measurer_of(split.reweighted, np.ones(count, dtype=bool), risk, progress)
        try:
            component = components(measure, total, count, risk.choice.model.bump)
        except InputError:
            return []
        alone = measure(np.eye(count))
    amounts = risk.close.without_rounding(np.column_stack([component, alone]))
    figures = np.column_stack([shares_of(component[:, 0], total[0], count), amounts])
    return [
        ClassRisk(name, *map(finite, row))
        for name, row in zip(split.names, figures, strict=True)
        if name != TIME_AND_CROSS or not np.allclose(row[1:], 0, atol=_ROUNDING * abs(total[0]))
    ]
