"""What the rows of the benchmark share: the city under test, and ways to make a job."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from cityroute import NoRouteError, Router
from cityroute.base.files import clear_cache
from scripts.benchmarks.streets import street_points
from scripts.benchmarks.timing import Job

PAIRS = 1000  # The random trips of a `Bench`.
OURS = "cityroute"

Jobs = Iterator[tuple[str, Job]]
"""What a row of the benchmark times: jobs by their names, with cityroute's first."""


class Bench:
    """One city, with the points and the routers that its rows share."""

    def __init__(self, city: Path, peers: dict[str, Any], scratch: Path, vehicle: str) -> None:
        self.city, self.peers, self.scratch = city, peers, scratch
        self.load = partial(Router.from_file, city, vehicle=vehicle)
        self.unprepared = self.load()
        self.origins, self.destinations = (
            street_points(self.unprepared, PAIRS, seed) for seed in (1, 2)
        )
        self.pairs = list(zip(self.origins.tolist(), self.destinations.tolist(), strict=True))

    @cached_property
    def router(self) -> Router:
        """A prepared router, which is built when a row first asks for it."""
        return self.load().prepare()

    def opened(self, *names: str) -> Iterator[Any]:
        """Yield those of the named peers that take part, each ready to answer."""
        for peer in filter(None, map(self.peers.get, names)):
            peer.open()
            yield peer

    def builds(self, *names: str) -> Jobs:
        """Yield a job that builds from scratch, for each of the named peers that takes part."""
        for peer in filter(None, map(self.peers.get, names)):
            yield peer.title, Job(peer.build, before=peer.clear, after=peer.keep)


def job_per_query(ask: Callable[..., object], queries: Iterable[Iterable[Any]]) -> Job:
    """Make a job that calls `ask(*query)` for every query, and is timed per query."""
    listed = list(queries)

    def work() -> None:
        for query in listed:
            try:  # noqa: SIM105, since `suppress` would add to a time of microseconds.
                ask(*query)
            except NoRouteError:
                pass

    return Job(work, per=len(listed))


def clear_built_cities() -> None:
    """Empty the cache of built networks, so that the next load starts from the file."""
    clear_cache("built")
