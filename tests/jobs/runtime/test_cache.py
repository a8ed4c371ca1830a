"""The cache may only ever save time."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varterm
from tests.helpers import POSITIONS, answer, but_for_rounding, cli, exceptions, simulated_prices
from varterm.backtesting import engine
from varterm.jobs.runtime.cache import package_digest, results_folder, source_digest, sweep
from varterm.models.registry import MODELS
from varterm.portfolio.feeds.feed import FeedScenarios, Vectors
from varterm.triage import detection


@pytest.fixture
def computed(monkeypatch):
    """The number of closes in each forecast since the list was last cleared."""
    counts, real = [], engine.forecast_block

    def counting(model, scenarios, horizon):
        counts.append(len(scenarios.dates))
        return real(model, scenarios, horizon)

    monkeypatch.setattr(engine, "forecast_block", counting)
    return counts


@pytest.fixture
def prices(prices):
    size, value = simulated_prices(seed=2)[["AAA", "CCC"]].to_numpy().T
    return prices.assign(SPX=prices["IDX"], SMB=size, HML=value)


def backtest(model, *options):
    command = (
        "backtest",
        "--model",
        model,
        "--start",
        "2019-05-01",
        "--jobs",
        1,
        "--series",
        "days.csv",
    )
    return [answer(*command, *options), pd.read_csv("days.csv").fillna("").to_numpy().tolist()]


def test_the_daily_run_computes_only_the_new_days(desk, prices, computed):
    prices[:-30].to_csv(desk / "market" / "prices.csv")
    cli("run")
    prices.to_csv(desk / "market" / "prices.csv")
    computed.clear()
    cli("run")
    assert [count for count in computed if count > 1] == [30]  # The rest are for the summary.
    assert exceptions("--all") == but_for_rounding(evidence_from_scratch(desk, "--no-cache"))


def evidence_from_scratch(desk, *options):
    (desk / "varterm.db").unlink()
    cli("run", *options)
    return exceptions("--all")


def test_evidence_is_recalled_until_a_later_price_changes(filed, prices, monkeypatch):
    before = exceptions("--all")
    with monkeypatch.context() as patch:
        patch.delattr(detection, "replica_of")
        assert evidence_from_scratch(filed) == before
    days_after = prices.index[prices.index > before[3]["date"]]
    prices.loc[days_after[2] :, "AAA"] *= 0.7
    prices.to_csv(filed / "market" / "prices.csv")
    after = evidence_from_scratch(filed)
    assert after == but_for_rounding(evidence_from_scratch(filed, "--no-cache"))
    [same_day] = (one for one in after if one["date"] == before[3]["date"])
    assert same_day["forward_p"] != before[3]["forward_p"]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.slow
def test_every_model_carries_on_to_the_same_figures(desk, prices, computed, model):
    prices[:-3].to_csv(desk / "market" / "prices.csv")
    backtest(model)
    prices.to_csv(desk / "market" / "prices.csv")
    computed.clear()
    carried_on = backtest(model)
    assert sum(computed) == 3
    assert carried_on == but_for_rounding(backtest(model, "--no-cache"))


@pytest.mark.parametrize(
    ("model", "series"),
    [
        ("normal", "AAA"),
        ("normal", "IDX"),
        ("normal", "CCC"),
        ("fama-french", "HML"),
        ("regime:features=SMB:vol5", "SMB"),
    ],
)
def test_a_restated_price_is_never_missed(desk, prices, model, series):
    before = backtest(model)
    prices.loc["2019-06-03", series] *= 1.05
    prices.to_csv(desk / "market" / "prices.csv")
    assert before != backtest(model) == but_for_rounding(backtest(model, "--no-cache"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("1000", "1001"),
        ("600,IDX", "600,AAA"),
        ("quantity", "value"),
        ("20%", "21%"),
        ("call", "put"),
    ],
)
def test_a_changed_position_is_never_missed(desk, old, new):
    header, *rows = POSITIONS.splitlines()
    text = "\n".join(
        [
            f"{header},type,moneyness,tenor,vol",
            *(f"{row},,,," for row in rows),
            "main,BBB,900,,call,1,1y,20%",
        ]
    )
    (desk / "positions.csv").write_text(text)
    before = backtest("historical")
    (desk / "positions.csv").write_text(text.replace(old, new))
    assert (
        before != backtest("historical") == but_for_rounding(backtest("historical", "--no-cache"))
    )


def test_a_restated_feed_is_never_missed(empty, feed):
    feed.load()
    before = backtest("normal")
    feed.vectors.loc[400, "s7"] = -9000
    feed.pnl.loc[450, "clean_pnl"] += 1
    feed.load()
    assert before != backtest("normal") == but_for_rounding(backtest("normal", "--no-cache"))


def test_a_feeds_evidence_follows_the_dates_of_its_moves():
    days = np.arange("2024-01-01", "2024-01-11", dtype="datetime64[D]")
    vectors = Vectors(days[[0, 4, 9]], np.ones((3, 2)))
    dated = replace(vectors, scenario_dates=days[[[0, 0], [3, 4], [8, 9]]])
    redated = replace(vectors, scenario_dates=days[[[0, 0], [2, 4], [8, 9]]])

    def digests(vectors, calendar):
        return np.array(list(FeedScenarios(vectors, calendar, np.arange(3)).digests()))

    assert list(digests(dated, days) == digests(redated, days)) == [True, False, False]
    assert list(digests(vectors, days) == digests(vectors, np.delete(days, 6))) == [
        True,
        True,
        False,
    ]


def test_it_may_be_damaged_deleted_or_unwritable(desk):
    expected = backtest("ewma")
    [path] = results_folder().iterdir()
    whole = path.read_bytes()
    for place in range(0, len(whole), len(whole) // 12):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        assert backtest("ewma") == expected
    shutil.rmtree(results_folder())
    results_folder().write_text("in the way")
    assert backtest("ewma") == expected


def test_what_was_used_longest_ago_goes_first(desk, computed):
    for model in ("normal", "ewma"):
        backtest(model)
    for path in results_folder().iterdir():
        os.utime(path, (0, 0))
    backtest("normal")
    sweep(most=path.stat().st_size + 100)
    computed.clear()
    backtest("normal")
    assert not computed and len(list(results_folder().iterdir())) == 1


@pytest.fixture
def package(tmp_path):
    """A stand-in for the package, with one small file for each kind in each of its folders."""
    real, root = Path(varterm.__file__).parent, tmp_path / "package"
    for path in real.rglob("[!.]*.*"):
        if path.is_file() and not {"__pycache__", "sample_data", "themes"} & set(path.parts):
            stand_in = root / path.parent.relative_to(real) / f"file{path.suffix}"
            stand_in.parent.mkdir(parents=True, exist_ok=True)
            stand_in.write_text("before")
    (root / "new" / "nested").mkdir(parents=True)
    (root / "new" / "nested" / "table.json").write_text("before")
    return root


def test_the_code_digest_is_of_the_whole_package():
    assert source_digest() == package_digest(Path(varterm.__file__).parent)


def test_editing_or_renaming_a_file_in_any_folder_changes_the_digest(package):
    files = [path for path in package.rglob("*") if path.is_file()]
    assert package / "instruments" / "file.py" in files
    digests = [package_digest(package)]
    for path in files:
        path.write_text("after")
        digests.append(package_digest(package))
        path.rename(path.with_stem("renamed"))
        digests.append(package_digest(package))
    assert len(set(digests)) == len(digests)


def test_a_checkout_and_an_installed_wheel_have_one_digest(package, tmp_path):
    installed = shutil.copytree(package, tmp_path / "elsewhere")
    for name in ("jobs/__pycache__/file.pyc", "sample_data/prices.csv", "themes/a.toml", ".swp"):
        (installed / name).parent.mkdir(exist_ok=True)
        (installed / name).write_text("no source")
    assert package_digest(installed) == package_digest(package)
