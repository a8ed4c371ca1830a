"""A small simulated firm whose files are replaced night after night. PYTEST_DONT_REWRITE"""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from tests.helpers import answer, cli, exceptions, simulated_prices
from varterm.tui.state import app_state
from varterm.workspace.files import settling
from varterm.workspace.store import schema

SETTINGS = """[record]
model = "historical:window=20"
level = 0.8
es_level = 0.8
[yahoo]
enabled = false
"""
PRICES = simulated_prices(120, seed=5)
DAYS = list(PRICES.index.strftime("%Y-%m-%d"))


@pytest.fixture
def brisk(monkeypatch):
    """These tests finish each file before they run, so nothing need wait for it to settle."""
    monkeypatch.setattr(settling, "QUIET_SECONDS", 0.0)
    monkeypatch.setattr(settling, "_SECONDS_BETWEEN_WRITES", 0.001)
    monkeypatch.setattr(app_state, "QUIET_SECONDS", 0.0)


def daily_holdings(seed=0, books=("firm/a", "firm/b")):
    """From day 55 each book trades every day, and now and then holds no CCC."""
    rng = np.random.default_rng(seed)
    rows = [
        (day, book, symbol, int(rng.integers(100, 900)))
        for day in DAYS[55:]
        for book in books
        for symbol in ("AAA", "BBB", "CCC")
        if symbol != "CCC" or rng.random() < 0.96
    ]
    return pd.DataFrame(rows, columns=["date", "book", "symbol", "quantity"])


class Firm:
    def __init__(self, root, settings=""):
        self.root = root
        cli("init", root)
        self.settle(settings)
        self.prices(len(DAYS) - 1)

    def settle(self, settings):
        (self.root / "varterm.toml").write_text(SETTINGS + settings, encoding="utf-8")

    def prices(self, last, frame=PRICES):
        frame[: last + 1].to_csv(self.root / "market" / "prices.csv")

    def holds(self, rows, name="positions.csv"):
        text = rows if isinstance(rows, str) else rows.to_csv(index=False)
        (self.root / name).parent.mkdir(exist_ok=True)
        (self.root / name).write_text(text, encoding="utf-8")

    def ask(self, *arguments, code=0):
        return answer("-w", self.root, *arguments, code=code)

    def say(self, *arguments, code=0):
        return cli("-w", self.root, *arguments, code=code).output

    def run(self, *flags, code=0):
        return self.ask("run", *flags, code=code)

    def night(self, last, rows, code=0):
        self.prices(last)
        self.holds(rows)
        return self.run(code=code)

    def items(self):
        return exceptions("-w", self.root, "--all", "--readonly")

    def register(self):
        return sorted(
            (
                item["book"],
                item["date"],
                item["status"],
                round(item["pnl"], 4),
                round(item["var"], 4),
            )
            for item in self.items()
        )

    def actions(self):
        return [entry["action"] for entry in self.ask("inbox", "log")["entries"]]

    def as_first_released(self):
        """Keep only what the first version of the database had room for."""
        path, old = self.root / "varterm.db", self.root / "old.db"
        with closing(sqlite3.connect(old, isolation_level=None)) as db:
            for statement in schema.MIGRATIONS[0]:
                db.execute(statement)
            db.execute("ATTACH ? AS new", (str(path),))
            for table in ("state", "exceptions", "log", "classifiers", "record_periods"):
                columns = ", ".join(row[1] for row in db.execute(f"PRAGMA table_info({table})"))
                db.execute(f"INSERT INTO main.{table} SELECT {columns} FROM new.{table}")
            db.execute("PRAGMA user_version = 1")
            db.execute(f"PRAGMA application_id = {int.from_bytes(b'VaRt')}")
        old.replace(path)


def on(rows, first, last=None):
    return rows[rows["date"].between(DAYS[first], DAYS[first if last is None else last])]


def undated(rows):
    return rows.drop(columns="date")


@pytest.fixture
def firm(tmp_path):
    return Firm(tmp_path / "firm")


@pytest.fixture
def rows():
    return daily_holdings()


@pytest.fixture
def running_firm(firm, rows):
    """Filed up to day 100, from one dated file."""
    firm.night(100, on(rows, 0, 100))
    return firm
