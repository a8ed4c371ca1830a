"""The user's word on which series a symbol stands for, and which prices are in hundredths."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from varterm.market.symbols import VOL_SUFFIX, without_vol_suffix


@dataclass(frozen=True)
class SymbolMap:
    """`series` is keyed by upper-case symbol. `place` says where the user can add to it."""

    series: Mapping[str, str] = field(default_factory=dict)
    in_hundredths: tuple[str, ...] = ()
    place: str = "a symbol map"

    def __contains__(self, symbol: str) -> bool:
        return symbol.upper() in self.series

    def target(self, symbol: str) -> str:
        """Return the name that a symbol is looked up under. Its implied vol goes with it."""
        if not self.series:
            return symbol
        stem, is_vol = without_vol_suffix(symbol)
        if is_vol and symbol not in self and stem in self:
            return self.series[stem.upper()] + VOL_SUFFIX
        return self.series.get(symbol.upper(), symbol)
