"""Use the release as a desk would, and keep what it stored and answered. See README.md."""

import asyncio
import gzip
import hashlib
import json
import os
import shutil
import sys
import tempfile
from contextlib import chdir, contextmanager
from pathlib import Path

import platformdirs
import time_machine

import varterm
from tests.driver import running
from tests.helpers import cli, exceptions
from tests.release import commands, copies, python_api, simulated
from tests.release.copies import FIXTURES

RELEASE_DIGEST = "07a8786c9fb6c57c"
DESK = Path("desk")  # Relative, so that no machine's path is stored.
KEYS = '[everywhere]\n3 = ["3", "f3"]\n\n[inbox]\na = "y"\n\n[portfolio]\ns = "ctrl+s"\n'


def main():
    if source_digest() != RELEASE_DIGEST:
        sys.exit("this is not the release, so its answers would pin nothing; see README.md")
    shutil.rmtree(FIXTURES, ignore_errors=True)
    for folder in ("answers", "config", "files"):
        (FIXTURES / folder).mkdir(parents=True)
    with new_user():
        write_inputs()
        work_the_inbox()
        save_scenarios()
        asyncio.run(use_the_app())
        keep_what_was_stored()
    record_answers()


def source_digest():
    sources = sorted(Path(varterm.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


@contextmanager
def new_user():
    """Work offline at a fixed time, in an empty folder and with an empty home."""
    with (
        tempfile.TemporaryDirectory() as folder,
        chdir(folder),
        time_machine.travel(commands.NOW, tick=False),
    ):
        os.environ |= {"VARTERM_OFFLINE": "1", "VARTERM_WORKSPACE": str(DESK)}
        for kind in ("DATA", "CONFIG", "CACHE", "STATE"):
            os.environ[f"XDG_{kind}_HOME"] = f"{folder}/home/{kind.lower()}"
        yield


def write_inputs():
    cli("init", DESK)
    (DESK / "varterm.toml").write_text(simulated.SETTINGS)
    (DESK / "positions.csv").write_text(simulated.POSITIONS)
    simulated.tidy_prices().to_csv(DESK / "market" / "simulated_prices.csv")
    simulated.prices_with_gaps().to_csv(DESK / "market" / "simulated_gaps.csv")
    simulated.bars_with_a_split().to_csv(DESK / "market" / "SPLIT.csv")
    files = FIXTURES / "files"
    simulated.forecasts().to_csv(files / "forecasts.csv")
    header, *rows = simulated.POSITIONS.splitlines(keepends=True)
    (files / "positions.csv").write_text(header + "".join(row for row in rows if "macro" in row))
    # The feed's last day is kept back, for the tests to import.
    for name, table in zip(("vectors.csv", "feed_pnl.csv"), simulated.feed(), strict=True):
        is_last_day = table["date"] == table["date"].max()
        table[~is_last_day].to_csv(name, index=False)
        table[is_last_day].to_csv(files / name, index=False)


def work_the_inbox():
    """Leave an entry of every kind in the log, and exceptions of every status in the register."""
    losses = {"2019-10-09": 41_000, "2019-09-11": 42_000, "2019-11-13": 43_000}
    simulated.own_pnl(losses).to_csv(DESK / "pnl.csv")
    cli("run")
    cli("import", "--vectors", "vectors.csv", "--pnl", "feed_pnl.csv")

    for book in ("firm", "firm/equities", "firm/macro", "gaps", "splits", "bank/credit"):
        first, second, *_ = open_in(book)
        cli("inbox", "accept", first["id"], "--reason", "bad luck", "--note", "Simulated.")
        note = '=Simulated: "Zürich" was 5 € out, see [b]'
        cli("inbox", "override", second["id"], "--reason", "désk error", "--note", note)
    undone = open_in("weights")[0]["id"]
    cli("inbox", "accept", undone)
    cli("inbox", "undo", undone)
    [restated] = [item for item in open_in("firm/equities") if item["date"] == "2019-10-09"]
    cli("inbox", "accept", restated["id"], "--reason", "bad data")

    # The desk corrects its P&L: one loss changes, one goes, and one goes and comes back.
    losses |= {"2019-10-09": 45_000, "2019-09-11": 100}
    simulated.own_pnl(losses | {"2019-11-13": 100}).to_csv(DESK / "pnl.csv")
    cli("run")
    simulated.own_pnl(losses).to_csv(DESK / "pnl.csv")
    cli("run")

    settings = simulated.SETTINGS.replace('"EUR"\n', '"EUR"\nmodel = "ewma:window=300"\n')
    (DESK / "varterm.toml").write_text(settings)
    cli("run")

    write_labels(Path("labels.csv"), open_in("bank/rates")[:2])
    cli("import", "--labels", "labels.csv")
    cli("classifier", "rollback")
    cli("classifier", "train")
    write_labels(FIXTURES / "files" / "labels.csv", open_in("bank")[:1])
    cli("run")


def open_in(book):
    return [item for item in exceptions("--sort", "oldest") if item["book"] == book]


def write_labels(path, items):
    rows = [f"{item['date']},{item['book']},model_issue,proxy,Simulated.\n" for item in items]
    path.write_text("date,book,label,reason,note\n" + "".join(rows))


def save_scenarios():
    shock = ("stress", "shock", "--book", "firm")
    cli(*shock, "--shock", "SPX=-15%", "--carry", "--save", "crash")
    cli(*shock, "--shock", "vols=+50%", "--shock", "DGS10=-50bp", "--save", "flight to quality")
    replay = ("stress", "replay", "--book", "firm", "--worst", "0")
    cli(*replay, "--episode", "2018-02-01:2018-02-09", "--save", "février")
    cli("stress", "design", "--book", "firm/equities", "--save", "designed")


async def use_the_app():
    """Choose a theme and a model's settings, edit three books, and hang up without saving."""
    async with running(DESK) as app:
        await app.press("T", *"light", "enter")
        await app.press("b", *"firm/equities", "enter")
        await app.press("+", "j", "d")
        await app.press("a", *"DDD", "tab", *"-50", "enter")
        await app.press("b", *"firm/macro", "enter", "g", "j", "j", "+", "j", "j", "-")
        await app.press("b", *"weights", "enter", "g", "+")
        await app.press("tab", "j", "j", "space", "j", "e", *"120", "enter")
    (platformdirs.user_config_path("varterm") / "keys.toml").write_text(KEYS)


def keep_what_was_stored():
    shutil.copytree(DESK, FIXTURES / "desk", ignore=shutil.ignore_patterns("varterm.db"))
    database = gzip.compress((DESK / "varterm.db").read_bytes(), mtime=0)
    (FIXTURES / "desk" / "varterm.db.gz").write_bytes(database)
    for name in ("keys.toml", "preferences.json"):
        shutil.copy(platformdirs.user_config_path("varterm") / name, FIXTURES / "config")
    [draft] = copies.drafts_folder(DESK).iterdir()
    shutil.copy(draft, FIXTURES / "draft.json")


@contextmanager
def fresh_copy():
    with new_user():
        copies.copy_workspace(Path())
        yield


def record_answers():
    for name, command in (commands.TIDY | commands.WITH_GAPS).items():
        with fresh_copy():
            answer = command.answer()
            if command.has_csv:
                answer["csv_header"] = command.csv_header()
            record(name, answer)
    with fresh_copy():
        record("command-tree", commands.command_tree())
        record("api-names", varterm.__all__)
        record("api-signatures", python_api.signatures())
        record("api-results", python_api.results())
        record("inbox-export", cli("inbox", "export").stdout.splitlines())
        cli("backtest", "--book", "weights", "--start", "2019-12-02", "--series", "series.csv")
        record("backtest-series", Path("series.csv").read_text().splitlines())
        record("run-all", commands.Command("run").answer())
    with fresh_copy():
        copies.copy_draft(DESK)
        asyncio.run(save_the_draft())
        record("draft-saved", commands.AFTER_SAVING_THE_DRAFT.answer())


async def save_the_draft():
    async with running(DESK) as app:
        await app.press("enter")
        await app.press("s")


def record(name, answer):
    text = json.dumps(answer, separators=(",", ":"), ensure_ascii=False)
    (FIXTURES / "answers" / f"{name}.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
