"""A book's limits with nothing left to its other settings, and the model that each one uses."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from varterm.backtesting.engine import Measure
from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.models.registry import Choice, configure, parse_model
from varterm.stress.replay import parse_episode
from varterm.workspace.files.scenario_file import Saved, read_scenarios
from varterm.workspace.folder import Workspace
from varterm.workspace.limits import NAV_BY_DATE, NAV_OF_POSITIONS, Figure, Limit, Unit


def limited_books(inputs: Inputs) -> list[str]:
    """Return the books that are there now and have a limit."""
    return [book for book in inputs.books() if inputs.settings.book(book).has_limits]


def limits_of(inputs: Inputs, book: str) -> list[Limit]:
    """Return the limits that the settings give a book, that of `limit = N` first."""
    settings = inputs.settings.book(book)
    plain = [Limit(Figure.VAR, settings.limit, is_plain=True)] if settings.limit else []
    return completed(inputs, book, [*plain, *settings.limits])


def completed(inputs: Inputs, book: str, limits: Sequence[Limit]) -> list[Limit]:
    """Fill in what the limits leave to the book, and give each a name of its own."""
    settings = inputs.settings.book(book)
    named = Counter[str]()
    result = []
    for given in limits:
        limit = replace(
            given, scenarios=tuple(_looked_up(inputs, each) for each in given.scenarios)
        )
        if limit.is_modelled:
            level = settings.level if limit.figure is Figure.VAR else settings.es_level
            limit = replace(limit, level=limit.level or level, model=limit.model or settings.model)
        if limit.unit is not Unit.MONEY:
            nav = NAV_BY_DATE if isinstance(settings.nav, tuple) else settings.nav
            limit = replace(limit, nav=limit.nav or nav or NAV_OF_POSITIONS)
        name = limit.name or limit.default_name()
        named[name] += 1
        result.append(replace(limit, name=f"{name} ({named[name]})" if named[name] > 1 else name))
    return result


def _looked_up(inputs: Inputs, scenario: Saved) -> Saved:
    """Return the saved scenario or the episode that has this name; it stays bare if none does."""
    if scenario.shocks or scenario.period:
        return scenario
    with suppress(InputError):
        folder = inputs.settings.folder
        saved = read_scenarios(Workspace(folder)) if folder else {}
        return saved.get(scenario.name) or replace(scenario, period=parse_episode(scenario.name))
    return scenario


def measure_of(inputs: Inputs, book: str, limit: Limit) -> Measure:
    if limit.figure is Figure.VAR:
        return inputs.measure(book, level=limit.level, horizon=limit.horizon)
    return inputs.measure(book, es_level=limit.level, horizon=limit.horizon)


def choice_of(inputs: Inputs, book: str, limit: Limit) -> Choice:
    """Return the limit's model, with a window that is as long as its rules ask."""
    record = inputs.record(book)
    spec, vector = limit.model or record.label, inputs.default_window(book)
    model = asked = parse_model(spec, vector)
    if limit.window:
        model = configure(model, {"window": limit.window})
    elif vector and 0 < (excess := model.history_needed(limit.horizon) - vector) < limit.horizon:
        # A feed's vector is all its history, so overlapping changes must come out of it.
        model = replace(model, window=max(model.window - excess, 2))
    days = model.history_needed(limit.horizon) if vector else model.window
    if days < limit.fewest_days:
        model = replace(model, window=model.window + limit.fewest_days - days)
    return Choice(spec if model == asked else model.spec(), model, model == record.model)
