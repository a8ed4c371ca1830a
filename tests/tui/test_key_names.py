"""Text names a key through `key_name`, since the user may have moved it."""

import ast
import re
from pathlib import Path

import pytest

import varterm
from tests.driver import running
from varterm.views.keys import key_name
from varterm.workspace.preferences import config_folder

PACKAGE = Path(varterm.__file__).parent
NAMED = r"esc|escape|[Ee]nter|[Tt]ab|[Ss]pace|ctrl\+\w|shift\+\w+"
KEY = rf"(?<![\w'&%/{{}}.-])(?:[b-zB-Z?/]|{NAMED})"
ANY_KEY = rf"(?:[a-zA-Z0-9?/:]|{NAMED})"
NAMES_A_KEY = re.compile(
    "|".join(
        [
            rf"{KEY} (?!is |has |was )(?:[a-z]+s|again|there|here|to|for|in the)\b",
            r"(?:^|[.;,] )[aA0-9] (?:adds|accepts|acknowledges|opens|shows|selects|goes)\b",
            rf"\b(?:[Pp]ress|[Hh]it) {ANY_KEY}(?!\w)",
            rf"(?<!\w)\({ANY_KEY}(?:, {ANY_KEY})*\)",
            rf"(?<!\(){KEY}: ",
            rf"\b(?:or|with|then) {KEY}[.,;]",
            r"\b(?:[Uu]p and down|[Ll]eft and right) [a-z]",
        ]
    )
)
FIXED = (
    # Keys of dialogs, which cannot be moved.
    "y applies these",
    "enter again replaces",
    "Tab completes",
    # While keys.toml is at fault, the usual keys apply.
    r"a key that \? lists",
    # Symbols on charts.
    "x exceptions",
    "x: what followed",
)


def sources():
    for folder in ("tui", "views", "jobs"):
        for path in sorted((PACKAGE / folder).rglob("*.py")):
            yield path.relative_to(PACKAGE), ast.parse(path.read_text("utf-8"))


def texts(node):
    """Yield each string that is no docstring, with {} for what is put into it."""
    if isinstance(node, ast.JoinedStr):
        parts = (part.value if isinstance(part, ast.Constant) else "{}" for part in node.values)
        yield node.lineno, "".join(parts)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts(child)


def key_name_calls(node, in_function=False):
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "key_name":
        yield node, in_function
    for child in ast.iter_child_nodes(node):
        yield from key_name_calls(
            child, in_function or isinstance(node, ast.FunctionDef | ast.Lambda)
        )


@pytest.fixture(scope="module")
def trees():
    return list(sources())


@pytest.mark.parametrize(
    "text",
    [
        "Accepted {}. u undoes it.",
        "there is no position here; a adds one",
        "Press a to add a position",
        "{} held back (3, R)",
        "  O: your data",
        "until the next decision, or t.",
        "Nothing matches. esc clears it.",
        "s in the portfolio saves them",
        "Up and down pick the model",
    ],
)
def test_the_search_finds_each_way_of_naming_a_key(text):
    assert NAMES_A_KEY.search(text)


def test_no_text_has_a_key_written_into_it(trees):
    written_in = [
        f"{path}:{number}: {text}"
        for path, tree in trees
        for number, text in texts(tree)
        if NAMES_A_KEY.search(re.sub("|".join(FIXED), "", text))
    ]
    assert not written_in, "use key_name from varterm.views.keys:\n" + "\n".join(written_in)


async def test_moved_keys_are_named_in_tabs_hints_messages_and_empty_panes(empty, trees):
    (config_folder() / "keys.toml").write_text(
        '[everywhere]\n3 = "f3"\ntab = "f6"\nO = "ctrl+o"\n'
        '[portfolio]\na = "f7"\n[inbox]\nh = "R"\n'
    )
    async with running(empty, (100, 30)) as app:
        assert "f3 Inbox" in app.screen
        assert "f6: Models" in app.screen
        assert "Press f7 to add" in app.screen
        assert "ctrl+o" in app.screen.partition("Press f7")[2].partition("┗")[0]
        await app.press("f3", "u")
        assert "R lists earlier decisions" in app.words
        assert key_name("R", "Inbox").startswith(': "')  # It gave way, and is in the palette.

        workbench = app.app.screen
        workbench.keymap = type(workbench.keymap)()
        usual = {
            (pane.name, key)
            for page in workbench.pages
            for pane in page.panes
            for command in workbench._commands(pane)
            for key in command.keys
        }
    everywhere = {key for _, key in usual if all((pane, key) in usual for pane, _ in usual)}
    for path, tree in trees:
        for call, in_function in key_name_calls(tree):
            where = f"{path}:{call.lineno}"
            assert in_function, f"{where}: on import, the user's keys are not yet known"
            match [getattr(argument, "value", None) for argument in call.args]:
                case [str(key)]:
                    assert key in everywhere, f"{where}: name the pane"
                case [str(key), str(pane)]:
                    assert (pane, key) in usual, f"{where}: no such command"
