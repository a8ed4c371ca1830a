"""Unsaved edits, kept apart from the workspace so that a hang-up does not lose them."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

from varterm.files import write_atomically, writing
from varterm.instruments.factors import RiskClass
from varterm.instruments.registry import DEFAULT_INSTRUMENT, INSTRUMENTS
from varterm.instruments.terms import Holds
from varterm.jobs.books.draft_files import draft_paths
from varterm.jobs.books.editing import Draft
from varterm.portfolio.positions import Position, Unit
from varterm.workspace.folder import Workspace

DRAFT_VERSION = 1
_STORED_FIELDS = (
    "symbol",
    "size",
    "unit",
    "book",
    "proxy",
    "backfill",
    "currency",
    "weight_base",
    "where",
)
_DATED = (Holds.DATE, Holds.DATE_OR_SPAN)
_INSTRUMENTS = {instrument.__name__.lower(): instrument for instrument in INSTRUMENTS}


@dataclass(frozen=True)
class Recovered:
    """A draft that an earlier run of the app left behind."""

    path: Path
    made_at: datetime
    draft: Draft


class DraftFile:
    """Writes one draft after another. It encodes only the positions that are new since the last."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._encoded: dict[int, tuple[Position, str]] = {}
        """By `id`, which is quicker than a hash. Holding the position keeps that its own."""

    def keep(self, draft: Draft) -> None:
        """Write the draft, or delete its file if it has no edits."""
        with writing(self._path):
            if not draft:
                self._path.unlink(missing_ok=True)
                return
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._encoded = {
            id(position): self._encoded.get(id(position)) or (position, _position_json(position))
            for held in (*draft.before.values(), *draft.after.values())
            for position in held
        }
        before, after = self._books_json(draft.before), self._books_json(draft.after)
        stored = f'{{"version": {DRAFT_VERSION}, "before": {before}, "after": {after}}}'
        write_atomically(self._path, stored.encode())

    def _books_json(self, books: Mapping[str, Sequence[Position]]) -> str:
        members = []
        for book, held in books.items():
            positions = ", ".join(self._encoded[id(position)][1] for position in held)
            members.append(f"{json.dumps(book)}: [{positions}]")
        return f"{{{', '.join(members)}}}"


def keep_draft(path: Path, draft: Draft) -> None:
    DraftFile(path).keep(draft)


def latest_draft(workspace: Workspace) -> Recovered | None:
    """Return the newest draft that can be read. Any that cannot is left as it is."""
    drafts = []
    for path in draft_paths(workspace):
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            if (stored := json.loads(path.read_bytes()))["version"] == DRAFT_VERSION:
                draft = Draft(_books(stored["before"]), _books(stored["after"]))
                drafts.append(Recovered(path, datetime.fromtimestamp(path.stat().st_mtime), draft))
    return max(drafts, key=lambda recovered: recovered.made_at, default=None)


def _books(books: Mapping[str, Any]) -> dict[str, tuple[Position, ...]]:
    return {book: tuple(map(_position, held)) for book, held in books.items()}


def _position_json(position: Position) -> str:
    """Return a position as stored: `terms` is null for a stock, else a name and its fields."""
    instrument, terms = position.instrument, None
    if instrument != DEFAULT_INSTRUMENT:
        terms = [type(instrument).__name__.lower(), asdict(instrument)]
    dated = {"priced_on": position.priced_on} if position.priced_on else {}
    fields = {name: getattr(position, name) for name in _STORED_FIELDS}
    return json.dumps({**fields, **dated, "terms": terms}, default=str)


def _position(record: Mapping[str, Any]) -> Position:
    fields = {name: record[name] for name in _STORED_FIELDS if name in record}
    fields["unit"] = Unit(record["unit"])
    if "priced_on" in record:
        fields["priced_on"] = date.fromisoformat(record["priced_on"])
    if record["terms"]:
        name, terms = record["terms"]
        instrument = _INSTRUMENTS[name]
        for term in instrument.terms:
            if term.holds in _DATED and isinstance(terms.get(term.name), str):
                terms[term.name] = date.fromisoformat(terms[term.name])
        if terms.get("risk_class"):
            terms["risk_class"] = RiskClass(terms["risk_class"])
        fields["instrument"] = instrument(**terms)
    return Position(**fields)
