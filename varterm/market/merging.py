"""The series of several files as one set: parts joined, contracts gathered, curves kept apart."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, reduce

import numpy as np

from varterm.errors import InputError
from varterm.market import splicing
from varterm.market.futures import Futures
from varterm.market.series import FUTURES_SUFFIX, Series, futures_series, make_series


def merge_series(parts: Iterable[Series]) -> dict[str, Series]:
    """Join the parts of each series, such as one file a year."""
    by_name: dict[str, list[Series]] = {}
    by_root: dict[str, list[Series]] = {}
    for part in parts:
        if len(part.dates):
            (by_root if part.contract else by_name).setdefault(part.name, []).append(part)
    for name, group in by_name.items():
        by_name[name] = [part for part in group if not part.gives_way] or group
    clashing = {
        curve for group in by_name.values() if _are_of_two_curves(group) for curve in _curves(group)
    }
    merged = {}
    for name, group in by_name.items():
        if clashing.isdisjoint(_curves(group)):
            merged[name] = _with_its_curves(group)
        else:
            merged |= _kept_apart(group)
    for root, contracts in by_root.items():
        name = root + FUTURES_SUFFIX if root in merged else root
        merged[name] = _nearest_contract(name, tuple(contracts))
    return merged


def contracts_of(root: Series) -> list[Series]:
    """Return the parts that a futures root was gathered from; none for any other series."""
    if (futures := root.futures) is None:
        return []
    name = root.name.removesuffix(FUTURES_SUFFIX)
    return [
        Series(
            name,
            futures.dates[is_quoted],
            closes[is_quoted],
            root.source,
            currency=root.currency,
            contract=month,
        )
        for month, closes in zip(futures.months, futures.closes.T, strict=True)
        for is_quoted in [~np.isnan(closes)]
    ]


def _curves(parts: Iterable[Series]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(curve for part in parts for curve in part.curves))


def _with_its_curves(parts: list[Series]) -> Series:
    if len(parts) == 1:
        return parts[0]
    currency = _currency(parts)
    return replace(
        _merged(parts),
        curves=_curves(parts),
        currency=currency,
        gives_way=parts[0].gives_way,
        is_read_anew=any(part.is_read_anew for part in parts),
    )


def _currency(parts: Sequence[Series]) -> str | None:
    """Return the currency that any of a series' parts state."""
    stated = {part.currency: part.source for part in parts if part.currency}
    if len(stated) > 1:
        raise InputError(
            f"{' and '.join(stated.values())}: {parts[0].name} is priced in "
            f"{' and '.join(stated)}; keep one currency, or give each listing a symbol of its own"
        )
    return next(iter(stated), None)


def _are_of_two_curves(parts: Sequence[Series]) -> bool:
    """Whether curves' files have the same heading for different rates, as 10Y in USD and in EUR."""
    if not (len(_curves(parts)) > 1 and len({part.curves[-1:] for part in parts}) > 1):
        return False
    try:
        _merged(list(parts))
    except InputError:
        return True
    return False


def _kept_apart(parts: Sequence[Series]) -> dict[str, Series]:
    """Put its curve's name before each tenor."""
    by_name: dict[str, list[Series]] = {}
    for part in parts:
        name = " ".join((*part.curves[-1:], part.name))
        by_name.setdefault(name, []).append(replace(part, name=name))
    return {name: _with_its_curves(group) for name, group in by_name.items()}


@lru_cache(maxsize=256)  # The app reads unchanged files again.
def _nearest_contract(name: str, parts: tuple[Series, ...]) -> Series:
    by_month: dict[str, list[Series]] = {}
    for part in parts:
        named = replace(part, name=f"{part.name} {part.contract}")
        by_month.setdefault(part.contract or "", []).append(named)
    months = tuple(sorted(by_month))
    dates = np.unique(np.concatenate([part.dates for part in parts]))
    closes = np.full((len(dates), len(months)), np.nan)
    for column, month in enumerate(months):
        contract = _merged(by_month[month])
        closes[np.searchsorted(dates, contract.dates), column] = contract.values
    source = " and ".join(dict.fromkeys(part.source for part in parts))
    root = futures_series(name, Futures(dates, months, closes), source)
    return replace(root, currency=_currency(parts))


def _merged(parts: list[Series]) -> Series:
    for part in parts[1:]:
        if part.returns != parts[0].returns:
            raise InputError(
                f"{parts[0].source} and {part.source}: {part.name} is prices in one and "
                "returns in the other; keep one"
            )
    if all(part.marks is None for part in parts):
        return reduce(_joined_as_they_are, parts)
    # Newest first, since an older part may have been rescaled for a split that a newer one lists.
    return reduce(_joined_to_older, sorted(parts, key=lambda part: part.dates[-1], reverse=True))


def _joined_as_they_are(first: Series, second: Series) -> Series:
    joined = make_series(
        first.name,
        np.concatenate([first.dates, second.dates]),
        np.concatenate([first.values, second.values]),
        f"{first.source} and {second.source}",
    )
    return replace(
        joined,
        returns=first.returns,
        blanks=np.setdiff1d(np.append(first.blanks, second.blanks), joined.dates),
        clashes=np.append(first.clashes, second.clashes),
        splits=tuple(sorted({*first.splits, *second.splits})),
    )


def _joined_to_older(newer: Series, older: Series) -> Series:
    if older.marks is None and newer.marks is None:
        return _joined_as_they_are(older, newer)
    source = f"{older.source} and {newer.source}"
    if (joined := splicing.joined(older, newer)) is not None:
        return replace(joined, source=source)
    dates, old_rows, new_rows = np.intersect1d(older.dates, newer.dates, return_indices=True)
    old, new = older.quoted_closes[old_rows], newer.quoted_closes[new_rows]
    if older.marks is None or newer.marks is None or np.allclose(old, new, rtol=1e-4):
        old, new = older.values[old_rows], newer.values[new_rows]
    row = np.abs(old - new).argmax()
    raise InputError(
        f"{source}: {newer.name} is both {old[row]:.10g} and {new[row]:.10g} on {dates[row]}; "
        "keep one value a day"
    )
