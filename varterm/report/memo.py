"""An exception's memo as text, or as one HTML file."""

import textwrap
from pathlib import Path

from varterm.errors import InputError
from varterm.files import write_atomically
from varterm.jobs.exceptions.items import Item
from varterm.jobs.exceptions.memo import Memo, log_memo
from varterm.report.templates import render
from varterm.text import printable
from varterm.workspace.folder import Workspace

_WIDTH = 78


def is_html(path: Path) -> bool:
    """Return whether a memo's file name asks for HTML, as against text."""
    if path.suffix.lower() not in (".html", ".htm", ".txt"):
        raise InputError(f"{path}: the name must end in .html or .txt; rename it")
    return path.suffix.lower() != ".txt"


def write_memo(workspace: Workspace, item: Item, memo: Memo, path: Path) -> None:
    content = (render("memo.html.jinja", memo=memo) if is_html(path) else memo_text(memo)).encode()
    write_atomically(path, content)
    log_memo(workspace, item, path.name, content)


def memo_text(memo: Memo) -> str:
    def filled(text: str, indent: str = "") -> str:
        return textwrap.fill(
            printable(text),
            _WIDTH,
            initial_indent=indent,
            subsequent_indent=indent,
            break_on_hyphens=False,
        )

    blocks = [filled(memo.title)]
    for heading, paragraphs in memo.parts.items():
        if paragraphs:
            blocks.append("\n".join([heading, *(filled(text, "  ") for text in paragraphs)]))
    return "\n\n".join([*blocks, filled(memo.footer)]) + "\n"
