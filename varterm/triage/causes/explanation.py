"""Why an exception happened, in the words of a risk report."""

from collections.abc import Sequence
from statistics import median

from varterm.text import listed, money, percent, probability
from varterm.triage.causes.diagnosis import Cause, diagnose, trades_are_in_clean_pnl, wrong_mark
from varterm.triage.causes.signs import RunFault, Signs
from varterm.triage.evidence import Evidence, Label

NOTHING_UNEXPLAINED = (
    "With no proxy and no P&L file, modelled factors explain all of the P&L. To find risk that "
    "the model misses, put the desk's own clean P&L in pnl.csv."
)
_REASONS = {
    Cause.MARKET: "bad luck or unexpected markets",
    Cause.SLOW_MODEL: "model accuracy",
    Cause.MISSING_RISK: "model accuracy",
    Cause.BAD_PNL: "bad data",
    Cause.BAD_VAR_RUN: "model integrity",
    Cause.BAD_PRICE: "bad data",
    Cause.INTRADAY_TRADING: "intraday trading",
}
_RUN_FAULTS = {
    RunFault.LOST_POSITIONS: "lost positions",
    RunFault.REUSED: "reused the day before's",
    RunFault.REPORTED_TOO_LOW: "reported a VaR far below its own scenarios'",
}


def explain(evidence: Evidence) -> str:
    """Return a sentence or two with the figures that point to the diagnosed cause."""
    signs = evidence.signs or Signs()
    match diagnose(evidence).cause:
        case Cause.BAD_PNL:
            sentences = [_wrong_mark(evidence, signs)]
        case Cause.BAD_VAR_RUN:
            sentences = [_bad_run(evidence, signs)]
        case Cause.BAD_PRICE:
            sentences = [_bad_price(evidence, signs)]
        case Cause.INTRADAY_TRADING:
            sentences = [_trading(evidence, signs)]
        case Cause.MISSING_RISK:
            sentences = [modelled_part(evidence), unmodelled_part(evidence)]
        case Cause.SLOW_MODEL:
            sentences = [_risen_volatility(evidence, signs), _worst(signs)]
        case Cause.MARKET:
            sentences = [modelled_part(evidence), _worst(signs)]
    return " ".join(filter(None, sentences))


def modelled_part(evidence: Evidence) -> str:
    """Say how much of the loss the modelled factors explain, and whether that broke VaR."""
    loss, var = money(-evidence.clean_pnl), money(evidence.sound_var)
    if (model_pnl := evidence.best_model_pnl) is None:
        return _from_forward_p(evidence)
    about = "about " if evidence.model_pnl is None else ""
    if evidence.clean_pnl >= 0 or model_pnl >= 0:
        outcome = f"{'gained' if model_pnl >= 0 else 'lost'} {about}{money(abs(model_pnl))}"
        return f"Modelled factors {outcome}, against a P&L of {money(evidence.clean_pnl)}."
    part = f"{about}{money(-model_pnl)} of the {loss} loss"
    if model_pnl <= evidence.clean_pnl:
        part = f"all of the {loss} loss"
    side = "beyond" if model_pnl < -evidence.sound_var else "within"
    return f"Modelled factors explain {part}, which is {side} VaR of {var}."


def unmodelled_part(evidence: Evidence) -> str:
    """Name the position with the largest unexplained loss, if there is one."""
    if (culprit := (evidence.signs or Signs()).unmodelled) is None:
        return ""
    why = f", which {culprit.why}," if culprit.why else ""
    return f"{culprit.name}{why} lost {money(-culprit.pnl)} beyond its model P&L."


def suggested_reason(cause: Cause, evidence: Evidence, reasons: Sequence[str]) -> str | None:
    """Return the one of a workspace's reasons that fits a cause, if any does."""
    wanted = [cause.words, _REASONS[cause]]
    unmodelled = (evidence.signs or Signs()).unmodelled
    if cause is Cause.MISSING_RISK and unmodelled and unmodelled.has_proxy:
        wanted.insert(0, "proxy")
    by_folded = {reason.casefold(): reason for reason in reasons}
    return next(filter(None, (by_folded.get(words.casefold()) for words in wanted)), None)


def has_nothing_unexplained(evidence: Evidence) -> bool:
    return evidence.unexplained_pnl == 0 and not evidence.pnl_supplied


def _wrong_mark(evidence: Evidence, signs: Signs) -> str:
    unexplained = money((evidence.best_model_pnl or 0.0) - evidence.clean_pnl)
    if signs.reversal is None:
        usual = money(signs.usual_unexplained or 0.0)
        return (
            f"{unexplained} of the loss is unexplained, where {usual} is usual. "
            "It looks like a wrong mark; the next P&L will show whether it reverses."
        )
    return (
        f"A wrong mark of about {money(wrong_mark(evidence))} reversed: an unexplained loss of "
        f"{unexplained} mirrors an unexplained gain of {money(signs.reversal.pnl)} on "
        f"{signs.reversal.day}."
    )


def _bad_run(evidence: Evidence, signs: Signs) -> str:
    assert signs.bad_run is not None
    names = f" ({listed(signs.lost, 4)})" if signs.lost else ""
    return (
        f"The VaR run {_RUN_FAULTS[RunFault(signs.bad_run.fault)]}{names}: it gave "
        f"{money(evidence.var)}, where the runs around it imply {money(evidence.sound_var)}."
    )


def _bad_price(evidence: Evidence, signs: Signs) -> str:
    assert signs.mispriced is not None
    return (
        f"The price of {signs.mispriced.name} is suspect, and accounts for "
        f"{money(-signs.mispriced.pnl)} of the {money(-evidence.clean_pnl)} loss: "
        f"{signs.mispriced.why}."
    )


def _trading(evidence: Evidence, signs: Signs) -> str:
    if trades_are_in_clean_pnl(evidence):
        return (
            "The clean P&L seems to include the day's trades: the positions that they added "
            f"account for {money(-(signs.traded_pnl or 0.0))} of the "
            f"{money(-evidence.clean_pnl)} loss."
        )
    return (
        f"Actual P&L was {money(evidence.actual_pnl or 0.0)} and hypothetical P&L "
        f"{money(evidence.clean_pnl)}, against VaR of {money(evidence.var)}: the day's trades and "
        f"fees lost {money(-(evidence.trading_pnl or 0.0))}."
    )


def _risen_volatility(evidence: Evidence, signs: Signs) -> str:
    return (
        f"Volatility had risen to {signs.volatility_ratio:.2f} times the window's, while VaR stood "
        f"at {money(evidence.var)}. Scaled to it, VaR is {money(signs.scaled_var or 0.0)}, against "
        f"a modelled loss of {money(-(evidence.best_model_pnl or evidence.clean_pnl))}."
    )


def _worst(signs: Signs) -> str:
    return f"{signs.worst.name} lost the most, {money(-signs.worst.pnl)}." if signs.worst else ""


def _from_forward_p(evidence: Evidence) -> str:
    if not evidence.forward_p:
        return (
            f"The loss of {money(-evidence.clean_pnl)} broke VaR of {money(evidence.var)}. Only "
            "that day's own vector will show whether the market moved enough to explain it."
        )
    p_value = probability(median(evidence.forward_p[:3]))
    ranked = f"Replayed in the model, the day's move has a p-value of {p_value}"
    if evidence.forward_verdict is Label.MARKET_MOVE:
        return f"{ranked}, rare enough to break VaR at {percent(evidence.level)}."
    return f"{ranked}, too mild to explain the loss."
