"""A Dask worker on loopback: python -m tests.dask_worker ADDRESS [doomed]."""

import asyncio
import os
import sys

from distributed import Worker

from tests.network import LOOPBACK, keep_to_loopback
from varterm.jobs.exceptions import filing


async def serve(address):
    async with Worker(
        address, host=LOOPBACK, nthreads=1, dashboard_address=f"{LOOPBACK}:0"
    ) as worker:
        await worker.finished()


keep_to_loopback(setattr, lambda: os._exit(3))
if "doomed" in sys.argv:
    filing._test_book = lambda *arguments: os._exit(9)
asyncio.run(serve(sys.argv[1]))
