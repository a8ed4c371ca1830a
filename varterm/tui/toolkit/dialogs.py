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
    title: str
    hints: Sequence[tuple[str, str]]
    at_bottom = False
    closed = False

    @abstractmethod
    def press(self, key: str) -> None: ...

    @abstractmethod
    def lines(self, width: int, most: int) -> list[Text]: ...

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
        self.title, self._all_fields, self._submit, self._intro = title, fields, submit, intro
        self._place, self._error = start, ""
        self._applies = applies

    @property
    def _fields(self) -> list[Field]:
        values = {field.name: field.value for field in self._all_fields}
        return [field for field in self._all_fields if self._applies(field.name, values)]

    @property
    def hints(self) -> list[tuple[str, str]]:  # type: ignore[override]
        field = self._fields[self._place]
        choose = (
            [("↑↓" if field.rows else "←→", "Choose")] if isinstance(field, ChoiceField) else []
        )
        return [("enter", "OK"), ("esc", "Cancel"), ("tab", "Next field"), *choose]

    def press(self, key: str) -> None:
        field = self._fields[self._place]
        if key == "escape":
            self.closed = True
        elif key == "enter":
            try:
                self._submit({one.name: one.value for one in self._fields})
                self.closed = True
            except VartermError as error:
                self._error = str(error)
        elif field.press(key):
            self._error = ""
        elif key in _STEPS:
            self._place = (self._place + _STEPS[key]) % len(self._fields)
        elif len(key) == 1 and isinstance(field, ChoiceField) and field.rows:
            self._place += 1  # Typing under a list of reasons is the note.
            self.press(key)

    def lines(self, width: int, most: int) -> list[Text]:
        indent = max(len(field.name) for field in self._fields) + 4
        lines = [*wrapped(width, self._intro), line()] if self._intro else []
        current, reached = self._fields[self._place], 0
        for field in self._fields:
            if active := field is current:
                reached = len(lines) + 2
            label = (f"{'>' if active else ' '} {field.name}", "key" if active else "muted")
            for index, text in enumerate(field.lines(width - indent, active=active)):
                lines.append(line(fitted(line(label if index == 0 else ""), indent), text))
        advice = current.help
        if isinstance(current, TextField) and (matches := current.matches()):
            advice = f"{advice} {listed(matches, 6)}".strip()
        notes = wrapped(width, (self._error, "bad") if self._error else (advice, "muted"))
        notes = [line(), *notes, *[line()] * (2 - len(notes))][: most - 3]
        room = most - len(notes)
        top = max(min(reached, len(lines)) - room, 0)
        return lines[top : top + room] + notes


class Prompt(Dialog):
    """One line that takes effect as it is typed."""

    hints = (("enter", "Keep"), ("esc", "Clear"))
    at_bottom = True

    def __init__(self, title: str, value: str, changed: Callable[[str], None]) -> None:
        self.title, self._field, self._changed = title, TextField("", value), changed

    def press(self, key: str) -> None:
        self.closed = key in ("enter", "escape")
        if key == "escape":
            self._changed("")
        elif self._field.press(key):
            self._changed(self._field.value)

    def lines(self, width: int, most: int) -> list[Text]:
        return self._field.lines(width, active=True)


class Picker(Dialog):
    hints = (("enter", "Choose"), ("esc", "Cancel"), ("↑↓", "Move"), ("a-z", "Search"))

    def __init__(self, title: str, options: Sequence[Command], start: int = 0) -> None:
        self.title, self._options, self._place = title, options, start
        self._search = TextField("")

    def press(self, key: str) -> None:
        matches = self._matches()
        if key == "escape":
            self.closed = True
        elif key == "enter" and matches:
            self.closed = True
            matches[self._place].run()
        elif key in _STEPS and matches:
            self._place = (self._place + _STEPS[key]) % len(matches)
        elif self._search.press(key):
            self._place = 0

    def lines(self, width: int, most: int) -> list[Text]:
        room = max(min(most - 1, len(self._options), 14), 1)
        top = max(self._place - room + 1, 0)
        rows = []
        for place, option in enumerate(self._matches()[top : top + room], top):
            key = "".join(option.keys[:1])
            name = line(("> " if place == self._place else "  ", "key"), option.help)
            rows.append(line(fitted(name, width - len(key)), (key, "muted")))
            if place == self._place:
                rows[-1].stylize_before("cursor")
        rows = rows or [line(("  Nothing matches.", "muted"))]
        search = line(("Search ", "muted"), *self._search.lines(width - 7, active=True))
        return [search, *rows, *[line()] * (room - len(rows))]

    def _matches(self) -> list[Command]:
        typed = self._search.value.casefold().strip()
        found = [
            option
            for option in self._options
            if all(word in option.help.casefold() for word in typed.split())
        ]
        return sorted(found, key=lambda option: not option.help.casefold().startswith(typed))


class Reader(Dialog):
    hints = (("esc", "Close"), ("j k", "Scroll"))

    def __init__(self, title: str, content: Callable[[int], list[Text]]) -> None:
        self.title, self._content, self._top = title, content, 0

    def press(self, key: str) -> None:
        self.closed = key in ("escape", "enter", "q", "?", "w")
        self._top += {**_STEPS, "j": 1, "k": -1, " ": 10}.get(key, 0)

    def lines(self, width: int, most: int) -> list[Text]:
        lines = self._content(width)
        self._top = max(min(self._top, len(lines) - most), 0)
        shown = lines[self._top : self._top + most]
        if self._top + most < len(lines):
            shown[-1] = line(("↓ more", "muted"))
        return shown
