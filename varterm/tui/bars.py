"""The header, the status line and the help."""

from collections.abc import Sequence

from rich.text import Text

from varterm.jobs.inspection import Inspection
from varterm.jobs.workspaces import own_demo_folder
from varterm.text import counted
from varterm.tui.commands import Command
from varterm.tui.pages import Page
from varterm.tui.state.live import Live
from varterm.views.data import content_lines, notice_lines
from varterm.views.lines import bar, fitted, heading, line, side_by_side, stacked, wrapped

_MOST_STATUS_LINES = 4
_KEY_WIDTH = 16
_SHORT = {"Backtest": "Test", "Classifier": "SVM"}


def header(live: Live, pages: Sequence[Page], current: Page, width: int) -> Text:
    """The book and the close matter more than the whole names of the other screens."""

    def tabs(letters: int | None) -> Text:
        text = line()
        for number, page in enumerate((page for page in pages if not page.under), 1):
            is_current = page.name in (current.name, current.under)
            name = (
                page.name
                if is_current or letters is None
                else _SHORT.get(page.name, page.name)[:letters]
            )
            waiting = f"({live.triage.waiting:,})" * (
                page.name == "Inbox" and live.triage.waiting > 0
            )
            label = " ".join(filter(None, (str(number), name, waiting)))
            text.append(
                f" {label}" + " " * (is_current or letters is None), "tab" if is_current else "none"
            )
        return text

    close, book = live.desk.close, live.desk.book
    places = [book]
    if close is not None:
        places = [f"{book} · {close.currency} · {word}{close.as_of}" for word in ("close ", "")]
        places.append(f"{book} {close.currency} {close.as_of}")
    if current.name in ("Inbox", "Firm"):
        places = ["every book"]
    options = [(line((" varterm ", "bold"), tabs(None)), places[0])]
    options += [(tabs(letters), place) for letters in (None, 6, 0) for place in places]
    for left, place in options:
        if (gap := width - left.cell_len - line(place).cell_len - 1) > 0:
            return line(left, " " * gap, place)
    return line(left, " …", place[2 - gap :])


def status(live: Live, width: int) -> list[Text]:
    """A message until the next key, else a broken file, else long work, else standing notes."""
    if message := live.message or (live.problem and (f"Error: {live.problem}", "bad")):
        return [line(" ", text) for text in wrapped(width - 2, message)][:_MOST_STATUS_LINES]
    if (progress := live.background.progress) is not None:
        task, done, total = progress
        meter = f"{bar(done / max(total, 1), 20):·<20}"
        return [line(" ", (meter, "accent"), " ", (task, "muted"))]
    warnings = len(live.warnings())
    notes = (
        ("Read-only  " * live.workspace.readonly, "warn"),
        (f"{counted(warnings, 'warning')} (w)  " * bool(warnings), "warn"),
        (live.settings.notice, "muted"),
        ("  O: your data" * (live.workspace.root == own_demo_folder()), "accent"),
    )
    return [line(" ", *notes)]


def help_lines(
    about: str, own: Sequence[Command], everywhere: Sequence[Command], width: int
) -> list[Text]:
    def keys(commands: Sequence[Command]) -> list[Text]:
        return [
            text
            for command in commands
            for text in side_by_side(
                [fitted(line((" ".join(command.keys), "key")), _KEY_WIDTH)],
                wrapped(width - _KEY_WIDTH - 1, command.help),
                _KEY_WIDTH + 1,
            )
        ]

    return stacked(
        [
            wrapped(width, about),
            keys(own),
            [heading("Everywhere", width), *keys(everywhere)],
        ]
    )


def data_lines(found: Inspection, width: int) -> list[Text]:
    if not found.series:
        return wrapped(width, "No position has prices yet. O opens a file.")
    notices = notice_lines(found, width) or [line(("The checks found nothing.", "good"))]
    return stacked([notices, content_lines(found, width)])


def warning_lines(live: Live, width: int) -> list[Text]:
    return stacked(wrapped(width, text) for text in live.warnings()) or [line("There are none.")]
