"""Dialogs. They take keys at once, so nothing typed ahead over a slow link is lost or misread."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

from rich.text import Text

from varterm.errors import VartermError
from varterm.text import listed
from varterm.tui.toolkit.commands import Command
from varterm.tui.toolkit.fields import ChoiceField, Field, TextField
from varterm.views.lines import fitted, line, wrapped

_STEPS = {"down": 1, "up": -1, "tab": 1, "shift+tab": -1, "pagedown": 10, "pageup": -10}


class Dialog(ABC):
    """Takes every key until it sets `closed`. `hints` are the footer's keys and their words."""

    title: str
    hints: Sequence[tuple[str, str]]
    at_bottom = False
    closed = False

    @abstractmethod
    def press(self, key: str) -> None: ...

    @abstractmethod
    def lines(self, width: int, max_height: int) -> list[Text]: ...

    def paste(self, text: str) -> None:
        for character in " ".join(text.split()):
            self.press(character)


class Form(Dialog):
    """If `submit` refuses the values, the form stays open with them and says why."""

    def __init__(
        self,
        title: str,
        fields: Sequence[Field],
        submit: Callable[[dict[str, str]], None],
        *,
        intro: str = "",
        start: int = 0,
        applies: Callable[[str, Mapping[str, str]], bool] = lambda name, values: True,
    ) -> None:
        self.title = title
        self._all_fields = fields
        self._submit = submit
        self._intro = intro
        self._cursor = start
        self._error = ""
        self._applies = applies

    @property
    def _fields(self) -> list[Field]:
        """The fields that apply, given the values so far."""
        values = {field.name: field.value for field in self._all_fields}
        return [field for field in self._all_fields if self._applies(field.name, values)]

    @property
    def hints(self) -> list[tuple[str, str]]:  # type: ignore[override]
        field = self._fields[self._cursor]
        hints = [("enter", "OK"), ("esc", "Cancel"), ("tab", "Next field")]
        if isinstance(field, ChoiceField):
            hints.append(("↑↓" if field.rows else "←→", "Choose"))
        return hints

    def press(self, key: str) -> None:
        field = self._fields[self._cursor]
        if key == "escape":
            self.closed = True
        elif key == "enter":
            try:
                self._submit({shown.name: shown.value for shown in self._fields})
                self.closed = True
            except VartermError as error:
                self._error = str(error)
        elif field.press(key):
            self._error = ""
        elif key in _STEPS:
            self._cursor = (self._cursor + _STEPS[key]) % len(self._fields)
        elif len(key) == 1 and isinstance(field, ChoiceField) and field.rows:
            # A list takes no text, so what is typed there goes to the field below it.
            self._cursor += 1
            self.press(key)

    def lines(self, width: int, max_height: int) -> list[Text]:
        indent = max(len(field.name) for field in self._fields) + 4
        lines = [*wrapped(width, self._intro), line()] if self._intro else []
        current = self._fields[self._cursor]
        lines_to_keep_in_view = 0
        for field in self._fields:
            active = field is current
            if active:
                lines_to_keep_in_view = len(lines) + 2
            label = (f"{'>' if active else ' '} {field.name}", "key" if active else "muted")
            for index, text in enumerate(field.lines(width - indent, active=active)):
                lines.append(line(fitted(line(label if index == 0 else ""), indent), text))
        advice = current.help
        if isinstance(current, TextField) and (matches := current.matches()):
            advice = f"{advice} {listed(matches, 6)}".strip()
        notes = wrapped(width, (self._error, "bad") if self._error else (advice, "muted"))
        notes = [line(), *notes, *[line()] * (2 - len(notes))][: max_height - 3]
        room = max_height - len(notes)
        top = max(min(lines_to_keep_in_view, len(lines)) - room, 0)
        return lines[top : top + room] + notes


class Prompt(Dialog):
    """One line that takes effect as it is typed."""

    hints = (("enter", "Keep"), ("esc", "Clear"))
    at_bottom = True

    def __init__(self, title: str, value: str, changed: Callable[[str], None]) -> None:
        self.title = title
        self._field = TextField("", value)
        self._changed = changed

    def press(self, key: str) -> None:
        self.closed = key in ("enter", "escape")
        if key == "escape":
            self._changed("")
        elif self._field.press(key):
            self._changed(self._field.value)

    def lines(self, width: int, max_height: int) -> list[Text]:
        return self._field.lines(width, active=True)


class Picker(Dialog):
    """A list of commands, which typing narrows down."""

    hints = (("enter", "Choose"), ("esc", "Cancel"), ("↑↓", "Move"), ("a-z", "Search"))

    def __init__(self, title: str, options: Sequence[Command], start: int = 0) -> None:
        self.title = title
        self._options = options
        self._cursor = start
        self._search = TextField("")

    def press(self, key: str) -> None:
        matches = self._matches()
        if key == "escape":
            self.closed = True
        elif key == "enter" and matches:
            self.closed = True
            matches[self._cursor].run()
        elif key in _STEPS and matches:
            self._cursor = (self._cursor + _STEPS[key]) % len(matches)
        elif self._search.press(key):
            self._cursor = 0

    def lines(self, width: int, max_height: int) -> list[Text]:
        room = max(min(max_height - 1, len(self._options), 14), 1)
        top = max(self._cursor - room + 1, 0)
        rows = []
        for index, option in enumerate(self._matches()[top : top + room], top):
            key = "".join(option.keys[:1])
            name = line(("> " if index == self._cursor else "  ", "key"), option.help)
            rows.append(line(fitted(name, width - len(key)), (key, "muted")))
            if index == self._cursor:
                rows[-1].stylize_before("cursor")
        rows = rows or [line(("  Nothing matches.", "muted"))]
        search = line(("Search ", "muted"), *self._search.lines(width - 7, active=True))
        return [search, *rows, *[line()] * (room - len(rows))]

    def _matches(self) -> list[Command]:
        typed = self._search.value.casefold().strip()
        matches = [
            option
            for option in self._options
            if all(word in option.help.casefold() for word in typed.split())
        ]
        return sorted(matches, key=lambda option: not option.help.casefold().startswith(typed))


class Reader(Dialog):
    """Text to scroll through. `content` returns its lines for a width."""

    hints = (("esc", "Close"), ("j k", "Scroll"))

    def __init__(self, title: str, content: Callable[[int], list[Text]]) -> None:
        self.title = title
        self._content = content
        self._top = 0

    def press(self, key: str) -> None:
        self.closed = key in ("escape", "enter", "q", "?", "w")
        self._top += {**_STEPS, "j": 1, "k": -1, " ": 10}.get(key, 0)

    def lines(self, width: int, max_height: int) -> list[Text]:
        lines = self._content(width)
        self._top = max(min(self._top, len(lines) - max_height), 0)
        shown = lines[self._top : self._top + max_height]
        if self._top + max_height < len(lines):
            shown[-1] = line(("↓ more", "muted"))
        return shown
