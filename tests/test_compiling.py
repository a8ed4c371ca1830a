"""Whatever is wrong with numba's cache, a kernel is compiled and gives its result."""

import importlib
import re
import resource
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import varterm
from varterm import compiling
from varterm.compiling import NotCompiledError, cached_only
from varterm.jobs.runtime import precompile

KERNEL = """
from varterm.compiling import kernel
from toy.parts import scaled

@kernel
def scaled_and_one(x):
    return scaled(x) + 1
"""
PART = """
from varterm.compiling import subroutine

@subroutine
def scaled(x):
    return 3 * x
"""
DAMAGES = {
    "truncated": lambda data: data[: len(data) // 2],
    "empty": lambda data: b"",
    "garbage": lambda data: np.random.default_rng(0).bytes(len(data)),
    "overwritten inside": lambda data: data[:300] + bytes(64) + data[364:],
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A package with one kernel."""
    folder = tmp_path / "toy"
    folder.mkdir()
    for name, text in (("__init__", '"""A toy."""'), ("whole", KERNEL), ("parts", PART)):
        (folder / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return folder


def next_run():
    """Return the kernel as a new process would find it."""
    for name in ("toy", "toy.whole", "toy.parts"):
        sys.modules.pop(name, None)
    compiling._sources.cache_clear()
    return importlib.import_module("toy.whole").scaled_and_one


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_index_or_data_file_is_compiled_again_and_mended(toy, suffix):
    assert next_run()(2.0) == 7
    for name, damage in DAMAGES.items():
        [path] = toy.glob(f"__pycache__/*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        with cached_only(), pytest.raises(NotCompiledError):
            next_run()(2.0)
        assert next_run()(2.0) == 7, name
        with cached_only():
            assert next_run()(2.0) == 7, name


def test_a_full_disk_costs_only_the_cache(toy):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        result = next_run()(2.0)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result == 7
    assert not list(toy.glob("__pycache__/*"))


def test_with_no_folder_to_write_in_it_compiles_and_knows_that_it_cannot_keep(toy, monkeypatch):
    (toy / "__pycache__").touch()  # Unlike a folder's mode, a file in its place stops root too.
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(toy / "__pycache__"))
    with cached_only(), pytest.raises(NotCompiledError) as raised:
        next_run()(2.0)
    assert not raised.value.can_be_kept
    assert next_run()(2.0) == 7


def test_a_changed_subroutine_in_another_file_is_noticed(toy):
    assert next_run()(2.0) == 7
    (toy / "parts.py").write_text(PART.replace("3 *", "30 *"))
    assert next_run()(2.0) == 61


def test_every_compiled_function_gets_this_cache():
    files = Path(varterm.__file__).parent.rglob("*.py")
    imports_numba = re.compile(r"^\s*(from|import) numba", re.MULTILINE)
    users = [path.name for path in files if imports_numba.search(path.read_text("utf-8"))]
    assert users == ["compiling.py"]


def test_progress_is_reported_only_when_there_is_compiling_to_do(toy, monkeypatch):
    tasks = []
    monkeypatch.setattr(precompile, "_run_garch_kernel", lambda: next_run()(2.0))
    monkeypatch.setattr(precompile, "_compile_in_another_process", lambda say: say("apart", 0, 1))
    for _ in range(2):
        precompile.prepare_kernels(lambda task, done, total: tasks.append(task))
    assert tasks == ["apart"]
