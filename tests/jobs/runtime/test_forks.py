"""Forked workers. Each test has a process of its own, since pytest's has threads."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import ROOT, answer, exceptions

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")

TASKS = """
import json, os, pathlib, sys, threading
from varterm.jobs.runtime.forks import may_fork
from varterm.jobs.runtime.progress import silent
from varterm.jobs.runtime.workers import Workers

died = pathlib.Path(sys.argv[1])

def reciprocal(number):
    if number < 0 or (number == 4 and not died.exists()):
        if number == 4:
            died.touch()
        os._exit(1)
    return 1 / number

# A lambda cannot be pickled, so only a fork can run it.
results = Workers(2).run("", [1, -1, 2, 0, 4, 5], lambda n: lambda _: reciprocal(n), silent)
shown = list(map(str, results))
threading.Thread(target=threading.Event().wait, daemon=True).start()
print(json.dumps([shown, may_fork()]))
"""

ONE_BACKTEST = """
import json, os, pathlib, sys
from varterm.backtesting import engine
from varterm.backtesting.engine import Measure
from varterm.backtesting.memory import FigureCache
from varterm.errors import InputError
from varterm.jobs.data.loading import Sources, load
from varterm.jobs.runtime import workers
from varterm.models.registry import parse_model
from varterm.workspace.folder import Workspace

workers._SECONDS_WORTH_FORKS = 1e-9
engine._CELLS_PER_BLOCK = 5_000
spread = workers.Workers(2).spread
inputs = load(Workspace(pathlib.Path(sys.argv[1])), Sources())
history = inputs.history(inputs.books()[0])

def var(memory=None, **options):
    model = parse_model("historical")
    return engine.roll(model, history, Measure(), memory=memory, **options).track.var.tolist()

def refuse_the_last(number):
    if number == 4:
        raise InputError("the last is bad")

first = FigureCache()
shared_out = var(first, spread=spread)
second = FigureCache(first.worth_keeping(0))
found = {
    "figures": [var(), shared_out, var(second, spread=spread)],
    "cache": [*(len(each.worth_keeping(0).keys) for each in (first, second)), second.has_learnt],
    "processes": len(set(spread(lambda number: os.getpid(), 5))),
}
try:
    list(spread(refuse_the_last, 5))
except InputError as error:
    found["error"] = str(error)
print(json.dumps(found))
"""


def python(*arguments):
    environment = os.environ | {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, *map(str, arguments)]
    return json.loads(subprocess.check_output(command, env=environment))


def test_results_come_in_order_and_a_failure_stops_no_other(tmp_path):
    results, forks_beside_a_thread = python("-c", TASKS, tmp_path / "died")
    first, killed, second, crashed, killed_once, last = results
    assert [first, second, killed_once, last] == ["1.0", "0.5", "0.25", "0.2"]
    assert "its worker died" in killed
    assert "ZeroDivisionError" in Path(crashed.rpartition(" in ")[2]).read_text()
    assert not forks_beside_a_thread


def test_forks_share_out_one_backtest_and_fill_its_cache(desk):
    found = python("-c", ONE_BACKTEST, desk)
    alone, shared_out, recalled = found["figures"]
    assert len(alone) > 100 and alone == shared_out == recalled
    assert found["cache"] == [len(alone), len(alone), False]
    assert (found["processes"], found["error"]) == (3, "the last is bad")


@pytest.mark.slow
def test_forks_file_what_one_process_files(desk, tmp_path):
    with (desk / "positions.csv").open("a") as file:
        file.write("other,BBB,5,\nthird,AAA,-7,\n")
    copy = shutil.copytree(desk, tmp_path / "copy")
    forked = python("-m", "varterm", "-w", copy, "run", "--jobs", 2, "--format", "json")
    assert answer("run", "--jobs", 1)["results"] == forked["results"]
    alone = exceptions("--all")
    shutil.copy(copy / "varterm.db", desk / "varterm.db")
    assert alone and exceptions("--all") == alone
