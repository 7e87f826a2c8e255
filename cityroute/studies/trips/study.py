"""A table of trips, routed under one scenario or two, into rows of results and a summary."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np

from cityroute.base.errors import TooFarError
from cityroute.base.language import tr
from cityroute.base.options import option
from cityroute.jobs import MemorySink, Sink, Work
from cityroute.routing.model import Model
from cityroute.routing.planner import OK, ORIG_TOO_FAR
from cityroute.studies.demand.spreading import Parts, Spreader
from cityroute.studies.trips.impact import ScenarioImpact
from cityroute.studies.trips.naming import trip_name
from cityroute.studies.trips.pairs import Pairs, RoutedPairs
from cityroute.studies.trips.rows import (
    TripSettings,
    join_results,
    pairs_of,
    result_columns,
    row_lines,
    row_status,
)
from cityroute.studies.trips.summary import BAD_CELL, Summary
from cityroute.tables.problems import Problems
from cityroute.tables.reader import Chunk, Table
from cityroute.tables.trip_counts import warn_if_matrix_lacks_counts

log = logging.getLogger(__name__)

CHUNK_ROWS = 25_000  # A second or two of work, next to which customizing costs little.
CHUNK_ROWS_WITH_LINES = 2_000  # A route across a city has about a thousand points.
ROWS_PER_PRICING = 200  # Routing and writing so many lines takes longer than one set of costs.

Minimized = Literal["time", "weighted time", "distance"]


class TripStudy:
    """A `ChunkedStudy` that writes the table "trips", with a row for each row of its input.

    `scenarios` has one named model, or two, of which the second is compared with the first. After
    the run, `summaries` has the sums of each scenario, and `change` the difference between them.
    """

    def __init__(
        self, table: Table, scenarios: Sequence[tuple[str, Model]], settings: TripSettings
    ) -> None:
        self.table, self.settings = table, settings
        self.models = self.contexts = [model for _, model in scenarios]
        self.summaries = [Summary(model, name, settings) for name, model in scenarios]
        self.change, self.problems = ScenarioImpact(self.models[0].network.bounds), Problems()
        self.critical: Any = None  # The latest ranking of critical roads, as a GeoDataFrame.
        self._moved_trips = 0  # Trips with an end that, in either scenario, left its nearest road.
        self._has_untimed_rows = False  # Only those take the departure of the `settings`.
        self._kept_pairs: list[Pairs] = []
        self.pair_count = 0  # The rows routed so far or, if they are spread, their parts.
        self._stranded_trips = 0.0  # In parts with no route, of rows whose status is still `OK`.
        self._spreader = _spreader(table, self.models[0], settings)
        warn_if_matrix_lacks_counts(table)
        if any(m.has_factors or m.city.conditions or m.scenario.conditions for m in self.models):
            table.warn_if_unused("depart")
        for model in self.models:
            model.prepare()

    @property
    def minimized(self) -> list[Minimized]:
        """What each scenario's routes minimize. "weighted time" is time with aversions.

        Unless it is time, a closure can make a trip quicker: the best route that remains weighs
        more, and yet may take less time.
        """
        return [minimized_by(model) for model in self.models]

    def total(self) -> tuple[int, str]:
        return self.table.estimate_rows(), tr("rows")

    def chunks(self, sink: Sink) -> Iterator[Work]:
        size = CHUNK_ROWS if isinstance(sink, MemorySink) else self._chunk_rows()
        for chunk, parts in self._spread_chunks(size):
            tasks = self._tasks(chunk, parts)
            yield Work(tasks, len(chunk), (chunk, parts, tasks[0]))

    def collect(
        self, source: tuple[Chunk, Parts | None, Pairs], results: list[Any], sink: Sink
    ) -> None:
        """A file gets its figures rounded to the millisecond and the millimetre."""
        (chunk, parts, pairs), settings = source, self.settings
        routed = [RoutedPairs.unpacked(arrays) for arrays in results]
        self._add_up(chunk, parts, pairs, routed)
        if isinstance(sink, MemorySink):
            self._kept_pairs.append(pairs)
            if settings.volumes and settings.blind and len(routed) == 1:
                routed.append(routed[0].as_blind())  # A lone router is compared with that routing.
            own = chunk.frame if settings.as_given else self.table.own_columns(chunk, typed=True)
            columns = result_columns(chunk, parts, routed)
        elif path := sink.paths.get("trips"):
            own = self.table.own_columns(chunk, typed=path.suffix.lower() != ".csv")
            if settings.as_given and any(own.index.names):  # A named index holds the trips' ids.
                own = own.reset_index([n for n in own.index.names if n and n not in own.columns])
            columns = {
                name: values.round(3) if isinstance(values, np.ndarray) else values
                for name, values in result_columns(chunk, parts, routed).items()
            }
        else:
            return
        table, lines = join_results(own, columns, settings.lines), row_lines(routed[0], parts)
        sink.write("trips", table, lines, "MultiLineString" if parts else "LineString")

    def finish(self) -> None:
        self.problems.warn()
        # Rows in memory can say why they have no route, and replace nothing.
        reasons = {reason for one in self.summaries for reason in +one.rows} - {BAD_CELL}
        if reasons == {ORIG_TOO_FAR} and not self._kept_pairs:
            raise TooFarError(f"No trip starts near a road. {coverage_advice(self.models[0])}")
        if self.settings.depart and not self._has_untimed_rows:
            log.warning("%s has no effect: every trip has its own departure.", option("depart"))
        if self._spreader:
            self._spreader.warn()
        if self._stranded_trips:
            log.warning(
                "About %s trips have no route, though others of their rows do: see routed_share.",
                f"{self._stranded_trips:,.1f}",
            )
        if self._moved_trips:
            log.warning(
                "In %s of the trips an end's nearest road is closed or cut off: another is used.",
                f"{self._moved_trips:,}",
            )

    def pairs(self) -> Iterable[Pairs]:
        """The first scenario's trips once more: from memory, or else read from the table again."""
        chunks = () if self._kept_pairs else self._spread_chunks(CHUNK_ROWS)
        return self._kept_pairs or (pairs_of(self.models[0], *one, self.settings) for one in chunks)

    def _spread_chunks(self, size: int) -> Iterable[tuple[Chunk, Parts | None]]:
        """The table's chunks with any parts. A chunk has about `size` rows, or `size` parts."""
        if self._spreader is None:
            return ((chunk, None) for chunk in self.table.chunks(size))
        chunk, parts = next(self._spreader.spread(self.table.chunks(size)))
        rows = size * len(chunk) // max(len(parts.row), 1)
        return self._spreader.spread(self.table.chunks(max(rows, 1)))

    def _chunk_rows(self) -> int:
        """The size of the chunks of a file.

        Route lines take much memory, so chunks with them are small. But each chunk may have to
        price the city again for every set of active conditions, and must be large enough for that.
        """
        if not self.settings.lines:
            return CHUNK_ROWS
        first = self._tasks(next(self.table.chunks(CHUNK_ROWS_WITH_LINES)), None)
        worthwhile = ROWS_PER_PRICING * max(len(task.conditions) for task in first)
        return min(max(worthwhile, CHUNK_ROWS_WITH_LINES), CHUNK_ROWS)

    def _tasks(self, chunk: Chunk, parts: Parts | None) -> list[Pairs]:
        """A task for each scenario. Only the first scenario's routes get their lines."""
        first, *others = (pairs_of(model, chunk, parts, self.settings) for model in self.models)
        return [first, *(pairs._replace(lines=False) for pairs in others)]

    def _add_up(
        self, chunk: Chunk, parts: Parts | None, pairs: Pairs, routed: list[RoutedPairs]
    ) -> None:
        self.problems.add(chunk)
        self._has_untimed_rows |= not chunk.has("depart")[chunk.ok].all()
        self._moved_trips += int(np.any([one.numbers["moved_ends"] > 0 for one in routed], 0).sum())
        self.pair_count += len(pairs.group)
        stranded = np.zeros(len(pairs.group), np.bool_)
        for summary, one in zip(self.summaries, routed, strict=True):
            summary.add(one, pairs.weight, status := row_status(one.status, parts))
            if parts:
                stranded |= (one.status != OK) & (status[parts.row] == OK)
        self._stranded_trips += float(pairs.weight[stranded].sum())
        for other in routed[1:]:
            name_of = partial(trip_name, self.table, chunk)
            self.change.add(chunk.rows, name_of, parts, pairs, routed[0], other)


def _spreader(table: Table, model: Model, settings: TripSettings) -> Spreader | None:
    """Make the spreader if one is wanted and the trips have zones, and warn of idle options."""
    if not settings.spread:
        return None
    if not table.conventions.zone_ids:
        log.warning("%s has no effect: the trips' ends are not zones.", option("spread", True))
        return None
    if settings.kerb:
        log.warning("%s has no effect on spread trips, which end mid-street.", option("kerb", True))
    return Spreader(table, model.city, settings.seed, settings.max_snap_m)


def coverage_advice(model: Model) -> str:
    """Say where a model's network lies, and what to do about trips that lie elsewhere."""
    west, south, east, north = model.network.bounds
    ways = option("place", python="from_place"), option("network", python="from_file")
    return (
        f"The network ({model.city.name}) covers latitudes {south:.3f} to {north:.3f} and "
        f"longitudes {west:.3f} to {east:.3f}. Choose another with {' or '.join(ways)}, "
        "or see if the columns are swapped."
    )


def minimized_by(model: Model) -> Minimized:
    """Name what the routes of a model minimize."""
    if model.scenario.objective == "distance":
        return "distance"
    return "time" if model.at().aware.weighs_time else "weighted time"
