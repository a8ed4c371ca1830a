"""A program written against the release gets the same answers."""

from pathlib import Path

import pytest

import varterm
from tests.helpers import cli
from tests.release import python_api
from tests.release.commands import RELEASED_GAP_RULE, TIDY, WITH_GAPS, command_tree
from tests.release.copies import recorded
from tests.release.matching import (
    assert_csv_matches,
    assert_matches,
    assert_starts_with,
    differences,
)

pytestmark = pytest.mark.usefixtures("released_desk")


def without_additions(released, current):
    """Leave out the models and log entries that came after the release."""
    if "models" in released:
        by_name = {model["name"]: model for model in current["models"]}
        return current | {"models": [by_name.get(model["name"]) for model in released["models"]]}
    if isinstance(released.get("entries"), list):
        return current | {"entries": current["entries"][: len(released["entries"])]}
    return current


def assert_answers_as_released(name, command, *extra):
    released, current = recorded(name), command.answer(*extra)
    assert current["exit_code"] == released["exit_code"]
    document = without_additions(released["json"], current["json"])
    assert_matches(released["json"], document, command.tolerance, command.unpinned)
    if command.has_csv:
        assert_starts_with(released["csv_header"], command.csv_header(*extra))


@pytest.mark.parametrize("name", TIDY)
def test_a_command_answers_as_released(name):
    assert_answers_as_released(name, TIDY[name])


@pytest.mark.parametrize("name", WITH_GAPS)
def test_the_released_rule_for_gaps_gives_the_released_figures(name):
    assert_answers_as_released(name, WITH_GAPS[name], *RELEASED_GAP_RULE)


def test_exported_decisions_are_as_released():
    assert_csv_matches(recorded("inbox-export"), cli("inbox", "export").stdout.splitlines())


def test_a_backtests_daily_series_is_as_released():
    cli("backtest", "--book", "weights", "--start", "2019-12-02", "--series", "series.csv")
    assert_csv_matches(recorded("backtest-series"), Path("series.csv").read_text().splitlines())


def test_every_released_command_and_option_remains():
    released, current = recorded("command-tree"), command_tree()
    assert_matches(released, current)
    for command, parameters in released.items():
        added = current[command].keys() - parameters.keys()
        assert not [name for name in added if current[command][name]["required"]]


def test_the_api_keeps_its_names():
    assert set(recorded("api-names")) <= set(varterm.__all__)
    assert all(hasattr(varterm, name) for name in varterm.__all__)
    assert issubclass(varterm.InputError, varterm.VartermError)
    assert issubclass(varterm.DataWarning, Warning)


@pytest.mark.parametrize("function", recorded("api-signatures"))
def test_a_function_takes_its_released_arguments(function):
    released, current = recorded("api-signatures")[function], python_api.signatures()[function]
    by_position = [given for given in released if given["kind"] == "POSITIONAL_OR_KEYWORD"]
    assert_starts_with(by_position, current)
    assert [given for given in released if given not in current] == []
    added = [given for given in current if given not in released]
    assert [given for given in added if given["default"] == "required"] == []


def test_the_api_returns_its_released_columns_and_figures():
    current = python_api.results()
    for name, released in recorded("api-results").items():
        assert_starts_with(released["columns"], current[name]["columns"])
        assert_matches({name: released["rows"]}, {name: current[name]["rows"]})


@pytest.mark.parametrize(
    ("released", "current", "is_allowed"),
    [
        ({"var": 100.0}, {"var": 100.000001, "filled": 0.1}, True),
        ({"reason": "too few days"}, {"reason": "it needs more days"}, True),
        ({"var": 100.0}, {"var": 100.0001}, False),
        ({"var": 100.0}, {"var": float("nan")}, False),
        ({"var": 100.0}, {"var": None}, False),
        ({"var": None}, {}, False),
        ({"filed": 0}, {"filed": False}, False),
        ({"results": [1]}, {"results": [1, 2]}, False),
        ({"reason": None}, {"reason": "it failed"}, False),
        ({"id": 1, "reason": "proxy"}, {"id": 1, "reason": "bad data"}, False),
    ],
)
def test_the_comparison_allows_additions_and_rewording_alone(released, current, is_allowed):
    assert (list(differences(released, current)) == []) == is_allowed
