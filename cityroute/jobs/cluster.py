"""Running tasks on a Dask cluster."""

import logging
import secrets
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import distributed

from cityroute.base.arrays import Array
from cityroute.base.errors import CityRouteError, InputError
from cityroute.jobs.checkpoints import Task, task_version

log = logging.getLogger(__name__)

CONNECT_S = 10  # A scheduler that is up answers at once.
FIRST_WORKER_S = 120  # Time for a queueing system to start one.

if not hasattr(distributed.client, "ClosedClientError"):  # Anaconda brings a Dask of its own.
    raise InputError(
        f"This needs distributed 2025.4 or later, not {distributed.__version__}: "
        'run pip install ".[cluster]" in your clone of cityroute.'
    )
_LOST = (
    distributed.KilledWorker,
    distributed.client.FutureCancelledError,
    distributed.client.ClosedClientError,
)


class _Contexts(distributed.WorkerPlugin):  # type: ignore[misc]
    """The scheduler sends a plugin once to every worker, even to one that joins or restarts."""

    def __init__(self, contexts: Sequence[Any]) -> None:
        self.contexts = contexts


def _work(plugin: str, context: int, sent: "_Opaque") -> dict[str, Array]:
    """Run a task on a worker, with the context of that index among those that it was sent."""
    held = distributed.get_worker().plugins[plugin]
    if sent.version != task_version(sent.task):
        raise InputError("A worker has another version of cityroute: install this one on each.")
    result: dict[str, Array] = sent.task.run(held.contexts[context])
    return result


class Cluster:
    """A connected cluster. `slots` is the number of its worker threads."""

    def __init__(self, client: Any, plugin: str) -> None:
        self._client, self._plugin = client, plugin
        self.slots = max(1, sum(client.nthreads().values()))

    def submit(self, context: int, task: Task) -> Callable[[], Any]:
        """Start a task on the context of an index. Returns a function that waits for its result."""
        future = self._client.submit(_work, self._plugin, context, _Opaque(task), pure=False)
        return lambda: future.result()


class _Opaque:
    """Keeps Dask from taking a named tuple apart in search of its own objects."""

    def __init__(self, task: Task) -> None:
        self.task, self.version = task, task_version(task)


@contextmanager
def connect(address: str, contexts: Sequence[Any]) -> Iterator[Cluster]:
    """The cluster at an address, with the contexts on every worker until the block ends."""
    plugin = f"cityroute-{secrets.token_hex(8)}"
    with _quiet_client_log(), _client(address) as client:
        try:
            _install(client, plugin, contexts)
            cluster = Cluster(client, plugin)
            log.info("Running at %s. Worker threads: %d.", address, cluster.slots)
            yield cluster
        except _LOST as error:
            raise CityRouteError(
                f"The cluster at {address} lost its scheduler, or several workers on one chunk: "
                "check its memory and logs, then run the same command to resume."
            ) from error
        finally:
            if client.status == "running":
                with suppress(OSError, KeyError, ValueError):
                    client.unregister_worker_plugin(plugin)


@contextmanager
def _quiet_client_log() -> Iterator[None]:
    """On losing its scheduler, Dask's client logs a traceback for what is reported in one line."""
    logger = logging.getLogger("distributed.client")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _client(address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r}: start one with `dask scheduler`, "
            "and give its address as tcp://HOST:8786."
        ) from error


def _install(client: Any, plugin: str, contexts: Sequence[Any]) -> None:
    """Wait for the first worker, then have the scheduler send the contexts to every worker."""
    if not client.nthreads():
        log.info("Waiting for a worker to join.")
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_S)
    except TimeoutError as error:
        raise InputError("The cluster has no workers: start some with `dask worker`.") from error
    try:
        client.register_plugin(_Contexts(contexts), name=plugin)
    except ImportError as error:
        raise InputError(f"A worker cannot load cityroute ({error}): install it there.") from error
