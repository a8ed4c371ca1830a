"""The arguments that say where positions, prices and P&L come from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from varterm.market.bootstrap import CurveKind
from varterm.portfolio.positions import Gaps, Position
from varterm.tables.table import Conventions


@dataclass(frozen=True)
class Sources:
    """What the user named in place of the workspace's own files and settings.

    `refresh` ignores Yahoo's cache. `series`, and those that `more_positions` and `models` need,
    are fetched too. `names_only` loads just enough to list or rename books: the P&L file is not
    read, and weights need no book value, so the figures mean nothing.
    """

    holdings: tuple[str, ...] = ()
    positions: Path | None = None
    prices: tuple[Path, ...] = ()
    pnl: Path | None = None
    value: float | None = None
    currency: str | None = None
    conventions: Conventions = field(default_factory=Conventions)
    vol: str | None = None
    offline: bool = False
    refresh: bool = False
    cached: bool = True
    more_positions: tuple[Position, ...] = ()
    models: tuple[str, ...] = ()
    series: tuple[str, ...] = ()
    gaps: Gaps | None = None
    default_proxy: str | None = None
    lags: Mapping[str, int] = field(default_factory=dict)
    curves: Mapping[str, CurveKind] = field(default_factory=dict)
    names_only: bool = False
    symbols: Path | None = None
    allow_mismatch: bool = False

    @property
    def names_a_portfolio(self) -> bool:
        return bool(self.holdings) or self.positions is not None
