"""Risk grouped by a column of the positions file, such as sector or trader."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from varterm.columns import Column, Columns, Kind
from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.jobs.morning.total import Total
from varterm.jobs.risk.sharing import finite, measurer_of, shares_of
from varterm.jobs.runtime.progress import Progress, silent
from varterm.models.allocation import components
from varterm.portfolio.positions import Labels, Position, book_key
from varterm.tables.vocabulary import heading_key
from varterm.text import near_names, quoted

BLANK = "(blank)"
FEEDS = "(feeds)"
_BUILT_IN: dict[str, Callable[[Position], str]] = {
    "book": lambda position: position.book,
    "symbol": lambda position: position.symbol,
    "type": lambda position: position.instrument.type_name,
}


@dataclass(frozen=True, eq=False)
class Group:
    """Its components add up to the total with those of the others; standalone, it is held alone.

    `members` are places among the total's parts.
    """

    name: str
    members: Sequence[int]
    share: float | None
    component_var: float | None
    component_es: float | None
    standalone_var: float | None
    standalone_es: float | None
    position: Position | None = None
    """If the group is that one position."""

    def to_record(self) -> dict[str, Any]:
        return GROUP_COLUMNS.record(self)


GROUP_COLUMNS = Columns(
    Column("Group", "group", get="name", shrinks=True),
    Column("Positions", "positions", Kind.COUNT, lambda group: len(group.members), optional=2),
    Column("% VaR", "share", Kind.PERCENT),
    Column("Component VaR", "component_var", Kind.MONEY),
    Column("Standalone VaR", "standalone_var", Kind.MONEY),
    Column("Component ES", "component_es", Kind.MONEY, optional=3),
    Column("Standalone ES", "standalone_es", Kind.MONEY, optional=4),
)


def group_columns(inputs: Inputs) -> list[str]:
    """Return what risk can be grouped by: the user's own columns first."""
    rows = {
        position.labels: None
        for book in inputs.in_files.snapshots
        for position in inputs.in_files.latest(book)
    }
    headings: dict[str, str] = {}
    for heading in (*(heading for labels in rows for heading, _ in labels), *_BUILT_IN):
        headings.setdefault(_key(heading), heading)
    return list(headings.values())


def require_column(inputs: Inputs, name: str) -> str:
    """Return the column that is meant, as the file heads it."""
    known = group_columns(inputs)
    for heading in known:
        if _key(heading) == _key(name):
            return heading
    raise InputError(
        f"--by: no position has anything in a column {quoted(name)}; {near_names(name, known)}"
    )


def risk_by(inputs: Inputs, total: Total, column: str, progress: Progress = silent) -> list[Group]:
    """Share the total among the values in a column, the largest component first."""
    parts = _parts(total)
    key = _key(column)
    labels = _labels(inputs, parts)
    is_own = any(_key(heading) == key for row in set(labels) for heading, _ in row)
    spellings: dict[str, str] = {}
    members = defaultdict(list)
    for place, (part, row) in enumerate(zip(parts, labels, strict=True)):
        if not isinstance(part, Position):
            name = part if key == "book" else FEEDS
        elif key in _BUILT_IN and not is_own:
            name = _BUILT_IN[key](part)
        else:
            name = next((cell for heading, cell in row if _key(heading) == key), BLANK)
        members[spellings.setdefault(book_key(name), name)].append(place)
    return _shared(total, list(members.items()), progress)


def risk_of_positions(
    total: Total, members: Sequence[int] | None = None, progress: Progress = silent
) -> list[Group]:
    """Share out the part of the total that these parts make, or all of it, one by one."""
    parts = _parts(total)
    places = range(len(parts)) if members is None else members
    names = [part.name if isinstance(part, Position) else part for part in parts]
    return _shared(total, [(names[place], [place]) for place in places], progress)


def _shared(
    total: Total, groups: Sequence[tuple[str, list[int]]], progress: Progress
) -> list[Group]:
    risk, combined, parts = total.risk, total.combined, _parts(total)
    assert risk is not None and combined is not None
    owner = np.full(len(parts), len(groups))  # The parts in no group make one more.
    for index, (_, places) in enumerate(groups):
        owner[places] = index
    count = int(owner.max()) + 1
    measure = measurer_of(
        lambda weights: combined.reweighted(weights[:, owner]), np.ones(count, bool), risk, progress
    )
    whole = np.array([risk.var, risk.es])
    try:
        component = components(measure, whole, count, risk.choice.model.bump)
    except InputError:  # This model's risk cannot be shared out, but each group has its own.
        component = np.full((count, 2), np.nan)
    alone = measure(np.eye(count)[: len(groups)])
    shares = shares_of(component[:, 0], whole[0], count)
    shared = [
        Group(
            name=name,
            members=places,
            share=finite(shares[index]),
            component_var=finite(component[index, 0]),
            component_es=finite(component[index, 1]),
            standalone_var=finite(alone[index, 0]),
            standalone_es=finite(alone[index, 1]),
            position=only
            if len(places) == 1 and isinstance(only := parts[places[0]], Position)
            else None,
        )
        for index, (name, places) in enumerate(groups)
    ]
    return sorted(shared, key=lambda group: -(group.component_var or group.standalone_var or 0))


def _parts(total: Total) -> list[Position | str]:
    if total.combined is None:
        raise InputError(f"there is no total to share out: {total.reason}")
    return total.combined.parts


def _labels(inputs: Inputs, parts: Sequence[Position | str]) -> list[Labels]:
    """Return each part's labels as the files give them now; the stored holdings have none.

    Lots of one instrument are told apart by their size, or else by their order.
    """
    lots: dict[object, list[Position]] = defaultdict(list)
    for book in inputs.in_files.snapshots:
        for position in inputs.in_files.latest(book):
            lots[book, position.name].append(position)
    labels: list[Labels] = []
    for part in parts:
        if not isinstance(part, Position) or not (rows := lots[part.book, part.name]):
            labels.append(part.labels if isinstance(part, Position) else ())
            continue
        place = next((at for at, row in enumerate(rows) if row.size == part.size), 0)
        labels.append(rows.pop(place).labels)
    return labels


def _key(heading: str) -> str:
    return heading_key(heading) or heading
