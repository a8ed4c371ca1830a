"""The codes of currencies, and of the hundredths in which some exchanges quote."""

MINOR_UNITS = {
    "GBp": ("GBP", 100),
    "GBX": ("GBP", 100),
    "ILA": ("ILS", 100),
    "KWF": ("KWD", 1000),
    "USX": ("USD", 100),
    "USd": ("USD", 100),
    "ZAc": ("ZAR", 100),
    "ZAC": ("ZAR", 100),
}
_REPLACED_BY_THE_EURO = (
    "ATS BEF BGN CYP DEM EEK ESP FIM FRF GRD HRK IEP ITL LTL LVL MTL NLG PTE SIT SKK"
)
_OTHERS = (
    "AED ARS AUD BDT BHD BRL CAD CHF CLP CNH CNY COP CZK DKK DZD EGP EUR GBP GEL GHS HKD HUF IDR "
    "ILS INR ISK JMD JOD JPY KES KRW KWD KZT LKR MAD MUR MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN "
    "QAR ROL RON RSD RUB SAR SEK SGD THB TND TRL TRY TWD UAH USD UYU VND XOF ZAR"
)
FORMER_CURRENCIES = frozenset(_REPLACED_BY_THE_EURO.split())
CURRENCIES = FORMER_CURRENCIES | frozenset(_OTHERS.split())
_SPELLINGS = {
    "US$": "USD",
    "US DOLLAR": "USD",
    "€": "EUR",
    "EURO": "EUR",
    "£": "GBP",
    "PENCE": "GBX",
    "RMB": "CNY",
    "ILs": "ILA",
    "USc": "USX",
}


def quote_unit(text: str) -> tuple[str, int] | None:
    """Return the currency that a text names, and how many of its units make one; else None."""
    # The exact spelling comes first, since GBp is not GBP.
    for spelling in (text, text.upper()):
        code = _SPELLINGS.get(spelling, spelling)
        if code in MINOR_UNITS or code in CURRENCIES:
            return MINOR_UNITS.get(code, (code, 1))
    return None
