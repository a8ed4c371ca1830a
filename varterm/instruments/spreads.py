"""A bond's spread over its curve or its yield: a number, or a series."""

from varterm.instruments.factors import BASIS_POINT, FactorKind, RiskFactor
from varterm.instruments.terms import Holds, Term, TermReader, is_number
from varterm.parsing import parse_number

SPREAD = Term(
    "spread",
    "Over the curve: a number such as 150bp, or a series.",
    Holds.NUMBER_OR_SERIES,
    ("spread_bp", "spread_bps", "z_spread", "credit_spread"),
    is_remark=True,
)
SPREAD_UNIT = Term(
    "spread_unit", "bp, percent or decimal. Needed only if the series leaves it open.", Holds.WORD
)
_LARGEST_BARE_SPREAD, _LARGEST_SPREAD = 0.2, 2.0


def read_spread(reader: TermReader) -> float | str | None:
    if not reader.has("spread"):
        return None
    text = reader.text("spread")
    digits = text.lower().removesuffix("s").removesuffix("bp").strip()
    if "bp" in text.lower() and is_number(digits):
        spread = round(parse_number(digits, f"{reader.where}, spread") * BASIS_POINT, 12)
    elif is_number(text):
        spread = reader.share("spread", largest=float("inf"))
    else:
        return text
    if abs(spread) > (_LARGEST_SPREAD if text[-1] in "%pPsS" else _LARGEST_BARE_SPREAD):
        raise reader.refusal("spread", "write it with its unit, like 150bp or 1.5%")
    return spread


def spread_cell(spread: float | str | None) -> str:
    return f"{spread / BASIS_POINT:.12g}bp" if isinstance(spread, float) else spread or ""


def read_spread_unit(reader: TermReader) -> str | None:
    return reader.choice(SPREAD_UNIT.name, "bp", "percent", "decimal")


def spread_factors(spread: float | str | None, unit: str | None) -> tuple[RiskFactor, ...]:
    return () if spread is None else (RiskFactor(FactorKind.SPREAD, spread, yield_unit=unit),)
