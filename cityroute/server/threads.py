"""Running a slow request in a thread, unless its client leaves while it waits for one."""

import asyncio
from collections.abc import Callable
from typing import TypeVar

from anyio import CancelScope, CapacityLimiter, to_thread
from starlette.requests import ClientDisconnect
from starlette.types import Receive

THREADS = 6  # In a pool, by default. Requests beyond these wait, which bounds the memory in use.

T = TypeVar("T")


class ThreadPool:
    """The threads for one kind of request.

    The page and each of OSRM's services have a pool each, so a flood of one kind of request never
    makes another kind queue behind it.
    """

    def __init__(self, threads: int = THREADS) -> None:
        self._limiter = CapacityLimiter(threads)

    async def run(self, work: Callable[[], T], receive: Receive) -> T:
        """Call `work` in a thread. `receive` is the request's ASGI channel, its body already read.

        If the client disconnects before a thread is free, this raises `ClientDisconnect` and the
        work is never done. Work that has begun runs to its end.
        """

        async def cancel_on_disconnect() -> None:
            while (await receive())["type"] != "http.disconnect":
                pass
            scope.cancel()

        with CancelScope() as scope:
            watcher = asyncio.create_task(cancel_on_disconnect())
            try:
                return await to_thread.run_sync(work, limiter=self._limiter)
            finally:
                watcher.cancel()
        raise ClientDisconnect
