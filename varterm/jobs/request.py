"""What a user asks of the risk and backtest jobs, and the frame of their answers."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Generic, Protocol, TypeVar

from varterm.backtesting.engine import Measure
from varterm.errors import InputError, NothingHeldError, VartermError
from varterm.jobs.inputs import Inputs
from varterm.models.registry import MODELS, Choice, configure, parse_choices
from varterm.notices import Notice, NoticeKind, distinct
from varterm.parsing import parse_count, parse_date, parse_level
from varterm.text import listed
from varterm.workspace.settings import parse_book_value

LONGEST_HORIZON = 2_500
_MEASURED_BY_WINDOW = (NoticeKind.DAYS_DROPPED, NoticeKind.FILLED, NoticeKind.STALE_PRICES)
"""Each model measures these over its own window, and so words the same fault differently."""


@dataclass(frozen=True)
class RiskRequest:
    """The books, models, levels and dates asked for. What is left out is the book's setting."""

    books: tuple[str, ...] = ()
    models: tuple[str, ...] = ()
    level: float | None = None
    es_level: float | None = None
    horizon: int = 1
    window: int | None = None
    start: date | None = None
    end: date | None = None
    limit: float | None = None

    @classmethod
    def parse(
        cls,
        books: Iterable[str] = (),
        models: Iterable[str] = (),
        level: object = None,
        es_level: object = None,
        horizon: object = 1,
        window: object = None,
        start: object = None,
        end: object = None,
        as_of: object = None,
        limit: object = None,
    ) -> "RiskRequest":
        """Check and convert what the user typed. Of `end` and `as_of`, the earlier counts."""
        last_days = {"end": end, "as-of": as_of}
        ends = [parse_date(day, name) for name, day in last_days.items() if day is not None]
        request = cls(
            books=tuple(books),
            models=tuple(models),
            level=None if level is None else parse_level(level),
            es_level=None if es_level is None else parse_level(es_level, "ES level"),
            horizon=parse_count(horizon, "horizon", 1, LONGEST_HORIZON),
            window=None if window is None else parse_count(window, "window", 2, 50_000),
            start=None if start is None else parse_date(start, "start"),
            end=min(ends, default=None),
            limit=None if limit is None else parse_book_value(limit, "limit"),
        )
        if request.start and request.end and request.start > request.end:
            raise InputError(f"start: {request.start} is after the end, {request.end}; swap them")
        parse_choices(request.models, request.window)  # Fails before any file is read.
        return request

    def choices(self, inputs: Inputs, book: str) -> tuple[Choice, ...]:
        """Return the models asked for, or else the book's model of record."""
        if self.models:
            asked = parse_choices(self.models, self.window or inputs.default_window(book))
            return tuple(
                replace(choice, of_record=choice.model == inputs.record(book).model)
                for choice in asked
            )
        record = inputs.record(book)
        if self.window in (None, record.model.window):
            return (record,)
        model = configure(record.model, {"window": self.window})
        return (replace(record, model=model, of_record=False),)

    def measure(self, inputs: Inputs, book: str) -> Measure:
        return inputs.measure(book, self.level, self.es_level, self.horizon)


class _Result(Protocol):
    @property
    def error(self) -> VartermError | None: ...

    @property
    def warnings(self) -> tuple[Notice, ...]: ...


Result = TypeVar("Result", bound=_Result)


@dataclass
class Answer(Generic[Result]):
    """A result for each book and model. `errors` are of books for which no model gave one."""

    results: list[Result] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    errors: dict[str, VartermError] = field(default_factory=dict)

    @property
    def has_figures(self) -> bool:
        return any(result.error is None for result in self.results)

    def problems_record(self) -> dict[str, object]:
        """Return the warnings and errors, as JSON gives them."""
        errors = [{"book": book, "reason": str(error)} for book, error in self.errors.items()]
        return {**warnings_record(self.warnings), "errors": errors}


def answer_by_book(
    inputs: Inputs, request: RiskRequest, work: Callable[[str], Iterable[Result]]
) -> Answer[Result]:
    """Work through the books; one that fails does not stop the others."""
    answer = Answer[Result](warnings=list(inputs.warnings))
    books = inputs.chosen_books(request.books)
    has_several = len(books) > 1
    warnings = {}
    for book in books:
        try:
            results = list(work(book))
        except VartermError as error:
            answer.errors[book] = error
            continue
        answer.results += results
        warnings[book] = [warning for result in results for warning in result.warnings]
        if all(result.error for result in results) and (first := results[0].error):
            answer.errors[book] = error_in_book(book, first) if has_several else first
    answer.warnings += warnings_of_books(warnings, name_books=has_several)
    if answer.has_figures and not request.books:  # A closed book, or one of cash, is no fault.
        for book, failure in list(answer.errors.items()):
            if isinstance(failure, NothingHeldError):
                del answer.errors[book]
                text = f"{failure.where}: {failure.what}" if failure.where else failure.what
                answer.warnings.append(Notice(NoticeKind.EMPTY_BOOK, text, book=book))
    answer.warnings = distinct(answer.warnings)
    return answer


def error_in_book(book: str, error: VartermError) -> VartermError:
    """Return the same error, starting with the book's name."""
    where = book if error.where in (None, book) else f"{book}: {error.where}"
    return type(error)(error.what, where=where, advice=error.advice)


def warnings_of_books(by_book: Mapping[str, Iterable[Notice]], *, name_books: bool) -> list[Notice]:
    """Tell each fault once: at its worst among a book's models, and for all the books it is in.

    The fields of a warning for several `books` are those of the first, its `book`.
    """
    books_by_warning: dict[Notice, list[str]] = {}
    for book, warnings in by_book.items():
        for warning in _joined_by_model(_worst_of_each_fault(warnings)):
            books_by_warning.setdefault(warning, []).append(book)
    told = []
    for warning, books in books_by_warning.items():
        if warning.kind is NoticeKind.TERMS:  # It names the position's line.
            told.append(warning)
        else:
            prefix = f"{listed(books, 3)}: " if name_books else ""
            all_books = {"books": books} if len(books) > 1 else {}
            told.append(warning.prefixed(prefix, book=books[0], **all_books))
    return told


def _worst_of_each_fault(warnings: Iterable[Notice]) -> list[Notice]:
    by_fault: dict[Hashable, list[Notice]] = {}
    for warning in warnings:
        by_fault.setdefault(_fault_of(warning), []).append(warning)
    return [max(same_fault, key=_extent_of) for same_fault in by_fault.values()]


def _joined_by_model(warnings: Iterable[Notice]) -> list[Notice]:
    """Join the warnings that start with a model's name, and then say the same."""
    alike: dict[str, list[Notice]] = {}
    for warning in warnings:
        name, _, rest = warning.partition(" ")
        is_of_a_model = warning.kind is NoticeKind.MODEL and name in MODELS
        alike.setdefault(rest if is_of_a_model else warning, []).append(warning)
    joined = []
    for rest, same in alike.items():
        names = [warning.partition(" ")[0] for warning in same]
        text = f"{listed(names, len(MODELS))}: each {rest}"
        joined.append(
            Notice(same[0].kind, text, **same[0].fields, models=names) if same[1:] else same[0]
        )
    return joined


def warnings_record(warnings: Iterable[Notice]) -> dict[str, object]:
    """Return the warnings as JSON gives them: their texts, and their kinds and fields."""
    unique = distinct(warnings)
    return {"warnings": unique, "warning_details": [warning.to_record() for warning in unique]}


def _fault_of(warning: Notice) -> Hashable:
    """Return a key that is the same for all the warnings about one fault."""
    if warning.kind not in _MEASURED_BY_WINDOW:
        return warning
    return (warning.kind, warning.fields.get("scenario"), *warning.fields.get("series", ()))


def _extent_of(warning: Notice) -> float:
    """Return the share of the book, or the number of days, that a warning is about."""
    extent: float = warning.fields.get("share") or warning.fields.get("days") or 0
    return extent
