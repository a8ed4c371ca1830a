"""The cause of an exception, read off its evidence."""

from dataclasses import dataclass
from enum import StrEnum

from varterm.errors import InputError
from varterm.text import near_names, quoted
from varterm.triage.causes.signs import Signs
from varterm.triage.evidence import Evidence, Label

_UNHEARD_OF = 6.0
"""In usual sizes: an unexplained loss so large that it is taken for a wrong mark at once."""


class Cause(StrEnum):
    """Scripts read these in JSON, and the log stores them, so a name never changes."""

    MARKET = "market"
    SLOW_MODEL = "slow_model"
    MISSING_RISK = "missing_risk"
    BAD_PNL = "bad_pnl"
    BAD_VAR_RUN = "bad_var_run"
    BAD_PRICE = "bad_price"
    INTRADAY_TRADING = "intraday_trading"

    @property
    def words(self) -> str:
        return _WORDS[self]

    @property
    def title_words(self) -> str:
        return self.words[0].upper() + self.words[1:]

    @property
    def is_incident(self) -> bool:
        """Whether something other than the market or the model's design made the exception."""
        return self not in (Cause.MARKET, Cause.SLOW_MODEL, Cause.MISSING_RISK)

    @property
    def usual_label(self) -> Label:
        is_market = self in (Cause.MARKET, Cause.SLOW_MODEL)
        return Label.MARKET_MOVE if is_market else Label.MODEL_ISSUE


_WORDS = {
    Cause.MARKET: "market",
    Cause.SLOW_MODEL: "slow model",
    Cause.MISSING_RISK: "missing risk",
    Cause.BAD_PNL: "bad P&L",
    Cause.BAD_VAR_RUN: "bad VaR run",
    Cause.BAD_PRICE: "bad price",
    Cause.INTRADAY_TRADING: "intraday trading",
}


def parse_cause(text: str, where: str = "cause") -> Cause:
    """Read a cause by its name or in its words."""
    wanted = text.strip().casefold()
    for cause in Cause:
        if wanted in (cause.value, cause.value.replace("_", " "), cause.words.casefold()):
            return cause
    raise InputError(f"{quoted(text)} is no cause", where=where, advice=near_names(text, Cause))


@dataclass(frozen=True)
class Diagnosis:
    """A cause. It is `provisional` until the days that could confirm or change it have arrived."""

    cause: Cause
    provisional: bool


def diagnose(evidence: Evidence) -> Diagnosis:
    """Return the first cause that applies: an incident, then the model's fault, then the market."""
    # With varterm's own P&L, only the next day's price is awaited.
    is_awaited = evidence.provisional if evidence.pnl_supplied else len(evidence.forward_p) < 2
    cause = _incident(evidence) or _model_or_market(evidence)
    return Diagnosis(cause, provisional=is_awaited or evidence.signs is None)


def _incident(evidence: Evidence) -> Cause | None:
    signs, pnl, var = evidence.signs or Signs(), evidence.clean_pnl, evidence.var
    if pnl >= -var:
        return Cause.INTRADAY_TRADING  # Only the actual P&L broke VaR.
    if _is_a_wrong_mark(evidence, signs):
        return Cause.BAD_PNL
    if signs.bad_run and pnl >= -signs.bad_run.sound_var:
        return Cause.BAD_VAR_RUN
    if signs.mispriced and not evidence.pnl_supplied and pnl - signs.mispriced.pnl >= -var:
        return Cause.BAD_PRICE
    if trades_are_in_clean_pnl(evidence) or (evidence.trading_pnl or 0.0) < -var:
        return Cause.INTRADAY_TRADING
    return None


def _is_a_wrong_mark(evidence: Evidence, signs: Signs) -> bool:
    if signs.reversal:
        return evidence.clean_pnl + wrong_mark(evidence) >= -evidence.var
    model_pnl = evidence.best_model_pnl
    if len(evidence.forward_p) > 1 or model_pnl is None or not signs.usual_unexplained:
        return False
    # The next day is still to come, and a known proxy or flat vol would be the likelier reason.
    loss = model_pnl - evidence.clean_pnl + (signs.unmodelled.pnl if signs.unmodelled else 0.0)
    is_within_var = model_pnl >= -evidence.sound_var
    return is_within_var and loss > max(_UNHEARD_OF * signs.usual_unexplained, evidence.var)


def wrong_mark(evidence: Evidence) -> float:
    """Return the size of a mark that reversed: the mean of the loss and of the gain."""
    model_pnl = evidence.best_model_pnl
    assert evidence.signs and evidence.signs.reversal and model_pnl is not None
    return (model_pnl - evidence.clean_pnl + evidence.signs.reversal.pnl) / 2


def trades_are_in_clean_pnl(evidence: Evidence) -> bool:
    """Whether the day's trades, which clean P&L should leave out, explain what the model cannot."""
    traded, unexplained = (evidence.signs or Signs()).traded_pnl, evidence.unexplained_pnl
    if traded is None or unexplained is None or evidence.rule is Label.MARKET_MOVE:
        return False
    return (
        evidence.clean_pnl - traded >= -evidence.var and 2 * unexplained < traded < unexplained / 2
    )


def _model_or_market(evidence: Evidence) -> Cause:
    signs, model_pnl = evidence.signs or Signs(), evidence.best_model_pnl
    if model_pnl is None:
        if evidence.forward_verdict is Label.MODEL_ISSUE:
            return Cause.MISSING_RISK
        model_pnl = evidence.clean_pnl
    if model_pnl >= -evidence.sound_var:
        return Cause.MISSING_RISK
    if signs.scaled_var is not None and model_pnl >= -signs.scaled_var:
        return Cause.SLOW_MODEL
    return Cause.MARKET
