"""The regulator counts each day against the model that was of record on it."""

from datetime import timedelta

import numpy as np

from varterm.backtesting.engine import Measure, Rolled, Track
from varterm.backtesting.regulatory import Regulatory, regulatory_view
from varterm.backtesting.traffic_light import YEAR
from varterm.jobs.cache import cached_roll
from varterm.jobs.inputs import Inputs
from varterm.jobs.progress import Progress
from varterm.models.registry import parse_model

_DAY = timedelta(days=1)


def regulatory_as_filed(
    inputs: Inputs, book: str, rolled: Rolled, measure: Measure, progress: Progress
) -> tuple[Regulatory | None, list[str]]:
    """`rolled` is of today's model of record. Return the view, and what else it rests on."""
    track, missing, notes = rolled.track, set(rolled.missing), []
    first, last = track.dates[-YEAR:][[0, -1]].tolist()
    periods, record = inputs.record_periods.get(book, ()), inputs.record(book).model
    ends = [
        *(period.start - _DAY for period in periods[1:]),
        *(period.through for period in periods[-1:]),
    ]
    for period, until in zip(periods, ends, strict=True):
        start, end, model = max(period.start, first), min(until, last), parse_model(period.model)
        if start > end or model == record:
            continue
        then = cached_roll(
            inputs, book, model, measure, (start, end), f"Backtesting {book}", progress
        )
        outside = (track.dates < np.datetime64(start)) | (track.dates > np.datetime64(end))
        track = Track.joined([track.take(outside), then.track])
        missing = {day for day in missing if not start <= day <= end} | set(then.missing)
        notes.append(
            f"the regulator's count is against {model.spec()} up to {end}, as it was of record then"
        )
    return regulatory_view(track.as_reported(), measure, missing), notes
