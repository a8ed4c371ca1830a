"""Other exceptions that bear on one: its event, its day, and the decisions behind its label."""

from collections.abc import Sequence

from rich.text import Text

from varterm.columns import Column
from varterm.jobs.exceptions.exception_analysis import Relatives
from varterm.jobs.exceptions.item_columns import ITEM_COLUMNS
from varterm.jobs.exceptions.items import Item
from varterm.views.inbox import LABEL_STYLES
from varterm.views.lines import ABSENT, heading, wrapped
from varterm.views.table import Cells, cells_of, figure, table

_LABEL = ITEM_COLUMNS["label"]
_EVENT_COLUMNS = (*ITEM_COLUMNS.pick("book", "level", "loss_to_var"), _LABEL, ITEM_COLUMNS["cause"])
_DAY_COLUMNS = (*ITEM_COLUMNS.pick("book", "loss_to_var"), _LABEL, ITEM_COLUMNS["cause"])
DATE_COLUMN = Column("Date", "date", get="filed.date", optional=1)
_REASON = Column("Reason", "reason", get="filed.decision.reason", optional=5, blank_if_none=True)
_DECISION_COLUMNS = (DATE_COLUMN, *ITEM_COLUMNS.pick("book", "loss_to_var"), _LABEL, _REASON)
_MOVER_COLUMNS = (DATE_COLUMN, ITEM_COLUMNS["book"], _LABEL)


def related_sections(item: Item, relatives: Relatives, width: int) -> list[list[Text]]:
    def section(title: str, columns: Sequence[Column], items: list[Item], none: str) -> list[Text]:
        rows = table(columns, [item_cells(columns, other) for other in items], width)
        return [heading(title, width), *(rows or wrapped(width, (none, "muted")))]

    sections = []
    if len(relatives.event) > 1:
        sections.append(section(f"Event {item.event}", _EVENT_COLUMNS, relatives.event, ""))
    others = [other for other in relatives.same_day if other.event != item.event]
    return [
        *sections,
        section("Other books that day", _DAY_COLUMNS, others, "No other book broke VaR."),
        section(
            "Most similar decided", _DECISION_COLUMNS, relatives.similar, "Nothing is decided."
        ),
    ]


def influence_lines(item: Item, relatives: Relatives, width: int) -> list[Text]:
    """Say which lessons apply to an open exception, and which decisions moved it most."""
    if (influence := relatives.influence) is None or not influence.lessons:
        return []
    lines = [heading("Why this suggestion", width)]
    for lesson in influence.lessons:
        lines += wrapped(width, lesson.sentence)
    moved = (
        f"Decisions moved the chance of a model issue from {min(influence.start, 0.99):.0%} to "
        f"{min(item.suggestion.p_model_issue, 0.99):.0%}."
    )
    rows = [
        (*item_cells(_MOVER_COLUMNS, other), f"{100 * shift:+.0f}")
        for other, shift in relatives.movers
    ]
    movers = table((*_MOVER_COLUMNS, figure("Points")), rows, width)
    return [*lines, *wrapped(width, (moved, "muted")), *movers]


def item_cells(columns: Sequence[Column], item: Item) -> Cells:
    """Return an exception's cells. A label that is only suggested has a question mark."""
    ratio, words = item.filed.evidence.loss_to_var, item.label.words
    return cells_of(
        columns,
        item,
        loss_to_var=ABSENT if ratio is None else f"{ratio:.2f}x",
        label=(words if item.filed.label else f"{words}?", LABEL_STYLES[item.label]),
        cause=item.filed.cause.words,
    )
