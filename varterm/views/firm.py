"""The firm's books as a tree, with their total, and its groups as a table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from rich.text import Text

from varterm.columns import Kind
from varterm.jobs.explain import Change
from varterm.jobs.limits import LimitCheck, Status
from varterm.jobs.morning.attention import JUMP, relative_change
from varterm.jobs.morning.groups import GROUP_COLUMNS, Group
from varterm.jobs.morning.total import Total
from varterm.jobs.risk.firm import BOOK_STATUS_COLUMNS, BookStatus
from varterm.market.grid import LONGEST_HOLIDAY
from varterm.portfolio.positions import lineage
from varterm.text import money, percent
from varterm.views.backtest import zone_cell
from varterm.views.lines import ABSENT, BLOCKS, Part, bar, wrapped
from varterm.views.risk import share_cell
from varterm.views.table import Cells, Column, Layout, cells_of, figure, table

_WIDE = 120
_SHARES_OF_DATA = ("filled_share", "proxied_share")
_LEAST_RANGE = 0.25
"""A sparkline's height stands for at least this share of VaR, so that a ripple looks like one."""
_WEEKDAYS_IN_A_YEAR = 261
_LIMIT_STYLES = {Status.OK: "none", Status.WARNING: "warn"}


class BookTable:
    """The columns and cells of some books. What they all share is said once, and has no column."""

    def __init__(self, statuses: Sequence[BookStatus], total: Total | None, width: int) -> None:
        self._is_wide = width >= _WIDE
        self._days = 20 if self._is_wide else 8
        risk = total.risk if total else None
        currencies = {each.currency for each in statuses} | {risk and risk.close.currency}
        levels = {each.level for each in statuses} | {risk and risk.measure.level}
        self._has_currencies = len(currencies - {None}) > 1
        self._has_levels = len(levels - {None}) > 1
        self._level = None if self._has_levels else next(filter(None, levels), None)
        es_levels = {each.es_level for each in statuses} | {risk and risk.measure.es_level}
        self._has_es_levels = len(es_levels - {None}) > 1
        es_level = None if self._has_es_levels else next(filter(None, es_levels), None)
        keyed = BOOK_STATUS_COLUMNS
        self.columns = (
            keyed["book"],
            replace(keyed["model"], optional=6),
            replace(keyed["as_of"], optional=4),
            replace(keyed["currency"], optional=0 if self._has_currencies else 7),
            replace(keyed["var"], title=f"VaR {percent(self._level)}" if self._level else "VaR"),
            replace(keyed["es"], optional=3, title=f"ES {percent(es_level)}" if es_level else "ES"),
            replace(figure("Change"), key="moved"),
            replace(keyed["change"], optional=5, title="Amount"),
            replace(keyed["main_reason"], title="Why", shrinks=True, optional=0),
            Column(f"{self._days} days", "trend", optional=1, crowds=True),
            replace(keyed["tightest_utilisation"], title="Limit"),
            replace(keyed["tightest_limit"], title="On", optional=4, shrinks=True),
            replace(keyed["zone"], short_title=""),
            keyed["zone_after_exclusions"],
            *(replace(column, optional=8) for column in keyed.pick(*_SHARES_OF_DATA)),
            keyed["open"],
            replace(keyed["data_age"], title="Age"),
        )

    def book_cells(self, status: BookStatus, name: str, waiting: int) -> Cells:
        after = status.after_exclusions
        return cells_of(
            self.columns,
            status.row(waiting),
            book=(name, "bad" if status.errors or status.breaches else "none"),
            var=_measure(status.var, status.level, self._has_levels),
            es=_measure(status.es, status.es_level, self._has_es_levels),
            **self._move_cells(status),
            tightest_utilisation=limit_use_cell(status.tightest),
            tightest_limit=status.tightest.name if status.tightest else "",
            zone=zone_cell(status.zone, status.exceptions or 0),
            zone_after_exclusions=zone_cell(after.zone, after.exceptions) if after else "",
            open=(f"{waiting:,}", "warn" if waiting else "muted"),
            data_age=_age_cell(status),
        )

    def total_cells(self, total: Total, name: str, waiting: int) -> Cells:
        cells: dict[str, Part] = {"var": ABSENT, "open": (f"{waiting:,}", "bold")}
        if (risk := total.risk) is not None:
            cells |= self._move_cells(total)
            cells |= {
                "model": risk.choice.label,
                "as_of": str(risk.close.as_of),
                "currency": risk.close.currency,
                "var": (_measure(risk.var, risk.measure.level, self._has_levels)[0], "bold"),
                "zone": zone_cell(total.zone, total.exceptions or 0),
                "es": _measure(risk.es, risk.measure.es_level, self._has_es_levels),
            }
        is_partial = total.status == "partial"
        return self.only(
            book=(f"{name}, in part", "warn") if is_partial else (name, "bold"), **cells
        )

    def _move_cells(self, row: BookStatus | Total) -> dict[str, Part]:
        why = row.explanation
        return _change_cells(row.change, row.previous_var) | {
            "main_reason": (why.main_reason if self._is_wide else _cause(why)) if why else "",
            "trend": (sparkline(row.trend[-self._days :]), "accent"),
        }

    def only(self, **cells: Part) -> Cells:
        """Return a row with these cells, by key, and the others blank."""
        return [cells.get(column.key, "") for column in self.columns]


def sparkline(values: Sequence[float]) -> str:
    return spark_rows(values, 1)[0] if len(values) > 1 else ""


def spark_rows(values: Sequence[float], rows: int) -> list[str]:
    """Draw a bar for each value, between the lowest and the highest. The top row comes first."""
    low, high = min(values), max(values)
    span = max(high - low, _LEAST_RANGE * abs(high)) or 1.0
    steps = len(BLOCKS) - 1
    shares = (0.5 + (value - (low + high) / 2) / span for value in values)
    heights = [max(min(int(share * steps * rows) + 1, steps * rows), 1) for share in shares]
    return [
        "".join(BLOCKS[max(min(height - row * steps, steps), 0)] for height in heights)
        for row in reversed(range(rows))
    ]


def tree(books: Sequence[str], key: Callable[[str], float] = lambda book: 0) -> dict[str, str]:
    """Order the books, each parent before its sub-books, and give each its name in the tree."""
    known = set(books)
    below: dict[str | None, list[str]] = {}
    for book in books:
        parent = next((each for each in reversed(lineage(book)[:-1]) if each in known), None)
        below.setdefault(parent, []).append(book)
    names = {}

    def add(parent: str | None, indent: str) -> None:
        children = sorted(below.get(parent, ()), key=key)
        for book in children:
            if parent is None:
                names[book] = book
                add(book, "")
            else:
                is_last = book == children[-1]
                names[book] = f"{indent}{'└' if is_last else '├'} {book[len(parent) + 1 :]}"
                add(book, indent + ("  " if is_last else "│ "))

    add(None, "")
    return names


def limit_use_cell(check: LimitCheck | None) -> Part:
    if check is None:
        return ""
    if check.status is Status.UNCHECKED:
        return "STALE" if check.utilisation is not None else "UNKNOWN", "bad"
    if check.status is Status.BREACH:
        return f"OVER {check.utilisation:.0%}", "bad"
    return f"{check.utilisation or 0:.0%}", _LIMIT_STYLES[check.status]


def total_lines(total: Total, width: int) -> list[Text]:
    """Say what the total is, how diversified, and what it leaves out."""
    risk, saved = total.risk, total.diversification
    if risk is None:
        lines = wrapped(width, (f"There is no total: {total.reason}.", "warn"))
    else:
        text = f"In {risk.close.currency} at the close of {risk.close.as_of}."
        if saved is not None and len(total.books) > 1:
            part = relative_change(saved, total.sum_of_vars)
            text += f" The books' VaRs add up to {money(total.sum_of_vars or 0)}; "
            text += "diversification takes off" if saved >= 0 else "holding them together adds"
            text += f" {money(abs(saved))}" + (f" ({abs(part):.0%})." if part is not None else ".")
        lines = wrapped(width, text)
    for book, why in total.left_out.items():
        lines += wrapped(width, (f"The total leaves out {book}: {why}.", "warn"))
    for note in total.notes:
        lines += wrapped(width, (f"{note[0].upper()}{note[1:]}.", "muted"))
    return lines


def absent_lines(total: Total, width: int) -> list[Text]:
    """Say why the total's row lacks what a book's has."""
    texts = (f"No {what} for the total: {why}." for what, why in total.absent.items())
    return [each for text in texts for each in wrapped(width, (text, "muted"))]


def firm_lines(
    statuses: Sequence[BookStatus],
    total: Total,
    waiting: Mapping[str, int],
    width: int,
    *,
    name: str,
    with_basis: bool,
) -> list[Text]:
    """Return the tree. `with_basis`, add what the figures rest on if it has no room for that."""
    books = BookTable(statuses, total, width)
    by_name = {status.book: status for status in statuses}
    rows = [
        books.total_cells(total, name, sum(waiting[book] for book in by_name)),
        *(
            books.book_cells(by_name[book], shown, waiting[book])
            for book, shown in tree(list(by_name)).items()
        ),
    ]
    layout = Layout(books.columns, rows, width)
    lines = layout.lines(rows)
    hidden = {column.key for column in books.columns if not layout.shows(column)}
    for status in statuses if with_basis and hidden.intersection(_SHARES_OF_DATA) else ():
        basis = status.basis
        if basis and (
            basis.filled_share or basis.proxied_share or basis.price_age or basis.left_out
        ):
            lines += wrapped(width, (f"{status.book}: {basis.describe()}", "muted"))
    return lines


def group_table_columns(heading: str | None) -> tuple[Column, ...]:
    """Return the columns for groups under this heading, or for single positions."""
    name, count, share, *figures = GROUP_COLUMNS.values()
    if heading is None:
        count = Column("Book", "book", optional=2, shrinks=True)
    name = replace(name, title=heading or "Position")
    return name, count, share, Column("", "bar", optional=1), *figures


def group_cells(columns: Sequence[Column], group: Group, book: str | None = None) -> Cells:
    """Return a group's cells. A position names its book unless that is the `book` on show."""
    amounts = {
        column.key: whole_money(amount, group.standalone_var)
        for column in columns
        if column.kind is Kind.MONEY and (amount := column.value(group)) is not None
    }
    return cells_of(
        columns,
        group,
        book=group.position.book if group.position and group.position.book != book else "",
        share=share_cell(group.share),
        bar=(bar(group.share or 0, 8), "accent"),
        **amounts,
    )


def group_total_cells(columns: Sequence[Column], total: Total, name: str) -> Cells:
    cells: dict[str, Part] = {
        "group": (f"{name}, in part", "warn") if total.left_out else (name, "bold")
    }
    if total.risk and total.combined:
        cells["positions"] = f"{len(total.combined.parts):,}"
        cells["component_var"] = money(total.risk.var or 0), "bold"
        cells["component_es"] = money(total.risk.es or 0), "bold"
    return [cells.get(column.key, "") for column in columns]


def group_lines(
    groups: Sequence[Group], total: Total, heading: str, width: int, *, name: str
) -> list[Text]:
    columns = group_table_columns(heading)
    rows = [group_cells(columns, group) for group in groups]
    return table(columns, [group_total_cells(columns, total, name), *rows], width)


def whole_money(amount: float, beside: float | None, *, signed: bool = False) -> str:
    """Format an amount without cents, if the figure that it stands `beside` has none."""
    if abs(beside or 0) < 1000:
        return money(amount, signed=signed)
    return f"{round(amount):{'+' if signed and round(amount) else '-'},}"


def _measure(amount: float | None, level: float | None, levels_differ: bool) -> tuple[str, str]:
    """Return a VaR or an ES, with its level if the heading cannot give one for all the books."""
    if amount is None or level is None:
        return ABSENT
    return f"{money(amount)} ({percent(level)})" if levels_differ else money(amount), "none"


def _change_cells(change: float | None, before: float | None) -> dict[str, Part]:
    if change is None:
        return {"change": "", "moved": ""}
    moved = relative_change(change, before)
    amount = whole_money(change, before, signed=True)
    if moved is None:
        return {"change": amount, "moved": amount}
    text = f"{moved:+.1%}" if 0.0005 <= abs(moved) < 0.0995 else f"{moved:+.0%}"
    style = "warn" if abs(moved) >= JUMP else "none"
    return {"change": amount, "moved": (text, style) if abs(moved) >= 0.0005 else ("0%", "muted")}


def parts_of(change: Change) -> dict[str, float]:
    """Return the parts of a change, each under one word."""
    return {name.replace("trades and prices", "positions"): x for name, x in change.parts.items()}


def _cause(change: Change) -> str:
    """Return the main reason in one word."""
    along = {name: amount * (change.change or 0) for name, amount in parts_of(change).items()}
    return max(along, key=along.__getitem__) if any(along.values()) else ""


def _age_cell(status: BookStatus) -> Part:
    if (age := status.data_age) is None:
        return ABSENT
    years = age // _WEEKDAYS_IN_A_YEAR
    return f"{years}y" if years else f"{age}d", "warn" if age > LONGEST_HOLIDAY else "muted"
