"""One process, several, and a real Dask cluster give the same, whatever fails."""

import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from distributed import LocalCluster

from tests.helpers import ROOT, answer, cli, error, exceptions
from tests.network import LOOPBACK
from varterm.jobs.runtime import pools
from varterm.jobs.runtime.progress import silent
from varterm.jobs.runtime.workers import Workers

pytestmark = pytest.mark.slow

BACKTEST = (
    "backtest",
    "--start",
    "2016-01-01",
    "--no-cache",
    "--model",
    "historical",
    "--model",
    "single-factor",
)


@pytest.fixture
def cluster():
    """Returns the scheduler's address, and what starts a worker."""
    started = []
    options = {"host": LOOPBACK, "scheduler_port": 0, "dashboard_address": f"{LOOPBACK}:0"}
    with LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **options) as local:

        def add(*words):
            command = [sys.executable, "-m", "tests.dask_worker", local.scheduler_address, *words]
            started.append(subprocess.Popen(command, cwd=ROOT))
            local.wait_for_workers(len(started), timeout=60)
            return started[-1]

        yield local.scheduler_address, add
        for process in started:
            process.kill()
            process.wait()


@pytest.fixture
def firm(demo, feed):
    """Stocks, options, bonds, currencies, proxies, sub-books and a feed."""
    (demo / "varterm.db").unlink()
    feed.load()
    (demo / "varterm.db").with_suffix(".before").write_bytes((demo / "varterm.db").read_bytes())
    return demo


def filed_afresh(root, *options):
    shutil.copy(root / "varterm.before", root / "varterm.db")
    return answer("run", "--no-cache", *options), exceptions("--all")


def test_processes_give_identical_results(firm):
    assert answer(*BACKTEST, "--jobs", 2) == answer(*BACKTEST, "--jobs", 1)
    alone = filed_afresh(firm, "--jobs", 1)
    assert alone[0]["filed"] > 30 and filed_afresh(firm, "--jobs", 2) == alone


def test_a_cluster_gives_identical_results_though_a_worker_dies(firm, cluster):
    address, add = cluster
    doomed, _ = add("doomed"), add()
    assert answer(*BACKTEST, "--scheduler", address) == answer(*BACKTEST, "--jobs", 1)
    assert filed_afresh(firm, "--scheduler", address) == filed_afresh(firm, "--jobs", 1)
    assert doomed.poll() == 9


def test_a_cluster_without_workers_is_an_error_and_no_hang(desk, cluster, monkeypatch):
    monkeypatch.setattr(pools, "SECONDS_WITHOUT_WORKERS", 0.1)
    assert (
        "main: the cluster has no workers" in cli("run", "--scheduler", cluster[0], code=1).stderr
    )


def test_offline_allows_only_a_cluster_on_this_machine(desk):
    assert "the network is forbidden" in error("run", "--scheduler", "tcp://scheduler.invalid:8786")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failing_book_stops_no_other(desk, jobs):
    with (desk / "positions.csv").open("a") as file:
        file.write("broken,AAB,1,\nother,BBB,5,\n")
    found = answer("run", "--jobs", jobs, code=2)["results"]
    assert [(one["book"], one["filed"] > 0) for one in found] == [
        ("broken", False),
        ("main", True),
        ("other", True),
    ]
    assert "did you mean" in found[0]["reason"]
    assert [one["book"] for one in answer("backtest", "--jobs", jobs, code=2)["results"]] == [
        "main",
        "other",
    ]


def reciprocal(number, progress):
    if number < 0:
        os._exit(1)
    return 1 / number


def test_a_task_that_crashes_or_kills_its_process_fails_alone():
    numbers = [1, -1, 2, 0, *range(4, 16)]
    first, killed, second, crashed, *rest = Workers(2).run(
        "", numbers, lambda one: partial(reciprocal, one), silent
    )
    assert [first, second, *rest] == [1 / number for number in numbers if number > 0]
    assert "its worker died" in str(killed)
    assert "ZeroDivisionError" in Path(str(crashed).rpartition(" in ")[2]).read_text()
