"""The header, the status line and the help."""

from collections.abc import Mapping, Sequence

from rich.cells import cell_len
from rich.text import Text

from varterm.jobs.data.inspection import Inspection
from varterm.jobs.data.workspaces import own_demo_folder
from varterm.text import counted
from varterm.tui.pages import Page
from varterm.tui.state.app_state import AppState
from varterm.tui.toolkit.commands import Command
from varterm.views.data import content_lines, notice_lines
from varterm.views.lines import bar, fitted, heading, line, side_by_side, stacked, wrapped

_MOST_STATUS_LINES = 4
_KEY_WIDTH = 16
_SHORTER_NAMES = ({"Classifier": "SVM"}, {"Classifier": "SVM", "Backtest": "Test"})


def _tabs(labels: Sequence[str], selected: int, gap: int) -> Text:
    text = line(" ", (" " * gap).join(labels), " ")
    start = sum(len(label) + gap for label in labels[:selected])
    text.stylize("tab", start, start + len(labels[selected]) + 2)
    return text


def header(state: AppState, pages: Sequence[Page], current: Page, width: int) -> Text:
    """The fullest tabs that leave room for the book and the close, the same on every screen."""
    names = [page.name for page in pages if not page.under]
    selected = names.index(current.under or current.name)
    waiting = {"Inbox": f"({state.triage.waiting:,})"} if state.triage.waiting else {}

    def tabs(shorter: Mapping[str, str], gap: int = 1) -> Text:
        labels = [
            " ".join(filter(None, (str(number), shorter.get(name, name), waiting.get(name))))
            for number, name in enumerate(names, 1)
        ]
        return _tabs(labels, selected, gap)

    close, book = state.desk.close, state.desk.book
    places = [book]
    if close is not None:
        places = [f"{book} · {close.currency} · {word}{close.as_of}" for word in ("close ", "")]
        places.append(f"{book} {close.currency} {close.as_of}")
    only_this = {name: "" for name in names if name != names[selected]}
    choices = [
        line((" varterm ", "bold"), tabs({}, 2)),
        *map(tabs, ({}, *_SHORTER_NAMES, only_this)),
    ]
    left = next(
        (tabs for tabs in choices if tabs.cell_len + cell_len(places[-1]) < width), choices[-1]
    )
    if current.name in ("Inbox", "Firm"):
        places = ["every book"]
    room = width - left.cell_len - 1
    place = next((place for place in places if cell_len(place) <= room), None)
    if place is None:
        place = "…" + places[-1][len(places[-1]) - room + 1 :]
    return line(left, " " * (room - cell_len(place)), place)


def status(state: AppState, width: int) -> list[Text]:
    """A message until the next key, else a broken file, else long work, else standing notes."""
    if message := state.message or (state.problem and (f"Error: {state.problem}", "bad")):
        return [line(" ", text) for text in wrapped(width - 2, message)][:_MOST_STATUS_LINES]
    if (progress := state.background.progress) is not None:
        task, done, total = progress
        meter = f"{bar(done / max(total, 1), 20):·<20}"
        return [line(" ", (meter, "accent"), " ", (task, "muted"))]
    warnings = len(state.warnings())
    notes = (
        ("Read-only  " * state.workspace.readonly, "warn"),
        ("Changes to filed days are held back (3, R)  " if state.held_back() else "", "bad"),
        (f"{counted(warnings, 'warning')} (w)  " * bool(warnings), "warn"),
        (state.settings.notice, "muted"),
        ("  O: your data" * (state.workspace.root == own_demo_folder()), "accent"),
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


def warning_lines(state: AppState, width: int) -> list[Text]:
    return stacked(wrapped(width, text) for text in state.warnings()) or [line("There are none.")]
