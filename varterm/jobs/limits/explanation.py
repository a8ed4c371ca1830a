"""Why a book went over a limit, in a few sentences."""

from contextlib import suppress
from datetime import timedelta

import numpy as np

from varterm.errors import VartermError
from varterm.jobs.explain import Change, explain_change
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits.checking import check_limits
from varterm.jobs.limits.checks import LimitCheck, Status
from varterm.jobs.limits.exposure import exposures_by_position
from varterm.jobs.limits.figures import worst_outcome
from varterm.jobs.risk.var import book_at
from varterm.portfolio.position_scenarios import PositionScenarios
from varterm.text import money
from varterm.workspace.limits import Figure, Limit
from varterm.workspace.store.limit_store import changes

_NAMED = 3
_WORTH_TELLING = 0.005


def explain_breach(inputs: Inputs, check: LimitCheck, old_terms: Limit | None) -> str:
    """Say what moved since the close before. `old_terms` are those last checked, if any."""
    assert check.as_of is not None
    [before] = check_limits(
        inputs, check.book, check.as_of - timedelta(days=1), limits=[check.terms]
    )
    sentences = []
    with suppress(VartermError):  # A breach is filed even if it cannot be explained.
        sentences += _causes(inputs, check)
    if check.kind != Figure.VAR or not sentences:  # The cause of a VaR in money gives its move.
        sentences.insert(0, _move(before, check))
    sentences += _base_moves(before, check)
    if old_terms is None and before.status is Status.BREACH:
        sentences.append("It was already over when the limit was first checked.")
    elif old_terms and (changed := changes(old_terms, check.terms)):
        sentences.append(f"The limit had just been altered: {', '.join(changed)}.")
    if check.reason:
        sentences.append(f"Check the data: {check.reason}.")
    return " ".join(sentences)


def _move(before: LimitCheck, check: LimitCheck) -> str:
    now = f"{check.value_text} on {check.as_of}"
    if before.value is None or before.as_of is None:
        return f"{check.name} was {now}."
    return f"{check.name} went from {before.value_text} on {before.as_of} to {now}."


def _causes(inputs: Inputs, check: LimitCheck) -> list[str]:
    if check.choice and check.measure:
        change = explain_change(inputs, check.book, check.choice, check.measure, as_of=check.as_of)
        if check.figure is Figure.VAR:
            return [change.sentence]
        return [*_parts_of_es(change), change.sentence]
    held = book_at(inputs, check.book, check.as_of).scenarios
    assert isinstance(held, PositionScenarios)
    names = [position.name for position in held.basket.positions]
    if check.figure is Figure.LEVERAGE:
        amounts = exposures_by_position(held)[check.terms.exposure][0].tolist()
        return [f"The largest exposures are {_largest(names, amounts)}."]
    worst = worst_outcome(held, check.terms)
    losses = [-position.pnl for position in worst.positions]
    return [f"In {worst.name} the largest losses are on {_largest(names, losses)}."]


def _parts_of_es(change: Change) -> list[str]:
    parts = {
        "trades": change.es_trades,
        "prices": change.es_prices,
        "scenarios": change.es_scenarios,
    }
    known = [f"{name} {money(part, signed=True)}" for name, part in parts.items() if part]
    return [f"The change in ES splits into {', '.join(known)}."] if known else []


def _largest(names: list[str], amounts: list[float]) -> str:
    places = np.argsort(amounts)[::-1][:_NAMED]
    return ", ".join(f"{names[at]} ({money(amounts[at])})" for at in places if amounts[at] > 0)


def _base_moves(before: LimitCheck, check: LimitCheck) -> list[str]:
    """Say how the NAV and the reference's risk moved, as they move the limit itself."""
    moves = {}
    if before.nav and check.nav:
        moves["NAV"] = check.nav.amount / before.nav.amount
    if check.terms.reference and before.base and check.base:
        what = f"The {check.figure.words} of {check.terms.reference}"
        moves[what] = check.base / before.base / moves.get("NAV", 1.0)
    return [
        f"{what} {'rose' if ratio > 1 else 'fell'} {abs(ratio - 1):.1%}."
        for what, ratio in moves.items()
        if abs(ratio - 1) >= _WORTH_TELLING
    ]
