"""What the `limits` command asks: the books' own limits, or a rule's in their place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits.checking import check_limits
from varterm.jobs.limits.checks import LimitCheck, errors_by_book
from varterm.jobs.limits.definitions import completed, limited_books, limits_of
from varterm.jobs.request import Answer, RiskRequest, warnings_of_books
from varterm.jobs.risk.limits import unchecked_limits
from varterm.jobs.risk.var import Risk
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.distributions.empirical import too_few_scenarios
from varterm.notices import Notice, NoticeKind, distinct
from varterm.text import listed
from varterm.workspace.limits import (
    PRESETS,
    Figure,
    Limit,
    Unit,
    parse_nav,
    parse_rules,
    preset_limit,
)

_NEAR_ITS_LIMIT = 0.5
_GIVE_ONE = "pass --rules sec-18f-4, --rules ucits or --limit AMOUNT"


@dataclass(frozen=True)
class LimitRequest:
    """`risk` has the books, the close and the models, and `horizon` is None unless it was given."""

    risk: RiskRequest
    rules: str | None = None
    nav: float | str | None = None
    reference: str | None = None
    horizon: int | None = None

    @classmethod
    def parse(
        cls,
        risk: RiskRequest,
        rules: str | None = None,
        nav: object = None,
        reference: str | None = None,
        *,
        has_horizon: bool = False,
    ) -> "LimitRequest":
        amount = None if nav is None else parse_nav(str(nav), "--nav")
        assert not isinstance(amount, tuple)
        if reference is not None and not reference.strip():
            raise InputError("--reference: it is blank; name a series or a book, or leave it out")
        request = cls(
            risk,
            rules=None if rules is None else parse_rules(rules, "--rules"),
            nav=amount,
            reference=reference and reference.strip(),
            horizon=risk.horizon if has_horizon else None,
        )
        if risk.es_level:
            raise InputError("--es-level: a limit on ES has its own level, in varterm.toml")
        if not request.replaces_own and (risk.level or has_horizon):
            raise InputError(
                "--level and --horizon go with --rules or --limit, as a book's own limits have "
                "theirs; leave them out"
            )
        return request

    @property
    def replaces_own(self) -> bool:
        return bool(self.rules or self.risk.limit)

    @property
    def series(self) -> list[str]:
        return [name for name in (self.nav, self.reference) if isinstance(name, str)]

    def limits(self, inputs: Inputs, book: str) -> list[Limit]:
        """Return the limits to check, each modelled one once for each model that was asked for."""
        limits = self._asked(inputs, book) if self.replaces_own else limits_of(inputs, book)
        asked = []
        for own in limits:
            limit = replace(own, nav=self.nav or own.nav)
            if limit.unit is Unit.REFERENCE and self.reference not in (None, limit.reference):
                limit = replace(limit, reference=self.reference, name="")
            elif limit.rules and self.reference and limit.unit is Unit.NAV:
                most = PRESETS[limit.rules].of_reference
                limit = replace(
                    limit, most=most, unit=Unit.REFERENCE, reference=self.reference, name=""
                )
            asked += self._by_model(inputs, book, limit) if limit.is_modelled else [limit]
        return asked

    def _by_model(self, inputs: Inputs, book: str, limit: Limit) -> list[Limit]:
        limit = replace(limit, window=self.risk.window or limit.window)
        if not self.risk.models:
            return [limit]
        models = [choice.label for choice in self.risk.choices(inputs, book)]
        [limit] = completed(inputs, book, [limit])
        return [
            replace(
                limit, model=model, name=f"{limit.name}, {model}" if len(models) > 1 else limit.name
            )
            for model in models
        ]

    def _asked(self, inputs: Inputs, book: str) -> list[Limit]:
        risk, limits = self.risk, []
        if self.rules:
            reference = self.reference or inputs.settings.book(book).reference
            limits.append(
                preset_limit(
                    self.rules, "--rules", reference, risk.level, self.horizon, window=risk.window
                )
            )
        if risk.limit:
            limits.append(
                Limit(Figure.VAR, risk.limit, level=risk.level, horizon=risk.horizon, is_plain=True)
            )
        return limits


def answer_limits(
    inputs: Inputs, request: LimitRequest, progress: Progress = silent
) -> Answer[LimitCheck]:
    """Check the limits of each book asked for."""
    books = inputs.chosen_books(request.risk.books)
    if request.rules and not request.risk.books:  # The rules bind a whole fund.
        reference = request.reference and inputs.names.find(request.reference)
        funds = [book for book in books if "/" not in book]
        books = [book for book in funds if book != reference] or funds
    limits = {book: its_own for book in books if (its_own := request.limits(inputs, book))}
    if request.reference and not any(each.reference for own in limits.values() for each in own):
        raise InputError("--reference: no limit here is relative; add --rules sec-18f-4 or ucits")
    if not limits and inputs.from_arguments is not None:
        raise InputError(f"there is no limit to check; {_GIVE_ONE}")
    answer = Answer[LimitCheck](warnings=list(inputs.warnings))
    warnings = {}
    for done, book in enumerate(limits):
        progress("Checking limits", done, len(limits))
        checks = check_limits(inputs, book, request.risk.end, limits=limits[book])
        answer.results += checks
        warnings[book] = [warning for check in checks for warning in _warnings_that_matter(check)]
    answer.warnings += warnings_of_books(warnings, name_books=len(limits) > 1)
    if not (request.replaces_own or request.risk.books):
        for book in unchecked_limits(inputs):
            answer.results += check_limits(inputs, book)
    answer.errors = errors_by_book(answer.results)
    answer.warnings = distinct([*answer.warnings, *_doubts(request, books, answer.results)])
    return answer


def _warnings_that_matter(check: LimitCheck) -> list[Notice]:
    """Leave out that a fund rule's window is short, unless a truer figure might break the limit.

    The rules' own windows are all short. That cannot change the status of a breach, of a limit
    that is far off, or of a ratio to a reference whose figure is just as low.
    """
    limit = check.terms
    may_hide_a_breach = check.is_met and (check.utilisation or 0) >= _NEAR_ITS_LIMIT
    if not (limit.rules and check.choice and limit.level) or (
        may_hide_a_breach and not limit.reference
    ):
        return list(check.warnings)
    expected = too_few_scenarios(check.choice.model.window, limit.horizon, limit.level)
    return [warning for warning in check.warnings if warning not in expected]


def _doubts(
    request: LimitRequest, books: Sequence[str], checks: Sequence[LimitCheck]
) -> list[Notice]:
    with_nav = list(dict.fromkeys(check.book for check in checks if check.nav))
    if not checks:
        text = f"no limit is set for {listed(books, 4)}; set one in varterm.toml, or {_GIVE_ONE}"
    elif request.nav and len(with_nav) > 1:
        text = f"--nav is taken as the NAV of each of {listed(with_nav, 4)}; choose one with --book"
    else:
        return []
    return [Notice(NoticeKind.LIMIT, text)]


def checks_beside(inputs: Inputs, request: RiskRequest, risks: Sequence[Risk]) -> list[LimitCheck]:
    """Check, for `risk`, the books' limits other than `limit = N`, which its figures carry.

    Like that one they bind only the model of record, and `--limit` takes their place.
    """
    checks: list[LimitCheck] = []
    if request.limit:
        return checks
    for book in limited_books(inputs):
        own = [risk for risk in risks if risk.book == book]
        limits = [limit for limit in limits_of(inputs, book) if not limit.is_plain]
        if limits and any(risk.choice.model == inputs.record(book).model for risk in own):
            checks += check_limits(
                inputs, book, request.end, limits=limits, close=own[0].close, known=own
            )
    return checks
