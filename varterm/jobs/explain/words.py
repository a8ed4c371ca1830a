"""A change in VaR in words: a sentence for a daily comment, and a few words for a table."""

from collections.abc import Sequence

from varterm.jobs.explain.change import Change, Driver, ScenarioDay, Window
from varterm.text import counted, money, printable

LONGEST_REASON = 24
_WORTH_NAMING = 0.05
"""Of the parts' total size: a smaller part is given without its causes."""
_MOST_NAMED = 3
_ENOUGH_NAMED = 0.8
_UNCHANGED = 1e-9
_FEW_DAYS = 10
_REWEIGHTINGS = {
    "age-weighted": ("scenarios aged", "the worst days grew older, and count for less"),
    "regime": ("regime changed", "other past days are now most like today"),
}
"""What moves these models' VaR when no large loss enters or leaves, in brief and in full."""


def sentence(change: Change) -> str:
    """Return the change and each of its parts, the largest first, with what lies behind them."""
    if change.var_to is None:
        return printable(f"There is no VaR to explain: {change.error}.")
    if change.var_from is None:
        return printable(f"VaR is {money(change.var_to)}, and {change.unavailable}.")
    parts = _parts(change)
    total = sum(abs(amount) for _, amount in parts)
    clauses = [
        f"{name} {'added' if amount > 0 else 'took off'} {money(abs(amount))}"
        + (
            f" ({why})"
            if abs(amount) >= _WORTH_NAMING * total and (why := causes(change, name))
            else ""
        )
        for name, amount in parts
    ]
    text = _headline(change, change.var_from, change.var_to)
    if clauses:
        text += ": " + " and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
    if change.unavailable and change.trades_and_prices != 0:
        text += f"; {change.unavailable}"
    return printable(text + ".")


def main_reason(change: Change) -> str:
    """Return the cause of the largest part that goes the way of the change."""
    if change.change is None:
        return "no VaR" if change.var_to is None else "no earlier VaR"
    if change.opened or change.closed:
        return "book opened" if change.opened else "book closed"
    if change.scenarios is None:
        return "cannot be split"
    if not (parts := _parts(change)):
        return "no change"
    if change.var_to == 0:  # Whatever the window did, nothing is left for it to act on.
        parts.sort(key=lambda part: part[0] == "scenarios")
    name, amount = next((part for part in parts if part[1] * change.change > 0), parts[0])
    options = _window_reasons(change, amount) if name == "scenarios" else []
    if drivers := leading(drivers_of(change, name), amount):
        # Positions that moved for the same reason count as one.
        alike = [each for each in drivers_of(change, name) if each.briefs == drivers[0].briefs]
        first = drivers[0]._replace(effect=sum(each.effect for each in alike))
        options = _driver_reasons(name, first, amount)
    return next(printable(text) for text in [*options, name] if len(text) <= LONGEST_REASON)


def causes(change: Change, part: str) -> str:
    """Return what lies behind one part: trades, prices, both of them, or scenarios."""
    if part == "scenarios":
        return _window_causes(change)
    if not (drivers := drivers_of(change, part)):
        return _book_growth(change)
    named = leading(drivers, dict(_parts(change)).get(part, 0.0))
    words = [driver.phrase for driver in named]
    shared = {driver.what for driver in named}
    if len(named) > 1 and len(shared) == 1 and words[0].endswith(f" with {named[0].what}"):
        names = [driver.name for driver in named]
        return f"{', '.join(names[:-1])} and {names[-1]} with {named[0].what}"
    others = len(drivers) - len(named)
    if part == "trades" and words and others:
        words.append(f"and {counted(others, 'other')}")
    return ", ".join(words)


def _book_growth(change: Change) -> str:
    if change.growth is None or abs(moved := change.growth - 1) < 0.0005:
        return ""
    verb = "rose" if moved > 0 else "fell"
    return f"under the same scenarios, the book's volatility {verb} {abs(moved):,.1%}"


def drivers_of(change: Change, part: str) -> Sequence[Driver]:
    return {
        "trades": change.trade_drivers,
        "prices": change.price_drivers,
        "trades and prices": change.sub_book_drivers,
    }.get(part, ())


def leading(drivers: Sequence[Driver], amount: float) -> list[Driver]:
    """Return the few largest drivers that go a part's way, and make up most of those that do."""
    along = [driver for driver in drivers if driver.effect * amount > 0] or list(drivers[:1])
    enough = _ENOUGH_NAMED * sum(abs(driver.effect) for driver in along)
    named: list[Driver] = []
    for driver in along[:_MOST_NAMED]:
        named.append(driver)
        if sum(abs(each.effect) for each in named) >= enough:
            break
    return named


def _parts(change: Change) -> list[tuple[str, float]]:
    """Return the parts that are more than rounding, the largest first."""
    least = _UNCHANGED * max(abs(change.var_from or 0), abs(change.var_to or 0))
    known = ((name, amount) for name, amount in change.parts.items() if abs(amount) > least)
    return sorted(known, key=lambda part: -abs(part[1]))


def _headline(change: Change, first: float, last: float) -> str:
    dates = f"from {change.start} to {change.as_of}"
    if change.start == change.as_of:
        dates = f"at the close of {change.as_of}"
    if abs(last - first) <= _UNCHANGED * abs(last):
        return f"VaR stayed at {money(last)} {dates}"
    size = money(abs(last - first))
    if (relative := change.relative_change) is not None and abs(relative) >= 0.0005:
        size += f" ({abs(relative):,.1%})"
    event = ", as the book opened" if change.opened else ", as the book closed" * change.closed
    return f"VaR {'rose' if last > first else 'fell'} {size} to {money(last)} {dates}{event}"


def _driver_reasons(part: str, first: Driver, amount: float) -> list[str]:
    """Return ways to name a part's largest driver, the fullest first."""
    if abs(first.effect) >= abs(amount) / 2:
        return list(first.briefs)
    return [f"{part}, led by {name}" for name in (first.name, first.name.split(" ")[0])]


def _window_reasons(change: Change, amount: float) -> list[str]:
    window = change.window
    days, verb = (window.entered, "entered") if amount > 0 else (window.left, "left")
    if (implied := window.implied) and implied.effect / amount > 0.5:
        first, last = implied.levels
        if (last - first) * amount > 0:
            return [f"{implied.name} {_moved(first, last)}", f"implied vol {_moved(first, last)}"]
    if window.volatility is not None:
        first, last = window.volatility
        if first and (last - first) * amount > 0:
            return [f"volatility {_moved(first, last)}"]
        return ["model refitted"]
    if days:
        return [f"{days[0].day or 'a large loss'} {verb}"]
    if window.revised:
        return [f"past of {window.revised} revised", "past moves revised"]
    return list(_REWEIGHTINGS.get(change.choice.model.name, ())[:1])


def _moved(first: float, last: float) -> str:
    size = abs(last / first - 1)
    return ("up" if last > first else "down") + (f" {size:,.0%}" if size >= 0.01 else "")


def _window_causes(change: Change) -> str:
    window = change.window
    if window.volatility is not None:
        return _volatility_causes(window, window.volatility, change.scenarios or 0.0)
    sides = [
        (window.entered, f"{_losses(window.entered)} entered"),
        (window.left, f"{_losses(window.left)} left"),
    ]
    words = [text for days, text in (sides if (change.scenarios or 0) > 0 else sides[::-1]) if days]
    if words:
        words[0] += " the window"
    if window.revised:
        words.append(f"the past moves of {window.revised} were estimated anew")
    if words:
        return ", and ".join(words)
    if reweighting := _REWEIGHTINGS.get(change.choice.model.name):
        return reweighting[1]
    return f"the window moved on by {counted(window.days_in, 'day')}" if window.days_in else ""


def _volatility_causes(window: Window, volatility: tuple[float, float], part: float) -> str:
    text = f"the fitted daily volatility {_from_to(*volatility)}"
    if (latest := window.latest) and window.days_in == 1:
        text += f" after {_result(latest)}"
    elif latest and window.days_in <= _FEW_DAYS:
        text += f", the largest new move being {_result(latest)}"
    if window.left:
        text += f", and {_losses(window.left)} left the window"
    elif (volatility[1] - volatility[0]) * part < 0:
        text = f"the fitted tail {'widened' if part > 0 else 'narrowed'}, though {text}"
    if window.implied:
        text = f"{window.implied.name} {_from_to(*window.implied.levels)}, and {text}"
    return text


def _from_to(first: float, last: float) -> str:
    if money(first) == money(last):
        return f"stayed at {money(last)}"
    return f"{'rose' if last > first else 'fell'} from {money(first)} to {money(last)}"


def _result(scenario: ScenarioDay) -> str:
    text = f"a {'loss' if scenario.pnl < 0 else 'gain'} of {money(abs(scenario.pnl))}"
    return f"{text} on {scenario.day}" if scenario.day else text


def _losses(days: Sequence[ScenarioDay]) -> str:
    if len(days) < 2:
        return "".join(map(_result, days))
    named = [str(each.day) for each in days if each.day]
    if len(days) > _MOST_NAMED or len(named) < len(days):
        worst = _result(days[0]).removeprefix("a loss of ")
        return f"{len(days):,} large losses, the worst {worst},"
    return f"the losses of {', '.join(named[:-1])} and {named[-1]}"
