"""What the `limits` command asks: the books' own limits, or a rule's in their place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.jobs.limits.checking import check_limits
from varterm.jobs.limits.checks import LimitCheck
from varterm.jobs.limits.definitions import limits_of
from varterm.jobs.request import Answer, RiskRequest, book_warnings
from varterm.jobs.risk.limits import unchecked_limits
from varterm.jobs.risk.var import Risk
from varterm.jobs.runtime.progress import Progress, silent
from varterm.notices import distinct
from varterm.text import listed
from varterm.workspace.limits import Figure, Limit, Unit, parse_nav, parse_rules, preset_limit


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
        models = (
            [choice.label for choice in self.risk.choices(inputs, book)] if self.risk.models else []
        )
        asked = []
        for own in limits:
            limit = replace(own, nav=self.nav or own.nav)
            if limit.unit is Unit.REFERENCE and self.reference not in (None, limit.reference):
                limit = replace(limit, reference=self.reference, name="")
            if not limit.is_modelled:
                asked.append(limit)
                continue
            limit = replace(limit, window=self.risk.window or limit.window)
            asked += [replace(limit, model=model) for model in models] or [limit]
        return asked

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
    """Check the limits of each book asked for. It is an error if there is none to check."""
    books = inputs.chosen_books(request.risk.books)
    if request.rules and not request.risk.books:
        books = [book for book in books if "/" not in book]  # The rules bind a whole fund.
    limits = {book: its_own for book in books if (its_own := request.limits(inputs, book))}
    _refuse_what_is_unused(request, limits)
    answer = Answer[LimitCheck](warnings=list(inputs.warnings))
    for done, book in enumerate(limits):
        progress("Checking limits", done, len(limits))
        checks = check_limits(inputs, book, request.risk.end, limits=limits[book])
        answer.results += checks
        warnings = [warning for check in checks for warning in check.warnings]
        answer.warnings += book_warnings(book, warnings, name_the_book=len(limits) > 1)
    if not (request.replaces_own or request.risk.books):
        answer.results += [
            check for book in unchecked_limits(inputs) for check in check_limits(inputs, book)
        ]
    if not answer.results:
        raise InputError(
            f"no limit is set for {listed(books, 4)}; pass --rules sec-18f-4, --rules ucits or "
            "--limit AMOUNT, or set limits in varterm.toml"
        )
    answer.errors = {
        check.book: error for check in reversed(answer.results) if (error := check.error)
    }
    answer.warnings = distinct(answer.warnings)
    return answer


def _refuse_what_is_unused(request: LimitRequest, limits: dict[str, list[Limit]]) -> None:
    if request.reference and not any(each.reference for own in limits.values() for each in own):
        raise InputError("--reference: no limit here is relative; add --rules sec-18f-4 or ucits")
    with_nav = [
        book for book, own in limits.items() if any(each.unit is not Unit.MONEY for each in own)
    ]
    if request.nav and len(with_nav) > 1:
        raise InputError(
            f"--nav is one book's, and this is about {listed(with_nav, 4)}; add --book"
        )


def checks_beside(inputs: Inputs, request: RiskRequest, risks: Sequence[Risk]) -> list[LimitCheck]:
    """Check, for `risk`, the books' limits other than `limit = N`, which its figures carry.

    Like that one they bind only the model of record, and `--limit` takes their place.
    """
    checks: list[LimitCheck] = []
    if request.limit:
        return checks
    for book in inputs.chosen_books(request.books):
        own = [risk for risk in risks if risk.book == book]
        limits = [limit for limit in limits_of(inputs, book) if not limit.is_plain]
        if limits and any(risk.choice.model == inputs.record(book).model for risk in own):
            checks += check_limits(
                inputs, book, request.end, limits=limits, close=own[0].close, known=own
            )
    return checks
