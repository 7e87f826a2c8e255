"""Both routes for many pairs of points: arrays in, arrays out, on every core."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import shapely

from cityroute.base.arrays import Array, Floats, Int32s, Int64s, ranges
from cityroute.base.compiled import thread_count
from cityroute.costs.closures import Hours
from cityroute.routing.bulk import BLOCK_PAIRS, OK, PlannedTrips, plan_trips
from cityroute.routing.model import Model
from cityroute.routing.priced import PricedCity
from cityroute.routing.walk import Walk
from cityroute.studies.trips.loads import Loads
from cityroute.turns.kinds import COUNTED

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
    "walk_s",
    "moved_ends",
)
SKIPPED = -1


class Pairs(NamedTuple):
    """PlannedTrips to route, and what is wanted of them."""

    origins: Floats
    destinations: Floats
    weight: Floats
    start_ms: Int64s
    group: Int32s  # An index into `hours`, or `SKIPPED`.
    hours: list[Hours]
    max_snap_m: float
    lines: bool = False
    loads: bool = False

    def run(self, model: Model) -> dict[str, Array]:
        return route_pairs(model, self).packed()

    def fingerprint(self, model: Model) -> list[str]:
        return [model.digest(hours) for hours in self.hours]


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
    walks: tuple[Walk, Walk]  # Of the best routes, and of the turn-blind ones.
    numbers: Floats
    lines: Lines | None


def route_pairs(model: Model, pairs: Pairs) -> Routed:
    """The same answers as `Router.compare`, whatever the number of threads."""
    count = len(pairs.group)
    status, numbers = np.full(count, "", object), np.full((len(FIELDS), count), np.nan)
    loads = Loads.none(model.network) if pairs.loads else None
    lines = [Lines(np.empty(0, np.int64), np.empty(0, np.int32), np.empty((0, 2)))]
    for priced, block in _blocks(model, pairs):
        status[block.pairs], numbers[:, block.pairs] = block.trips.status, block.numbers
        if block.lines is not None:
            lines.append(block.lines)
        if loads is not None:
            weight = np.where(block.trips.paths.found, pairs.weight[block.pairs], 0.0)
            loads.add_walks(priced, *block.walks, weight)
    joined = Lines(*map(np.concatenate, zip(*lines, strict=True))) if pairs.lines else None
    return Routed(status, numbers, joined, loads)


def _blocks(model: Model, pairs: Pairs) -> Iterator[tuple[PricedCity, _Block]]:
    """One set of hours at a time, so that each is customized once."""
    pool = ThreadPoolExecutor(thread_count())
    try:
        for index, hours in enumerate(pairs.hours):
            priced, members = model.at(hours), np.flatnonzero(pairs.group == index)
            shares = np.split(members, range(BLOCK_PAIRS, len(members), BLOCK_PAIRS))
            for block in pool.map(partial(_route_block, priced, pairs), shares):
                yield priced, block
    finally:
        pool.shutdown(cancel_futures=True)


def _route_block(priced: PricedCity, pairs: Pairs, members: Int64s) -> _Block:
    trips = plan_trips(
        priced, pairs.origins[members], pairs.destinations[members], pairs.max_snap_m
    )
    blind, start_ms = priced.blind.paths(trips.origs, trips.dests), pairs.start_ms[members]
    walks = priced.walk(trips.paths, start_ms), priced.walk(blind, start_ms)
    numbers = _numbers(priced, trips, walks, priced.promised_ms(blind, walks[1], start_ms))
    lines = _lines(priced, trips, members) if pairs.lines else None
    return _Block(members, trips, walks, numbers, lines)


def _numbers(
    priced: PricedCity, trips: PlannedTrips, walks: tuple[Walk, Walk], promised_ms: Int64s
) -> Floats:
    totals, blind_totals = (walk.totals for walk in walks)
    time_ms, blind_ms = (priced.time_ms(walk.totals, trips.walk_ms) for walk in walks)
    of_routes = {
        "time_s": time_ms / 1000,
        "driving_s": totals["driving_ms"] / 1000,
        "junction_s": totals["junction_ms"] / 1000,
        "fixed_s": (time_ms - totals["driving_ms"] - totals["junction_ms"]) / 1000,
        "walk_s": trips.walk_ms / 1000,
        "moved_ends": trips.moved_ends,
        "distance_m": totals["distance_mm"] / 1000,
        **{f"turns_{kind}": totals["turns"][:, i] for i, kind in enumerate(COUNTED)},
        "blind_time_s": blind_ms / 1000,
        "blind_promised_s": promised_ms / 1000,
        "blind_distance_m": blind_totals["distance_mm"] / 1000,
        "blind_banned_turns": blind_totals["banned_turns"],
        "saving_s": np.maximum(blind_ms - time_ms, 0) / 1000,
    }
    found = trips.paths.found
    fields = {name: np.where(found, values, np.nan) for name, values in of_routes.items()}
    for name, snaps in (("orig_snap_m", trips.origs), ("dest_snap_m", trips.dests)):
        fields[name] = np.where(snaps["edge"] >= 0, snaps["snap_m"], np.nan)
    return np.array([fields[name] for name in FIELDS])


def _lines(priced: PricedCity, trips: PlannedTrips, members: Int64s) -> Lines:
    points, first = priced.lines(trips.paths, trips.origs, trips.dests)
    found = trips.status == OK
    if not found.all():
        points = points[ranges(first[:-1][found], first[1:][found])[1]]
    return Lines(members[found], np.diff(first)[found], points)
