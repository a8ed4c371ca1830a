"""Downloading Kenneth French's daily factor file."""

import io
import time
import zipfile
from contextlib import suppress

import platformdirs

from varterm.errors import DownloadError, VartermError
from varterm.files import write_atomically
from varterm.market.price_files import readings_of
from varterm.market.series import Series
from varterm.market.yahoo import Downloads
from varterm.notices import Notice, NoticeKind
from varterm.tables.containers import Blob
from varterm.tables.table import Conventions

FACTORS = ("Mkt-RF", "SMB", "HML", "RF")
URL = (
    "https://mba.tuck.dartmouth.edu/pages/faculty/ken.french/ftp/"
    "F-F_Research_Data_Factors_daily_CSV.zip"
)

_LARGEST_FILE = 50_000_000
_FRESH_SECONDS = 7 * 86_400


def fetch(*, offline: bool) -> Downloads:
    """Get the factors from a cache of up to a week old, else online, else from an older cache."""
    path = platformdirs.user_cache_path("varterm") / "french_daily.csv"
    result = Downloads()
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
            days = round(age / 86_400)
            text = f"using factors cached {days} days ago: {error}"
            result.warnings.append(
                Notice(
                    NoticeKind.DOWNLOAD, text, series=list(FACTORS), days=days, reason=str(error)
                )
            )
        return result
    with suppress(OSError, VartermError):  # It is only fetched again next time.
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, content)
    return result


def _parsed(content: bytes) -> dict[str, Series]:
    [reading] = readings_of(Blob("Kenneth French's data library", "", content), Conventions())
    if not (factors := [series for series in reading.series if series.name in FACTORS]):
        raise DownloadError("Kenneth French's data library sent no factors; add the file yourself")
    return {series.name: series for series in factors}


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
