import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

import curl_cffi
import pytest
from hypothesis import settings

from tests.helpers import SHARED, cli, make_workspace, simulated_feed, simulated_prices
from tests.network import keep_to_loopback
from varterm.workspace.preferences import remember

pytest_plugins = ["tests.yahoo_mock"]

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No test reaches the network, or the files of whoever runs it."""

    def refuse(*args, **kwargs):
        pytest.fail("a test tried to use the network")

    keep_to_loopback(monkeypatch.setattr, refuse)
    monkeypatch.setattr(curl_cffi.Curl, "perform", refuse)
    monkeypatch.setenv("VARTERM_OFFLINE", "1")
    monkeypatch.delenv("VARTERM_WORKSPACE", raising=False)
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for kind in ("DATA", "CONFIG", "CACHE", "STATE"):
        monkeypatch.setenv(f"XDG_{kind}_HOME", str(tmp_path / "home" / kind.lower()))
    monkeypatch.chdir(tmp_path)
    remember("models", ["normal", "ewma"])  # Most tests of the app need not wait for the blend.


@pytest.fixture
def shared():
    """The folder of published data. The project may not ship it, so no formula relies on it."""
    if SHARED is None:
        pytest.skip("it needs published data: set VARTERM_DATA (see docs/benchmarks.md)")
    for part in ("data", "reference", "layouts"):
        if not (SHARED / part).is_dir():
            pytest.skip(f"it needs published data: the folder in VARTERM_DATA has no {part}/")
    return SHARED


@pytest.fixture
def prices():
    return simulated_prices()


@pytest.fixture
def price_file(prices, tmp_path):
    prices.to_csv(tmp_path / "prices.csv")
    return tmp_path / "prices.csv"


@pytest.fixture
def desk(prices, tmp_path, monkeypatch):
    """A workspace in use, with one book that has a proxied position."""
    monkeypatch.setenv("VARTERM_WORKSPACE", str(tmp_path / "desk"))
    return make_workspace(tmp_path / "desk", prices)


@pytest.fixture
def filed(desk):
    cli("run")
    return desk


@pytest.fixture
def demo(tmp_path, monkeypatch):
    monkeypatch.setenv("VARTERM_WORKSPACE", str(tmp_path / "demo"))
    cli("init", tmp_path / "demo", "--demo")
    return tmp_path / "demo"


@pytest.fixture
def empty(tmp_path, monkeypatch):
    monkeypatch.setenv("VARTERM_WORKSPACE", str(tmp_path / "bank"))
    cli("init", tmp_path / "bank")
    return tmp_path / "bank"


@pytest.fixture
def feed():
    return simulated_feed()
