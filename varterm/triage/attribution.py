"""Lasso attribution: which parts of a book drive its P&L, and how much of it each explains."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from varterm.arrays import Floats

_MOST_RANKED = 12
_FEWEST_DAYS = 20


@dataclass(frozen=True, eq=False)
class Attribution:
    """A book's parts in the order in which they enter the lasso as its penalty falls.

    `path` holds their coefficients, (parts, penalties). `penalties` fall, and are shares of the one
    that removes every part. `variance_left[i]` is the share of variance that the first i + 1 parts
    leave unexplained.
    """

    names: tuple[str, ...]
    penalties: Floats
    path: Floats
    variance_left: Floats
    days: int

    @property
    def variance_explained(self) -> Floats:
        """What each part adds to those before it."""
        return -np.diff(self.variance_left, prepend=1.0)


def attribute(total: Floats, parts: Floats, names: Sequence[str]) -> Attribution | str:
    """Regress the total on its parts (days by parts), or say why that cannot be done.

    The parts are not standardised, since their size is the point.
    """
    known = ~np.isnan(total) & ~np.isnan(parts).any(axis=1)
    if known.sum() < _FEWEST_DAYS:
        return f"it needs {_FEWEST_DAYS} earlier days, and there are {known.sum()}"
    total = total[known] - total[known].mean()
    parts = parts[known] - parts[known].mean(axis=0)
    if not (total @ parts).any():
        return "no part has any" if total.any() else "there is none"
    # One scale for all, so that the solver's tolerances mean the same in any currency.
    total, parts = total / total.std(), parts / total.std()
    penalties, path = _lasso_path(total, parts)
    entry_steps = (path != 0).argmax(axis=1)
    order = [part for part in np.argsort(entry_steps, kind="stable") if path[part].any()][
        :_MOST_RANKED
    ]
    variance_left = []
    for count in range(1, len(order) + 1):
        chosen = parts[:, order[:count]]
        variance_left.append(np.var(total - chosen @ np.linalg.lstsq(chosen, total)[0]))
    return Attribution(
        names=tuple(names[part] for part in order),
        penalties=penalties / penalties[0],
        path=path[order],
        variance_left=np.array(variance_left),
        days=len(total),
    )


def _lasso_path(total: Floats, parts: Floats) -> tuple[Floats, Floats]:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import lars_path

    with warnings.catch_warnings():
        # Two names on one proxy are collinear; the solver keeps one, which is what is wanted.
        warnings.simplefilter("ignore", ConvergenceWarning)
        penalties, _, path = lars_path(parts, total, method="lasso", max_iter=4 * _MOST_RANKED)
    return penalties, path
