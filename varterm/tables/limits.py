"""How much a file may hold. Each limit is checked before the work that it bounds."""

from varterm.errors import InputError

LIMITS = {
    "bytes": 500_000_000,
    "unpacked bytes": 500_000_000,
    "files": 10_000,
    "rows": 10_000_000,
    "columns": 20_000,
    "cells": 30_000_000,
    "cells of plain numbers": 60_000_000,
}


def check_limit(source: object, what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise InputError(
            f"{source}: more than {LIMITS[what]:,} {what}, which is the most that varterm reads; "
            "split it, or leave out what is not needed"
        )
