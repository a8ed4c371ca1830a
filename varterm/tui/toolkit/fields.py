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
        matches = [name for name in self.completions if typed in name.casefold()]
        return sorted(matches, key=lambda name: (not name.casefold().startswith(typed), len(name)))

    def insert(self, text: str) -> None:
        self._splice(self._caret, self._caret, printable(text))

    def press(self, key: str) -> bool:
        caret = self._caret
        end = len(self.value)
        moves = {
            "left": caret - 1,
            "right": caret + 1,
            "home": 0,
            "ctrl+a": 0,
            "end": end,
            "ctrl+e": end,
        }
        word_start = len(self.value[:caret].rstrip().rpartition(" ")[0])
        cuts = {
            "backspace": (max(caret - 1, 0), caret),
            "delete": (caret, caret + 1),
            "ctrl+u": (0, caret),
            "ctrl+w": (word_start, caret),
        }
        if len(key) == 1:
            self.insert(key)
        elif key in cuts:
            self._splice(*cuts[key], "")
        elif key in ("tab", "right") and (completion := self._completion()):
            self.value = completion
            self._caret = len(completion)
            return key == "right"  # Tab also goes on to the next field.
        elif key in moves:
            self._caret = min(max(moves[key], 0), end)
            self._selected = False
        else:
            return False
        return True

    def lines(self, width: int, *, active: bool) -> list[Text]:
        if not active:
            return [line(self.value)]
        shown = self._completion() or f"{self.value} "
        typed = len(self.value)
        text = line(shown[:typed], (shown[typed:], "muted"))
        if self._selected and self.value:
            text.stylize("reverse", 0, len(self.value))
        else:
            text.stylize("reverse", self._caret, self._caret + 1)
        return [text[max(self._caret - width + 2, 0) :]]

    def _completion(self) -> str:
        """Return the best name that extends the text, unless that is a name: BA is not BAC."""
        typed = self.value.casefold()
        best = next(iter(self.matches()), "") if typed and not self._selected else ""
        extends = best.casefold().startswith(typed) and len(best) > len(typed) == self._caret
        return best if extends else ""

    def _splice(self, start: int, stop: int, text: str) -> None:
        if self._selected:
            start = 0
            stop = len(self.value)
            self._selected = False
        self.value = self.value[:start] + text + self.value[stop:]
        self._caret = start + len(text)


@dataclass
class ChoiceField(Field):
    """Options side by side, or in a list `rows` high. An empty option is shown as "none"."""

    options: Sequence[str] = ()
    rows: int = 0

    def press(self, key: str) -> bool:
        steps = {"right": 1, "left": -1, " ": 1} | ({"down": 1, "up": -1} if self.rows else {})
        if key in steps:
            index = self.options.index(self.value) + steps[key]
            self.value = self.options[index % len(self.options)]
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
