"""The regulator counts each day as it was filed: by its model, its rule for gaps and its book."""

from collections.abc import Collection
from contextlib import suppress
from datetime import date, timedelta

import numpy as np

from varterm.arrays import Flags
from varterm.backtesting.engine import Measure, Rolled, Track
from varterm.backtesting.regulatory import Regulatory, regulatory_view
from varterm.backtesting.traffic_light import YEAR
from varterm.errors import InputError
from varterm.jobs.inputs import Inputs
from varterm.jobs.runtime.cache import cached_roll
from varterm.jobs.runtime.progress import Progress
from varterm.models.registry import parse_model
from varterm.notices import Notice, NoticeKind

_DAY = timedelta(days=1)


def regulatory_as_filed(
    inputs: Inputs,
    book: str,
    rolled: Rolled,
    measure: Measure,
    progress: Progress,
    *,
    since: date | None = None,
) -> tuple[Regulatory | None, list[Notice]]:
    """Return the regulatory view as filed, with warnings where it differs from today's setup.

    `rolled` is of today's model of record, and `since` is the first day that the user asked for.
    """
    task = f"Backtesting {book}"
    record = inputs.record(book).model
    todays_view = _view(rolled, measure)
    last = rolled.track.dates[-1].item()
    notes = []
    other_grounds = []
    if (remembered := inputs.as_filed(book)) is not inputs:
        try:
            rolled = cached_roll(remembered, book, record, measure, (since, last), task, progress)
        except InputError:
            return None, []  # Nothing was known to be held on those days.
        other_grounds.append("the holdings that runs saw on each day")
    first = rolled.track.dates[-YEAR:][0].item()
    rule = inputs.settings.book(book).gaps
    periods = inputs.record_periods.get(book, ())
    ends = [
        *(period.start - _DAY for period in periods[1:]),
        *(period.through for period in periods[-1:]),
    ]
    for period, until in zip(periods, ends, strict=True):
        start, end = max(period.start, first), min(until, last)
        model = parse_model(period.model)
        has_other_rule = period.gaps is not rule and not inputs.is_feed(book)
        if start > end or (model == record and not has_other_rule):
            continue
        if has_other_rule:
            # With days dropped, the last 250 reach further back.
            start = max(period.start, rolled.track.dates[0].item())
            with suppress(InputError):  # That rule can test none of these days any more.
                under_old_rule = remembered.under(period.gaps)
                as_filed = cached_roll(
                    under_old_rule, book, model, measure, (None, end), task, progress
                )
                rolled = _spliced(rolled, as_filed, start, end)
                other_grounds.append(f"the days up to {end} under --gaps {period.gaps}, as filed")
        else:
            as_filed = cached_roll(remembered, book, model, measure, (start, end), task, progress)
            rolled = _spliced(rolled, as_filed, start, end)
        if model != record:
            text = (
                f"the regulator's count is against {model.spec()} up to {end}, "
                "as it was of record then"
            )
            notes.append(Notice(NoticeKind.REGULATORY, text, model=model.spec(), through=str(end)))
    excluded = [
        key.day for key in inputs.exclusions if (key.book, key.level) == (book, measure.level)
    ]
    view = _view(rolled, measure, excluded)
    count_differs = view and todays_view and view.exceptions != todays_view.exceptions
    if view and count_differs and other_grounds and not notes:
        text = f"the regulator's count takes {' and '.join(other_grounds)}"
        notes.append(Notice(NoticeKind.REGULATORY, text, exceptions=view.exceptions))
    return view, notes


def _view(rolled: Rolled, measure: Measure, excluded: Collection[date] = ()) -> Regulatory | None:
    return regulatory_view(rolled.track.as_reported(), measure, rolled.missing, excluded)


def _spliced(rolled: Rolled, as_filed: Rolled, start: date, end: date) -> Rolled:
    """Return `rolled` with the days from `start` to `end` as they are in `as_filed`."""

    def within(track: Track) -> Flags:
        return np.asarray(
            (track.dates >= np.datetime64(start)) & (track.dates <= np.datetime64(end))
        )

    missing = {day: why for day, why in rolled.missing.items() if not start <= day <= end}
    missing |= {day: why for day, why in as_filed.missing.items() if start <= day <= end}
    parts = rolled.track.take(~within(rolled.track)), as_filed.track.take(within(as_filed.track))
    return Rolled(Track.joined(parts), missing, rolled.caveats)
