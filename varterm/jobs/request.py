"""What a user asks of the risk and backtest jobs, and the frame of their answers."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Generic, Protocol, TypeVar

from varterm.backtesting.engine import Measure
from varterm.errors import InputError, NothingHeldError, VartermError
from varterm.jobs.inputs import Inputs
from varterm.models.registry import Choice, configure, parse_choices
from varterm.parsing import parse_count, parse_date, parse_level
from varterm.workspace.settings import parse_book_value

LONGEST_HORIZON = 2_500
_DAYS_LEFT_OUT = re.compile(r"[\d,]+ days? without a price.*")


@dataclass(frozen=True)
class RiskRequest:
    """Whatever is left out is taken from each book's settings."""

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
        ends = [
            parse_date(day, n) for n, day in (("end", end), ("as-of", as_of)) if day is not None
        ]
        request = cls(
            tuple(books),
            tuple(models),
            None if level is None else parse_level(level),
            None if es_level is None else parse_level(es_level, "ES level"),
            parse_count(horizon, "horizon", 1, LONGEST_HORIZON),
            None if window is None else parse_count(window, "window", 2, 50_000),
            None if start is None else parse_date(start, "start"),
            min(ends, default=None),
            None if limit is None else parse_book_value(limit, "limit"),
        )
        if request.start and request.end and request.start > request.end:
            raise InputError(f"start: {request.start} is after the end, {request.end}; swap them")
        parse_choices(request.models, request.window)  # A slip shows before any file is read.
        return request

    def choices(self, inputs: Inputs, book: str) -> tuple[Choice, ...]:
        if self.models:
            asked = parse_choices(self.models, self.window or inputs.default_window(book))
            return tuple(
                replace(one, of_record=one.model == inputs.record(book).model) for one in asked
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
    def warnings(self) -> tuple[str, ...]: ...


Result = TypeVar("Result", bound=_Result)


@dataclass
class Answer(Generic[Result]):
    """A result for each book and model. `errors` are of books for which no model gave one."""

    results: list[Result] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    errors: dict[str, VartermError] = field(default_factory=dict)

    @property
    def has_figures(self) -> bool:
        return any(result.error is None for result in self.results)

    def complaints(self) -> dict[str, object]:
        errors = [{"book": book, "reason": str(error)} for book, error in self.errors.items()]
        return {"warnings": self.warnings, "errors": errors}


def answer(
    inputs: Inputs, request: RiskRequest, work: Callable[[str], Iterable[Result]]
) -> Answer[Result]:
    """Work through the books; one that fails does not stop the others."""
    found = Answer[Result](warnings=list(inputs.warnings))
    books = inputs.chosen_books(request.books)
    for book in books:
        try:
            results = list(work(book))
        except VartermError as error:
            found.errors[book] = error
            continue
        found.results += results
        prefix = f"{book}: " if len(books) > 1 else ""
        found.warnings += [prefix + warning for result in results for warning in result.warnings]
        if all(result.error for result in results) and (first := results[0].error):
            found.errors[book] = type(first)(prefix + str(first))
    if found.has_figures and not request.books:  # A closed book, or one of cash, is no fault.
        idle = [book for book, error in found.errors.items() if isinstance(error, NothingHeldError)]
        found.warnings += [str(found.errors.pop(book)).partition(";")[0] for book in idle]
    # Models with different windows each count the days left out; one such warning is enough.
    found.warnings = list({_DAYS_LEFT_OUT.sub("", text): text for text in found.warnings}.values())
    return found
