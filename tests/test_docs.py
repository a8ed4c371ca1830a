"""The manual's commands, code, keys and links, run as they are printed, on simulated files."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.driver import running
from tests.helpers import answer, cli, configured, simulated_prices
from tests.terminal import VARTERM, Terminal
from varterm.models.registry import MODELS
from varterm.workspace.preferences import config_folder

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


def commands(page):
    """All but the two that install varterm, which would download packages."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [one for line in lines if "-m venv" not in line for one in line.split(" && ")]


def in_a_shell(command):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "VARTERM_OFFLINE": "1"}
    return subprocess.run(
        ["bash", "-ec", command], env=environment, check=True, capture_output=True, text=True
    )


def perform(command):
    command = command.replace("/srv/", "srv/").replace("-g risk", f"-g {os.getgid()}")
    program, *words = shlex.split(command, comments=True)
    if program != "varterm":
        in_a_shell(command)
    elif words[:1] == ["-w"] and len(words) == 2:
        with Terminal([*VARTERM, *words], VARTERM_OFFLINE="1") as app:
            app.until("q Quit")
    else:
        result = cli(*words)
        assert result.output.strip(), command


@pytest.fixture
def named_files(prices, feed, yahoo):
    """What the pages take the reader to have."""
    names = {"AAA": "BA", "BBB": "NOC", "CCC": "INTC", "IDX": "IBM"}
    yahoo.prices = prices.rename(columns=names)
    yahoo.prices.to_csv("prices.csv", index_label="date")
    stocks = simulated_prices(600).rename(columns=names).assign(KWR=lambda own: own.BA + own.IBM)
    stocks.set_index(pd.bdate_range(end="2021-12-31", periods=600)).to_csv("us_stocks.csv")
    feed.vectors.to_csv("vectors.csv", index=False)
    feed.pnl.to_csv("pnl.csv", index=False)
    Path("depot.csv").write_text("symbol,Stk,Denom\nBA,100,EUR\n")
    configured(prices)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(commands, PAGES)))
def test_every_command_runs(page, named_files, request):
    if page == "stress.md":
        request.getfixturevalue("demo")
    if page == "feeds.md":
        cli("init", "desk")
    for command in commands(page):
        perform(command)


def test_the_python_example_runs(named_files):
    [code], names = blocks("commands.md", "python"), {}
    exec(code, names)
    assert len(names["result"].series) > 250


def test_the_cron_job_files_quietly_and_speaks_up_on_a_failure(desk):
    [line] = blocks("operations.md", "crontab")
    job = line.split(maxsplit=5)[5].replace("/srv/desk", str(desk))
    assert in_a_shell(job).stdout == "" and answer("inbox", "list")["exceptions"]
    (desk / "positions.csv").write_text("symbol,quantity\nNOPE,1\n")
    assert "exit 2" in in_a_shell(job).stdout and "NOPE" in (desk / "run.log").read_text()


@pytest.mark.slow
async def test_the_tour_shows_what_it_says_at_80x24(demo):
    steps = re.findall(r"^\| (`.+?`) \| `(.+?)` \|", text_of("tour.md"), re.MULTILINE)
    assert len(steps) > 8
    async with running(demo, (80, 24)) as app:
        for keys, text in steps:
            for key in re.findall("`(.+?)`", keys):
                await app.press(key)
            assert text in app.words, app.screen
    own = (one for one in answer("inbox", "log")["entries"] if one["user"] != "simulated")
    assert [one["action"] for one in own] == ["accept", "override"]


async def test_the_example_keys_and_theme_work(filed):
    keys, theme = blocks("app.md", "toml")
    (config_folder() / "themes").mkdir()
    (config_folder() / "keys.toml").write_text(keys)
    (config_folder() / "themes" / "amber.toml").write_text(theme)
    async with running(filed) as app:
        await app.press("T", *"amber", "enter", "3", "y")
        assert "Accepted" in app.words and app.app.active_theme.name == "amber"


def test_every_model_has_its_formula():
    table = text_of("models.md").split("## Formulas")[1].split("## ")[0]
    firsts = " ".join(re.findall(r"^\| (.+?) \|", table, re.MULTILINE))
    assert set(re.findall("`(.+?)`", firsts)) == set(MODELS)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", text_of(page)):
        text = (PAGES[page].parent / (target or page)).read_text(encoding="utf-8")
        headings = re.findall("^#+ (.+)", text.lower(), re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]
        assert not anchor or anchor in anchors, (target, anchor)
