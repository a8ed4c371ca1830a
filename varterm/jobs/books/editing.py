"""Edits to the books: a what-if until they are saved."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

from varterm.errors import InputError, NothingHeldError, VartermError
from varterm.instruments.registry import instrument_cells, needs_a_size, parse_instrument
from varterm.jobs.data.loading import Sources, load
from varterm.jobs.inputs import Inputs
from varterm.jobs.risk.var import book_at
from varterm.parsing import parse_currency, parse_number
from varterm.portfolio.currencies import book_currency
from varterm.portfolio.positions import (
    ALWAYS,
    Book,
    Ledger,
    Position,
    Snapshot,
    Unit,
    lineage,
)
from varterm.portfolio.pricing import Pricing
from varterm.portfolio.splits import always_held, as_rows_of
from varterm.workspace.files.positions_saving import Change, changed_meanwhile, save_changes
from varterm.workspace.folder import Workspace
from varterm.workspace.store.database import changing


@dataclass(frozen=True)
class Draft:
    """The books that differ from the saved ones: each one's own positions then and now."""

    before: Mapping[str, tuple[Position, ...]] = field(default_factory=dict)
    after: Mapping[str, tuple[Position, ...]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.after)

    def touches(self, book: str) -> bool:
        return any(book in lineage(edited) for edited in self.after)

    def positions(self) -> tuple[Position, ...]:
        return tuple(position for held in self.after.values() for position in held)

    @cached_property
    def edited(self) -> set[Position]:
        """The positions that the saved books do not hold."""
        return set(self.positions()).difference(*self.before.values())

    def replacing(self, ledger: Ledger, old: Position | None, new: Position | None) -> "Draft":
        """Add (no `old`), change, or delete (no `new`) a position."""
        before, after = dict(self.before), dict(self.after)
        for book in {position.book for position in (old, new) if position}:
            held = list(after.get(book, before.setdefault(book, ledger.latest(book))))
            place = held.index(old) if old is not None and old in held else len(held)
            held[place : place + 1] = [new] if new and new.size and new.book == book else []
            after[book] = tuple(held)
            if after[book] == before[book]:
                del before[book], after[book]
        return Draft(before, after)

    def applied(self, inputs: Inputs) -> Inputs:
        """Return inputs in which every book has always held what it would hold after saving."""
        held = {book: inputs.ledger.latest(book) for book in inputs.ledger.snapshots}
        ledger = {
            book: (Snapshot(ALWAYS, positions),)
            for book, positions in {**held, **self.after}.items()
        }
        return replace(
            inputs,
            ledger=always_held(Ledger(ledger), inputs.market),
            remembered=None,
            holdings=None,
            gone=inputs.gone.difference(self.after),
            own_pnl={},
            cached=False,
            record_periods={},
        )


def typed_position(
    inputs: Inputs, fields: Mapping[str, str], *, may_download: bool, old: Position | None = None
) -> Position:
    """Build and check a position from the fields of a form.

    They are its symbol, size, unit, proxy, currency and book, and any type with its terms.
    """
    book = inputs.names.find(fields["book"])
    if not needs_a_size(fields.get("type", "")):
        fields = {**fields, "size": fields["size"].strip() or "1", "unit": Unit.QUANTITY}
    size_text = fields["size"].strip()
    if inputs.feeds and lineage(book)[0] in inputs.feeds.names:
        raise InputError(f"book: {book} belongs to a feed, which has no positions; name another")
    if inputs.is_retired(book):
        raise InputError(f"book: {book} is retired; reopen it, or name another")
    unit = Unit.WEIGHT if size_text.endswith("%") else Unit(fields["unit"])
    size = parse_number(size_text.removesuffix("%"), "size") / (100 if unit is Unit.WEIGHT else 1)
    base = inputs.settings.book(book).value if unit is Unit.WEIGHT else None
    if unit is Unit.WEIGHT and base is None:
        raise InputError(f'size: a weight needs value under [books."{book}"] in varterm.toml')

    def spelling(name: str, needs_prices: bool) -> str:
        text = fields.get(name, "").strip()
        if not text or (old is not None and text == getattr(old, name)):
            return text
        if (series := inputs.market.find(text)) is not None:
            return series.name if series is inputs.market.named(text) else text
        if tenors := inputs.market.tenors(text):
            return tenors[0].curve
        if needs_prices and not may_download:
            inputs.market.require(text, name)
        return text.upper()

    instrument = parse_instrument(fields, "position")
    proxy = spelling("proxy", needs_prices=True) or None
    has_stand_in = bool(proxy or inputs.settings.book(book).default_proxy)
    may_lack_prices = has_stand_in and unit is not Unit.QUANTITY and instrument.is_linear
    is_series = any(factor.is_symbol for factor in instrument.risk_factors(fields["symbol"]))
    symbol = spelling("symbol", needs_prices=is_series and not may_lack_prices)
    stated = fields.get("currency", "").strip()
    currency = parse_currency(stated, "currency") if stated else None
    position = Position(
        symbol,
        size,
        unit,
        book,
        proxy=proxy,
        backfill=spelling("backfill", needs_prices=True) or None,
        currency=currency,
        weight_base=base,
        where="position",
        instrument=instrument,
        priced_on=old.priced_on if old and _same_price(old, fields) else None,
    )
    if not may_download:
        Pricing(inputs.book(book), [position], inputs.market)  # Raises for a missing series.
    return position


def _same_price(old: Position, fields: Mapping[str, str]) -> bool:
    return instrument_cells(old.instrument)["price"] == fields.get("price", "").strip()


def save(workspace: Workspace, inputs: Inputs, draft: Draft) -> date | None:
    """Write the edits, and return the close from which they apply, if there is one."""
    edited = draft.applied(inputs)
    changes = {}
    for book, after in draft.after.items():
        with suppress(NothingHeldError):
            book_at(edited, book)  # What cannot be valued would stop the nightly batch.
        if inputs.ledger.latest(book) != draft.before[book]:
            raise changed_meanwhile(inputs.source, book)
        start = _start(inputs, book, (*draft.before[book], *after))
        as_listed = {
            held: replace(held, symbol=held.listed_as)
            for held in inputs.ledger.latest(book)
            if held.listed_as
        }
        rows = tuple(as_listed.get(held, held) for held in as_rows_of(after, inputs.market, start))
        changes[book] = Change(draft.before[book], rows, start)
    settings = inputs.settings
    with changing(workspace):  # The database's lock keeps two savers apart.
        if workspace.files_stamp() != inputs.stamp:
            now = load(workspace, Sources(offline=True)).ledger
            for book in (book for book in changes if now.latest(book) != draft.before[book]):
                raise changed_meanwhile(inputs.source, book)
        save_changes(
            workspace.positions_path,
            changes,
            settings.conventions,
            lambda book: settings.book(book).value,
            inputs.names,
        )
    latest = max(change.start for change in changes.values())
    return None if latest == ALWAYS else latest


def _start(inputs: Inputs, book: str, positions: Iterable[Position]) -> date:
    """Return the close from which an edit applies: the latest, so that no known P&L changes."""
    top = lineage(book)[0]
    closes = [ALWAYS, *(snapshot.start for snapshot in inputs.ledger.snapshots.get(book, ())[-1:])]
    whole = inputs.book(top)
    held = Book(top, whole.currency, (Snapshot(ALWAYS, (*positions, *whole.held())),))
    bare = Book(top, book_currency(held, inputs.market), (), whole.currencies)
    for position in {position.holding: position for position in held.held()}.values():
        with suppress(VartermError):
            closes += Pricing(bare, [position], inputs.market).grid.dates[-1:].tolist()
    return max(closes)
