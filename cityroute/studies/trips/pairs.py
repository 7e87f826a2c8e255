"""Both routes for many pairs of points: arrays in, arrays out, on every core."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from cityroute.base.arrays import Array, Floats, Int32s, Int64s, ranges
from cityroute.base.compiled import thread_count
from cityroute.costs.prices import Moment
from cityroute.routing.bulk import OK, PlannedTrips, plan_trips
from cityroute.routing.ends import Paths
from cityroute.routing.engine import Engine
from cityroute.routing.engines import Engines
from cityroute.search.graph import NEVER
from cityroute.studies.trips.loads import Loads
from cityroute.turns.kinds import COUNTED

BLOCK_PAIRS = 1000  # One thread's share at a time: enough to hide Python's part of a call.

FIELDS = (
    "time_s",
    "driving_s",
    "junction_s",
    "fixed_s",
    "distance_m",
    *(f"turns_{kind}" for kind in COUNTED),
    "blind_time_s",
    "blind_promised_s",
    "blind_distance_m",
    "blind_banned_turns",
    "saving_s",
    "orig_snap_m",
    "dest_snap_m",
)
SKIPPED = -1


class Pairs(NamedTuple):
    """PlannedTrips to route, and what is wanted of them."""

    origins: Floats
    destinations: Floats
    weight: Floats
    moment: Int32s  # An index into `moments`, or `SKIPPED`.
    moments: list[Moment]
    max_snap_m: float
    lines: bool = False
    loads: bool = False

    def run(self, engines: Engines) -> dict[str, Array]:
        return route_pairs(engines, self).packed()


class Lines(NamedTuple):
    """Line i is the next `size[i]` (lon, lat) points, and belongs to the pair `pair[i]`."""

    pair: Int64s
    size: Int32s
    points: Floats


class Routed(NamedTuple):
    status: Array  # `OK`, the reason why there is no route, or "" for a skipped pair.
    numbers: Floats  # A row for each of `FIELDS`, and a column for each pair. NaN for no value.
    lines: Lines | None
    loads: Loads | None

    def packed(self) -> dict[str, Array]:
        """Plain arrays, to store or to send."""
        failed = np.flatnonzero(self.status != OK)
        arrays = {
            "numbers": self.numbers,
            "failed": failed,
            "reasons": self.status[failed].astype(str),
        }
        for part in (self.lines, self.loads):
            arrays |= {} if part is None else part._asdict()
        return arrays

    @classmethod
    def unpacked(cls, arrays: Mapping[str, Array]) -> "Routed":
        status = np.full(arrays["numbers"].shape[1], OK, object)
        status[arrays["failed"]] = arrays["reasons"]
        lines = Lines(*map(arrays.__getitem__, Lines._fields)) if "pair" in arrays else None
        loads = Loads(*map(arrays.__getitem__, Loads._fields)) if "edge_trips" in arrays else None
        return cls(status, arrays["numbers"], lines, loads)

    def field(self, name: str) -> Floats:
        return self.numbers[FIELDS.index(name), :]

    def shapes(self) -> Array | None:
        """If lines were wanted, a LineString or None for each pair."""
        if self.lines is None:
            return None
        pair, size, points = self.lines
        shapes = np.full(len(self.status), None, object)
        if len(pair):
            starts = np.r_[0, np.cumsum(size, dtype=np.int64)]
            shapes[pair] = shapely.from_ragged_array(
                shapely.GeometryType.LINESTRING, points, (starts,)
            )
        return shapes


class _Block(NamedTuple):
    pairs: Int64s
    trips: PlannedTrips
    blind: Paths
    numbers: Floats
    lines: Lines | None


def route_pairs(engines: Engines, pairs: Pairs) -> Routed:
    """The same answers as `Router.compare`, whatever the number of threads."""
    count = len(pairs.moment)
    status, numbers = np.full(count, "", object), np.full((len(FIELDS), count), np.nan)
    loads = Loads.none(engines.city.network) if pairs.loads else None
    lines = [Lines(np.empty(0, np.int64), np.empty(0, np.int32), np.empty((0, 2)))]
    for engine, block in _blocks(engines, pairs):
        status[block.pairs], numbers[:, block.pairs] = block.trips.status, block.numbers
        if block.lines is not None:
            lines.append(block.lines)
        if loads is not None:
            weight = np.where(block.trips.paths.time_ms < NEVER, pairs.weight[block.pairs], 0.0)
            loads.add_paths(engine, block.trips.paths, block.blind, weight)
    joined = Lines(*map(np.concatenate, zip(*lines, strict=True))) if pairs.lines else None
    return Routed(status, numbers, joined, loads)


def _blocks(engines: Engines, pairs: Pairs) -> Iterator[tuple[Engine, _Block]]:
    """One moment at a time, so that each is customized once."""
    pool = ThreadPoolExecutor(thread_count())
    try:
        for index, moment in enumerate(pairs.moments):
            engine, members = engines.at(moment), np.flatnonzero(pairs.moment == index)
            shares = np.split(members, range(BLOCK_PAIRS, len(members), BLOCK_PAIRS))
            for block in pool.map(partial(_route_block, engine, pairs), shares):
                yield engine, block
    finally:
        pool.shutdown(cancel_futures=True)


def _route_block(engine: Engine, pairs: Pairs, members: Int64s) -> _Block:
    trips = plan_trips(
        engine, pairs.origins[members], pairs.destinations[members], pairs.max_snap_m
    )
    blind = engine.paths(trips.origs, trips.dests, blind=True)
    lines = _lines(engine, trips, members) if pairs.lines else None
    return _Block(members, trips, blind, _numbers(engine, trips, blind), lines)


def _numbers(engine: Engine, trips: PlannedTrips, blind: Paths) -> Floats:
    totals, blind_totals = engine.totals(trips.paths), engine.totals(blind)
    fixed_ms = engine.costs.fixed_ms * (trips.paths.time_ms > 0)
    time_ms = trips.paths.time_ms + fixed_ms
    blind_ms = (
        blind.time_ms + blind_totals["junction_ms"] + engine.costs.fixed_ms * (blind.time_ms > 0)
    )
    of_routes = {
        "time_s": time_ms / 1000,
        "driving_s": totals["driving_ms"] / 1000,
        "junction_s": totals["junction_ms"] / 1000,
        "fixed_s": fixed_ms / 1000,
        "distance_m": totals["distance_m"],
        **{f"turns_{kind}": totals["turns"][:, i] for i, kind in enumerate(COUNTED)},
        "blind_time_s": blind_ms / 1000,
        "blind_promised_s": blind.time_ms / 1000,
        "blind_distance_m": blind_totals["distance_m"],
        "blind_banned_turns": blind_totals["banned_turns"],
        "saving_s": np.maximum(blind_ms - time_ms, 0) / 1000,
    }
    found = trips.paths.time_ms < NEVER
    fields = {name: np.where(found, values, np.nan) for name, values in of_routes.items()}
    for name, snaps in (("orig_snap_m", trips.origs), ("dest_snap_m", trips.dests)):
        fields[name] = np.where(snaps["edge"] >= 0, snaps["snap_m"], np.nan)
    return np.array([fields[name] for name in FIELDS])


def _lines(engine: Engine, trips: PlannedTrips, members: Int64s) -> Lines:
    points, first = engine.lines(trips.paths, trips.origs, trips.dests)
    found = trips.status == OK
    if not found.all():
        points = points[ranges(first[:-1][found], first[1:][found])[1]]
    return Lines(members[found], np.diff(first)[found], points)
