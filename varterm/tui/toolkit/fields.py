"""The fields of a form."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

from rich.text import Text

from varterm.text import printable
from varterm.views.lines import line


@dataclass
class Field(ABC):
    name: str
    value: str = ""
    help: str = ""

    @abstractmethod
    def press(self, key: str) -> bool:
        """Take a character or a key's name, and say whether it meant anything here."""

    @abstractmethod
    def lines(self, width: int, *, active: bool) -> list[Text]: ...


@dataclass
class TextField(Field):
    """The value that it starts with is selected, so that typing replaces it."""

    completions: Sequence[str] = ()
    _caret: int = field(init=False)
    _selected: bool = field(init=False, default=True)

    def __post_init__(self) -> None:
        self._caret = len(self.value)

    def matches(self) -> list[str]:
        typed = "" if self._selected else self.value.casefold()
        found = [name for name in self.completions if typed in name.casefold()]
        return sorted(found, key=lambda name: (not name.casefold().startswith(typed), len(name)))

    def insert(self, text: str) -> None:
        self._splice(self._caret, self._caret, printable(text))

    def press(self, key: str) -> bool:
        at, end = self._caret, len(self.value)
        moves = {"left": at - 1, "right": at + 1, "home": 0, "ctrl+a": 0, "end": end, "ctrl+e": end}
        word = len(self.value[:at].rstrip().rpartition(" ")[0])
        cuts = {
            "backspace": (max(at - 1, 0), at),
            "delete": (at, at + 1),
            "ctrl+u": (0, at),
            "ctrl+w": (word, at),
        }
        if len(key) == 1:
            self.insert(key)
        elif key in cuts:
            self._splice(*cuts[key], "")
        elif key in ("tab", "right") and (completion := self._completion()):
            self.value, self._caret = completion, len(completion)
            return key == "right"  # Tab also goes on to the next field.
        elif key in moves:
            self._caret, self._selected = min(max(moves[key], 0), end), False
        else:
            return False
        return True

    def lines(self, width: int, *, active: bool) -> list[Text]:
        if not active:
            return [line(self.value)]
        shown, typed = self._completion() or f"{self.value} ", len(self.value)
        text = line(shown[:typed], (shown[typed:], "muted"))
        if self._selected and self.value:
            text.stylize("reverse", 0, len(self.value))
        else:
            text.stylize("reverse", self._caret, self._caret + 1)
        return [text[max(self._caret - width + 2, 0) :]]

    def _completion(self) -> str:
        """What is typed is kept if it is a name already: BA must not become BAC."""
        typed = self.value.casefold()
        best = next(iter(self.matches()), "") if typed and not self._selected else ""
        extends = best.casefold().startswith(typed) and len(best) > len(typed) == self._caret
        return best if extends else ""

    def _splice(self, start: int, stop: int, text: str) -> None:
        if self._selected:
            start, stop, self._selected = 0, len(self.value), False
        self.value, self._caret = self.value[:start] + text + self.value[stop:], start + len(text)


@dataclass
class ChoiceField(Field):
    """Options side by side or, with `rows`, down a list of that height. "" is "none"."""

    options: Sequence[str] = ()
    rows: int = 0

    def press(self, key: str) -> bool:
        steps = {"right": 1, "left": -1, " ": 1} | ({"down": 1, "up": -1} if self.rows else {})
        if key in steps:
            place = self.options.index(self.value) + steps[key]
            self.value = self.options[place % len(self.options)]
        return key in steps

    def lines(self, width: int, *, active: bool) -> list[Text]:
        texts = [
            line((f"(•) {option or 'none'}", "key" if active else "none"), "  ")
            if option == self.value
            else line((f"( ) {option or 'none'}  ", "muted"))
            for option in self.options
        ]
        if self.rows:
            top = max(self.options.index(self.value) - self.rows + 1, 0)
            return texts[top : top + self.rows]
        rows = [line()]
        for text in texts:
            if rows[-1] and rows[-1].cell_len + text.cell_len - 2 > width:
                rows.append(line())
            rows[-1].append_text(text)
        return rows
