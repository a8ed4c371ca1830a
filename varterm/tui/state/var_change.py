"""Why the desk's VaR changed, its trend, and what an edit would do to its limits.

Each is worked out when a pane first asks for it, which is after the VaR itself is on the screen.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from varterm.jobs.explain import Change, explain_change
from varterm.jobs.explain.leaving_window import leaving_at
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits import LimitCheck, check_limits
from varterm.jobs.risk.trend import TrendPoint, var_trend
from varterm.jobs.risk.var import Risk
from varterm.jobs.runtime.progress import Progress
from varterm.tui.state.background import Background, Lazy

TREND_DAYS = 60
_SECONDS_FOR_VAR_TO_SHOW = 0.03
_SECONDS_FOR_CURSOR_TO_REST = 0.1


@dataclass(frozen=True)
class LimitEffects:
    """The limits of some books under these `inputs`, each with the saved book's check of it."""

    inputs: Inputs
    checks: list[tuple[LimitCheck, LimitCheck | None]]


class VarChanges:
    def __init__(self, background: Background) -> None:
        self.of_saved_book = Lazy[Change](background, delay=_SECONDS_FOR_CURSOR_TO_REST)
        self.of_what_if = Lazy[Change](background, delay=_SECONDS_FOR_CURSOR_TO_REST)
        self._trend = Lazy[list[TrendPoint]](background, delay=_SECONDS_FOR_CURSOR_TO_REST)
        self._limits = Lazy[LimitEffects](background, delay=_SECONDS_FOR_VAR_TO_SHOW)
        self._saved_checks: tuple[Inputs | None, dict[str, list[LimitCheck]]] = None, {}

    def change(self, inputs: Inputs, saved: Inputs, risk: Risk) -> Change | None:
        """Return the change since the previous close, with any unsaved edits among the trades."""
        if inputs is saved:
            return self.of_saved_book.get(
                _subject(saved, risk), None, partial(_change, saved, risk)
            )

        def work(progress: Progress) -> Change:
            return _change(replace(inputs, remembered=saved.as_filed().ledger), risk, progress)

        return self.of_what_if.get(risk, None, work)

    def trend(self, saved: Inputs, risk: Risk) -> list[TrendPoint]:
        def work(progress: Progress) -> list[TrendPoint]:
            return var_trend(
                saved, risk.book, risk.choice, risk.measure, TREND_DAYS, progress=progress
            )

        return self._trend.get(_subject(saved, risk), None, work) or []

    def limits(
        self, inputs: Inputs, saved: Inputs, books: Sequence[str], known: Risk
    ) -> LimitEffects | None:
        """Return the books' limits. After an edit the earlier ones stand in for a moment."""

        def work(progress: Progress) -> LimitEffects:
            pairs: list[tuple[LimitCheck, LimitCheck | None]] = []
            for done, book in enumerate(books):
                progress("Checking limits", done, len(books))
                close = known.close if book == known.book else None
                checks = check_limits(inputs, book, close=close, known=[known])
                before = {each.terms: each for each in self._of_saved(saved, book, inputs, checks)}
                pairs += [(check, before.get(check.terms)) for check in checks]
            return LimitEffects(inputs, pairs)

        return self._limits.get(known.book, inputs, work)

    def known_limits(self, book: str) -> LimitEffects | None:
        return self._limits.peek(book)

    def _of_saved(
        self, saved: Inputs, book: str, inputs: Inputs, checks: list[LimitCheck]
    ) -> list[LimitCheck]:
        if self._saved_checks[0] is not saved:
            self._saved_checks = saved, {}
        if book not in (known := self._saved_checks[1]):
            known[book] = checks if inputs is saved else check_limits(saved, book)
        return known[book]


def _subject(saved: Inputs, risk: Risk) -> object:
    return saved, risk.book, risk.choice, risk.measure


def _change(inputs: Inputs, risk: Risk, _: Progress) -> Change:
    """Return the change, whose only warnings are of scenarios about to leave the window."""
    change = explain_change(inputs, risk.book, risk.choice, risk.measure)
    return replace(change, warnings=tuple(leaving_at(risk.close, risk.choice.model, risk.measure)))
