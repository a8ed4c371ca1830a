"""A book's limits in a line each: those that it is near or over, or that an edit would be."""

from collections.abc import Iterable

from rich.cells import cell_len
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
        name = check.name
        if check.book != book:
            name += f" of {check.book.removeprefix(f'{book}/')}"
        if check.status is Status.BREACH and not is_what_if:
            lines += wrapped(width, (str(check.breach), "bad"))
        elif check.status is Status.BREACH:
            verb = "Still breaks" if was_over else "Would break"
            lines += _use(f"{verb} {name}", check, "bad", width)
        elif check.status is Status.UNCHECKED:
            lines += wrapped(width, (f"{name} is not checked: {check.reason}", "warn"))
        elif is_what_if and was_over:
            lines += _use(f"Would cure {name}", check, "good", width)
        elif check.status is Status.WARNING and (is_what_if or not check.terms.is_plain):
            lines += _use(f"Near {name}", check, "warn", width)
    if is_what_if and pairs and not lines:
        return wrapped(width, ("Within every limit", "good"))
    return lines


def _use(words: str, check: LimitCheck, style: str, width: int) -> list[Text]:
    """Give the figure and its limit if a line holds them, and else the share of it in use."""
    text = f"{words}: {check.value_text}, limit {check.limit_text}"
    if cell_len(text) > width:
        used = check.utilisation or 0.0
        text = f"{words}: {used:.{1 if round(used, 2) == 1 else 0}%}"
    return wrapped(width, (text, style))
