"""The risk class that a series' name suggests. A position's `risk_class` overrules it."""

import re

from varterm.instruments.factors import RiskClass

_CURRENCIES = (
    "USD|EUR|JPY|GBP|CHF|CAD|AUD|NZD|SEK|NOK|DKK|CNY|CNH|HKD|SGD|KRW|INR|BRL|MXN|ZAR|TRY|PLN|CZK|HUF"
    "|ILS|TWD|THB"
)
_PAIR = re.compile(rf"({_CURRENCIES})[-/._]?({_CURRENCIES})(=X)?")
_SPREAD = re.compile(r"^BAML|^(BAA|AAA)10Y|(^|[^A-Z])(OAS|CDX|CDS|ITRAXX)([^A-Z]|$)|SPREAD")
_FUTURES_ROOTS = {
    RiskClass.EQUITY: "ES MES NQ MNQ YM MYM RTY M2K EMD NKD NIY FESX FDAX FSMI FCE Z HSI SPX NDX",
    RiskClass.RATES: "ZT ZF ZN TN ZB UB ZQ TU FV TY US SR1 SR3 GE FGBS FGBM FGBL FGBX JGB",
    RiskClass.FX: "6A 6B 6C 6E 6J 6M 6N 6S DX",
    RiskClass.COMMODITY: "CL MCL BZ NG HO RB GC MGC SI HG PL PA ZC ZW ZS ZM ZL KE KC SB CC CT LE",
    RiskClass.VOL: "VX VXM FVS",
}
_OTHER_SYMBOLS = {
    RiskClass.RATES: "SHY IEI IEF TLH TLT GOVT BIL SHV SGOV TIP AGG BND EDV VGSH VGIT VGLT",
    RiskClass.CREDIT: "LQD HYG JNK VCIT VCSH EMB BKLN",
    RiskClass.FX: "UUP FXE FXY FXB DXY",
    RiskClass.COMMODITY: "WTI BRENT OIL XAU XAG XAUUSD XAGUSD GLD IAU SLV USO UNG DBC DCOILWTICO",
    RiskClass.VOL: "VIX VIXCLS VXN VSTOXX VXX VIXY UVXY SVXY",
}


def is_named_like_a_spread(name: str) -> bool:
    return _SPREAD.search(name.upper()) is not None


def pair_named(name: str) -> tuple[str, str] | None:
    """Return the two currencies of a name such as EURUSD."""
    match = _PAIR.fullmatch(name.upper())
    return (match[1], match[2]) if match else None


def class_of_price(name: str, *, is_futures: bool) -> RiskClass:
    """An unknown price counts as a stock's, but an unknown future could be on anything."""
    word = name.upper().removesuffix(" FUTURES").removesuffix("=F").removeprefix("^")
    if pair_named(word):
        return RiskClass.FX
    for symbols in (_FUTURES_ROOTS, _OTHER_SYMBOLS) if is_futures else (_OTHER_SYMBOLS,):
        for risk_class, names in symbols.items():
            if word in names.split():
                return risk_class
    return RiskClass.OTHER if is_futures else RiskClass.EQUITY
