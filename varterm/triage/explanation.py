"""Why an exception happened, in one plain sentence."""

from statistics import median

from varterm.models.distributions.empirical import tail_share
from varterm.text import money, percent, probability
from varterm.triage.evidence import Evidence, Label

NOTHING_UNEXPLAINED = (
    "With no proxy and no P&L file nothing can be unexplained, so the rule always says market "
    "move; put the desk's own clean P&L in pnl.csv to find model issues."
)


def explain(evidence: Evidence, suggested: Label | None = None) -> str:
    """Return the sentence, which also says so if the `suggested` label disagrees with it."""
    points_to, sentence = _interpret(evidence)
    if suggested is None or points_to in (None, suggested):
        return sentence + "."
    return f"{sentence}; even so, the classifier's closest examples say {suggested.words}."


def cannot_be_a_model_issue(evidence: Evidence) -> bool:
    return evidence.unexplained_pnl == 0 and not evidence.pnl_supplied


def _lost_or_gained(pnl: float, qualifier: str = "") -> str:
    return f"{'lost' if pnl < 0 else 'gained'} {qualifier}{money(abs(pnl))}"


def _interpret(evidence: Evidence) -> tuple[Label | None, str]:
    """Return the label that the evidence points to, if any, and the reason in words."""
    var = money(evidence.var)
    model_pnl = evidence.model_pnl
    if model_pnl is not None:
        outcome = _lost_or_gained(model_pnl)
        if evidence.rule is Label.MARKET_MOVE:
            return evidence.rule, f"Moves that the model sees {outcome}, alone beyond VaR of {var}"
        missed = money(model_pnl - evidence.clean_pnl)
        return evidence.rule, (
            f"Moves that the model sees {outcome}, within VaR of {var}; "
            f"risk that it does not see lost {missed}"
        )
    estimate = evidence.estimated_model_pnl
    if estimate is not None:
        outcome = _lost_or_gained(estimate, "about ")
        lead = f"Going by later vectors, moves that the model sees {outcome}"
        if estimate < -evidence.var:
            return Label.MARKET_MOVE, f"{lead}, alone beyond VaR of {var}"
        return Label.MODEL_ISSUE, f"{lead}, within VaR of {var}; the rest is risk that it misses"
    if not evidence.forward_p:
        return None, (
            f"The loss of {money(-evidence.clean_pnl)} broke VaR of {var}, and only that day's own "
            "vector will show whether the market moved enough to explain it"
        )
    p_value = median(evidence.forward_p[:3])
    tail = float(tail_share(evidence.level))
    ranked = f"Replayed in the model, the day's move has a p-value of {probability(p_value)}"
    # The move is one of the scenarios it is ranked among, which lifts its p-value a little.
    if p_value <= 1.25 * tail:
        return Label.MARKET_MOVE, f"{ranked}, rare enough to break VaR at {percent(evidence.level)}"
    return Label.MODEL_ISSUE, f"{ranked}, too mild to break VaR without risk that it does not see"
