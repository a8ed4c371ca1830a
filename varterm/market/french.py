"""Kenneth French's daily factor file, as published, and its download."""

import io
import re
import time
import zipfile
from contextlib import suppress
from dataclasses import replace

import platformdirs

from varterm.errors import DownloadError, InputError, VartermError
from varterm.files import write_atomically
from varterm.market.series import Series, make_series
from varterm.market.yahoo import Downloads
from varterm.tables.reader import decode, parse_table
from varterm.tables.table import Conventions

FACTORS = ("Mkt-RF", "SMB", "HML", "RF")
URL = (
    "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/"
    "F-F_Research_Data_Factors_daily_CSV.zip"
)

_HEADER = re.compile(r"[^,;\t]*[,;\t].*\bMkt-RF\b", re.IGNORECASE)
_NOTICE = re.compile(r"\W*Copyright", re.IGNORECASE)
_MONTH = re.compile(r"\s*\d{6}\s*[,;\t]")
_MISSING = -99.0
_LARGEST_FILE = 50_000_000
_FRESH_SECONDS = 7 * 86_400


def read_factors(content: bytes, source: str, conventions: Conventions) -> list[Series] | None:
    """Return the series, which are returns in percent; None if this is no factor file."""
    if b"mkt-rf" not in content[:10_000].replace(b"\0", b"").lower():
        return None
    lines = decode(content, source).splitlines()
    start = next((number for number, line in enumerate(lines) if _HEADER.match(line)), None)
    if start is None:
        return None
    if any(map(_MONTH.match, lines[start + 1 : start + 3])):
        raise InputError(f"{source}: these are monthly factors; use the daily file")
    # The notes above and below are blanked, so that errors keep their line numbers.
    kept = (
        "" if number < start or _NOTICE.match(line) else line for number, line in enumerate(lines)
    )
    table = parse_table("\n".join(kept).encode(), source, conventions)
    dates, found = table.dates(0), []
    for column, name in list(enumerate(table.header))[1:]:
        values = table.numbers(column)
        known = values > _MISSING
        found.append(replace(make_series(name, dates[known], values[known], source), returns=True))
    return found


def fetch(*, offline: bool) -> Downloads:
    """From a cache of up to a week old, else from the library, else from an older cache."""
    path, result = platformdirs.user_cache_path("varterm") / "french_daily.csv", Downloads()
    age = None
    with suppress(OSError, VartermError):
        result.series, age = _parsed(path.read_bytes()), time.time() - path.stat().st_mtime
    if offline or (age is not None and 0 <= age < _FRESH_SECONDS):
        return result
    try:
        content = _download()
        result.series = _parsed(content)
    except VartermError as error:
        if age is None:
            result.failures = dict.fromkeys(FACTORS, error)
        else:
            result.warnings.append(f"using factors cached {age / 86_400:.0f} days ago: {error}")
        return result
    with suppress(OSError, VartermError):  # It is only fetched again next time.
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    return result


def _parsed(content: bytes) -> dict[str, Series]:
    found = read_factors(content, "Kenneth French's data library", Conventions())
    if not found or not all(len(series.dates) for series in found):
        raise DownloadError("Kenneth French's data library sent no factors; add the file yourself")
    return {series.name: series for series in found}


def _download() -> bytes:
    import requests

    try:
        response = requests.get(URL, timeout=30)
        response.raise_for_status()
        with zipfile.ZipFile(io.BytesIO(response.content)) as archive:
            return archive.open(archive.namelist()[0]).read(_LARGEST_FILE)
    except (requests.RequestException, zipfile.BadZipFile, IndexError) as error:
        raise DownloadError(
            f"Kenneth French's data library did not deliver ({type(error).__name__}); "
            "try again, or add its daily factor file to the prices"
        ) from None
