"""A book's limits in a line each: those that it is near or over, or that an edit would be."""

from collections.abc import Iterable

from rich.text import Text

from varterm.jobs.limits import LimitCheck, Status
from varterm.views.lines import wrapped


def limit_lines(
    checks: Iterable[tuple[LimitCheck, LimitCheck | None]], book: str, is_what_if: bool, width: int
) -> list[Text]:
    """Return the worst first. Each check comes with that of the saved book, if there is one."""
    ranks, lines = list(Status), []
    pairs = sorted(
        checks, key=lambda pair: (-ranks.index(pair[0].status), -(pair[0].utilisation or 0))
    )
    for check, saved in pairs:
        was_over = saved is not None and saved.status is Status.BREACH
        name = check.name if check.book == book else f"{check.name} of {check.book}"
        figures = f"{name}: {check.value_text}, limit {check.limit_text}"
        if check.status is Status.BREACH:
            verb = ("Still breaks" if was_over else "Would break") if is_what_if else None
            lines += wrapped(width, (f"{verb} {figures}" if verb else str(check.breach), "bad"))
        elif check.status is Status.UNCHECKED:
            lines += wrapped(width, (f"{name} is not checked: {check.reason}", "warn"))
        elif is_what_if and was_over:
            lines += wrapped(width, (f"Would cure {figures}", "good"))
        elif check.status is Status.WARNING and not (check.terms.is_plain and check.book == book):
            lines += wrapped(width, (f"Near {figures}", "warn"))
    if is_what_if and pairs and not lines:
        return wrapped(width, ("Within every limit", "good"))
    return lines
