"""What a reconciliation tells the user, and when it stops a figure."""

from collections.abc import Sequence

from varterm.errors import InputError
from varterm.notices import Notice, NoticeKind
from varterm.portfolio.holdings import NEGLIGIBLE, SMALL
from varterm.portfolio.reconciling.checks import Check, Status
from varterm.portfolio.reconciling.doubts import doubts
from varterm.portfolio.reconciling.ledger import BookChecks, Reconciliation
from varterm.text import listed, money, share

_MOST_DETAILED = 3
_FAR_OFF = 1.8
_MOST_IN_TOTAL = 0.02


def refuse_mismatches(found: Reconciliation, way_out: str) -> None:
    """Raise if gross mismatches come to more than a small part of a book."""
    for book in found.books:
        gross = _largest_first([each for each in book.checks if each.status is Status.MISMATCH])
        if gross and sum(abs(check.difference) for check in gross) >= SMALL * book.gross:
            names = [check.position.name for check in gross[1:]]
            others = f". Also far off: {listed(names, 5)}" if names else ""
            raise InputError(f"{_fault_text(gross[0])}{others}. {way_out}")


def reconciliation_warnings(found: Reconciliation) -> list[Notice]:
    """Name what does not fit, and say what was corrected."""
    warnings: list[Notice] = []
    for book in found.books:
        faults = [each for each in book.checks if each.is_a_fault]
        gross = book.gross
        faults = [each for each in faults if abs(each.difference) >= NEGLIGIBLE * gross]
        named = {each.position.symbol for each in faults}
        past = {each.position.symbol: each for each in book.past if _is_far_off(each)}
        faults += [each for symbol, each in past.items() if symbol not in named]
        warnings += _fault_warnings(book, _largest_first(faults)) or _total_warnings(book)
        if book.fund:
            text = f"{book.name}: its stated values fit our prices only if they are in {book.fund}"
            warnings.append(Notice(NoticeKind.RESOLVED, text, book=book.name, currency=book.fund))
        warnings += doubts(book, found.market)
    return warnings + _corrections(found)


def _is_far_off(check: Check) -> bool:
    """Old closes may be adjusted for dividends, so only a large difference in the past counts."""
    return check.is_a_fault and not 1 / _FAR_OFF < check.ours / check.stated < _FAR_OFF


def _corrections(found: Reconciliation) -> list[Notice]:
    alike: dict[str, list[Check]] = {}
    for check in found.checks():
        if check.status is Status.RESOLVED and check.correction:
            alike.setdefault(check.correction.finding, []).append(check)
    warnings = []
    for finding, checks in alike.items():
        held = (check.position for check in checks)
        own = (each.symbol if each.instrument.is_linear else each.name for each in held)
        first, *others = names = list(dict.fromkeys(own))
        text = f"{checks[0].position.where}: by its stated value, {first} {finding}, and is read so"
        text += f"; likewise {listed(others, 5)}" if others else ""
        warnings.append(Notice(NoticeKind.RESOLVED, text, positions=names))
    return warnings


def _fault_warnings(book: BookChecks, faults: Sequence[Check]) -> list[Notice]:
    warnings = [
        Notice(
            NoticeKind.MISMATCH,
            _fault_text(check),
            book=book.name,
            positions=[check.position.name],
            stated=check.stated,
            ours=check.ours,
            currency=check.currency,
        )
        for check in faults[:_MOST_DETAILED]
    ]
    if names := list(dict.fromkeys(check.position.name for check in faults[_MOST_DETAILED:])):
        text = (
            f"{book.name}: the stated values of {listed(names, 5)} do not fit our prices either; "
            "varterm data show lists each"
        )
        warnings.append(Notice(NoticeKind.MISMATCH, text, book=book.name, positions=names))
    return warnings


def _total_warnings(book: BookChecks) -> list[Notice]:
    """Catch rows that are each within an ordinary move, but all on the same side."""
    excess = abs(sum(check.excess * (check.to_book or 0.0) for check in book.checks))
    if len(book.checks) < _MOST_DETAILED or excess <= _MOST_IN_TOTAL * book.gross:
        return []
    text = (
        f"{book.name}: its rows state {money(book.stated)} {book.currency} in all, and we make it "
        f"{money(book.ours)}, {share(abs(book.ours - book.stated) / book.gross)} apart; check the "
        "date, the currency, and that the closes are as quoted"
    )
    return [Notice(NoticeKind.MISMATCH, text, book=book.name, stated=book.stated, ours=book.ours)]


def _fault_text(check: Check) -> str:
    position, correction = check.position, check.correction
    advice = f"it {correction.finding}, so {correction.remedy}" if correction else check.hint
    name = f" ({position.stated.name})" if position.stated and position.stated.name else ""
    return (
        f"{position.where}: {position.name}{name} is stated at {money(check.stated)} "
        f"{check.currency}, and our prices make it {money(check.ours)}{_times(check)}; {advice}"
    )


def _times(check: Check) -> str:
    ratio = check.ours / check.stated
    if ratio >= 2:
        return f", {ratio:,.{0 if ratio > 10 else 1}f} times as much"
    return f", 1/{1 / ratio:,.0f} of that" if 0 < ratio < 0.2 else ""


def _largest_first(checks: Sequence[Check]) -> list[Check]:
    return sorted(checks, key=lambda check: -abs(check.difference))
