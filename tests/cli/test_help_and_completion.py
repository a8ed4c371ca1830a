"""Help that is instant, and completion in the shell."""

import os
import subprocess
from pathlib import Path

import pytest

from tests.helpers import cli
from tests.terminal import VARTERM


def test_help_imports_nothing_heavy():
    profile = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    for words in (["--help"], ["stress", "design", "--help"]):
        imported = subprocess.run(
            [*VARTERM, *words], env=profile, capture_output=True, text=True
        ).stderr
        assert "click" in imported and not any(
            name in imported for name in ("pandas", "sklearn", "numpy")
        )


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("str", "stress"),
        ("risk --model eg", "egarch"),
        ("risk --book ma", "main"),
        ("stress replay --episode leh", "lehman"),
    ],
)
def test_bash_completes(desk, typed, offered):
    script = f"""{cli("completion", "bash").stdout}
COMP_WORDS=(varterm {typed}); COMP_CWORD={len(typed.split())}
_varterm_completion {Path(VARTERM[0]).with_name("varterm")}; echo "${{COMPREPLY[@]}}"
"""
    assert subprocess.run(
        ["bash", "-c", script], capture_output=True, text=True
    ).stdout.split() == [offered]
