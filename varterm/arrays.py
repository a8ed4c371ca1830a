"""Array types and date arithmetic shared by every layer."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]
Dates: TypeAlias = NDArray[np.datetime64]

DAY = "datetime64[D]"


def weekdays_after(start: Dates, end: Dates) -> Ints:
    """Count the weekdays after each start, up to and including its end."""
    one_day = np.timedelta64(1, "D")
    return np.asarray(np.busday_count(start + one_day, end + one_day))
