"""The best and the turn-blind route for many origin-destination pairs, on every core."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import shapely

from cityroute.base.arrays import Array, Floats, Int32s, Int64s, ranges
from cityroute.base.compiled import thread_count
from cityroute.costs.closures import ActiveConditions
from cityroute.costs.profile import likely_shares
from cityroute.routing.model import Model
from cityroute.routing.paths import PathCosts
from cityroute.routing.planner import BLOCK_PAIRS, OK, PlannedTrips, plan_trips
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.studies.trips.volumes import SparseVolumes, Volumes
from cityroute.turns.kinds import COUNTED_TURNS

LIKELY = ("likely_low_s", "likely_high_s")  # Only a calibrated profile gives them.
FIELDS = (
    "time_s",
    "driving_s",
    "junction_s",
    "fixed_s",
    "distance_m",
    *(f"turns_{kind}" for kind in COUNTED_TURNS),
    "blind_time_s",
    "blind_promised_s",
    "blind_distance_m",
    "blind_banned_turns",
    "saving_s",
    "orig_snap_m",
    "dest_snap_m",
    "walk_s",
    "moved_ends",
    *LIKELY,
)
SKIPPED = -1  # The `group` of a pair that is not to be routed.
_OF_BLIND = ("blind_", "saving_")  # How the fields that need the turn-blind routing begin.

Numbers = dict[str, Floats]
_Found = TypeVar("_Found")


class Pairs(NamedTuple):
    """A task: origin-destination pairs to route, with the choices that `TripSettings` explains."""

    origins: Floats
    destinations: Floats
    weight: Floats  # How many trips each pair stands for.
    start_ms: Int64s  # Its departure as a time of the week, or `UNTIMED`.
    group: Int32s  # An index into `conditions`, or `SKIPPED`.
    conditions: list[ActiveConditions]
    max_snap_m: float
    lines: bool = False
    volumes: bool = False
    blind: bool = True

    def run(self, model: Model) -> dict[str, Array]:
        return route_pairs(model, self).packed()

    def fingerprint(self, model: Model) -> list[str]:
        return [model.digest(conditions) for conditions in self.conditions]


class Lines(NamedTuple):
    """Line i is the next `size[i]` (lon, lat) points, and belongs to the pair `pair[i]`."""

    pair: Int64s
    size: Int32s
    points: Floats


class RoutedPairs(NamedTuple):
    """The result of routing some `Pairs`, with an entry for each pair."""

    status: Array  # `OK`, the reason why there is no route, or "" for a skipped pair.
    numbers: Numbers  # `FIELDS`, `blind_junction_s` and `path_weight`. NaN for no value.
    lines: Lines | None
    volumes: list[SparseVolumes]  # If wanted: of the best routes, then of any turn-blind ones.

    def packed(self) -> dict[str, Array]:
        """This result as plain arrays, which a checkpoint can store and a worker can send."""
        failed = np.flatnonzero(self.status != OK)
        arrays = {
            "names": np.array(list(self.numbers)),
            "numbers": np.array(list(self.numbers.values())),
            "failed": failed,
            "reasons": self.status[failed].astype(str),
        }
        for index, (place, amount) in enumerate(self.volumes):
            arrays |= {f"place{index}": place, f"amount{index}": amount}
        return arrays | ({} if self.lines is None else self.lines._asdict())

    @classmethod
    def unpacked(cls, arrays: Mapping[str, Array]) -> "RoutedPairs":
        """The result from which `packed` made these arrays."""
        status = np.full(arrays["numbers"].shape[1], OK, object)
        status[arrays["failed"]] = arrays["reasons"]
        numbers = dict(zip(arrays["names"].tolist(), arrays["numbers"], strict=True))
        lines = Lines(*map(arrays.__getitem__, Lines._fields)) if "pair" in arrays else None
        volumes = [
            SparseVolumes(arrays[f"place{i}"], arrays[f"amount{i}"])
            for i in "01"
            if f"place{i}" in arrays
        ]
        return cls(status, numbers, lines, volumes)

    def as_blind(self) -> "RoutedPairs":
        """The turn-blind routes, as if they were those of a second scenario."""
        own = {
            name: self.numbers[f"blind_{name}"] for name in ("time_s", "junction_s", "distance_m")
        }
        driving_s = (own["time_s"] - own["junction_s"] - self.numbers["fixed_s"]).round(3)
        return self._replace(numbers=self.numbers | own | {"driving_s": driving_s})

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
    """The routes of one thread's share of the pairs."""

    trips: PlannedTrips
    costs: list[PathCosts]  # Of the best routes, then of any turn-blind ones.
    numbers: Numbers
    lines: Lines | None


def route_pairs(model: Model, pairs: Pairs) -> RoutedPairs:
    """Route the pairs. Each gets the answers of `Router.compare`, for any number of threads."""
    count = len(pairs.group)
    names = [
        n
        for n in (*FIELDS, "blind_junction_s", "path_weight")
        if pairs.blind or not n.startswith(_OF_BLIND)
    ]
    names = [name for name in names if name not in LIKELY]
    status, numbers = np.full(count, "", object), {name: np.full(count, np.nan) for name in names}
    volumes = [Volumes(model.city) for _ in range(pairs.volumes * (1 + pairs.blind))]
    lines = [Lines(np.empty(0, np.int64), np.empty(0, np.int32), np.empty((0, 2)))]
    for members, block in in_blocks(model, pairs, _route_block):
        status[members] = block.trips.status
        for name, values in block.numbers.items():
            numbers[name][members] = values
        if block.lines is not None:
            lines.append(block.lines)
        for sums, path_costs in zip(volumes, block.costs, strict=False):
            sums.add_paths(
                path_costs, np.where(block.trips.paths.found, pairs.weight[members], 0.0)
            )
    for name, share in zip(LIKELY, likely_shares(model.scenario.profile) or (), strict=False):
        numbers[name] = (share * numbers["time_s"]).round(3)
    joined = Lines(*map(np.concatenate, zip(*lines, strict=True))) if pairs.lines else None
    return RoutedPairs(status, numbers, joined, [sums.sparse() for sums in volumes])


def in_blocks(
    model: Model, pairs: Pairs, work: Callable[[WeightedGraph, Pairs, Int64s], _Found]
) -> Iterator[tuple[Int64s, _Found]]:
    """Run `work` on blocks of the pairs in threads, and yield each block's indices and result.

    The blocks come grouped by their active conditions, so that the hierarchy is customized only
    once for each set of them.
    """
    pool = ThreadPoolExecutor(thread_count())
    try:
        for index, conditions in enumerate(pairs.conditions):
            if len(members := np.flatnonzero(pairs.group == index)):
                shares = np.array_split(members, -(-len(members) // BLOCK_PAIRS))
                found = pool.map(partial(work, model.at(conditions), pairs), shares)
                yield from zip(shares, found, strict=True)
    finally:
        pool.shutdown(cancel_futures=True)


def best_routes(
    weighted: WeightedGraph, pairs: Pairs, members: Int64s
) -> tuple[PlannedTrips, PathCosts, Numbers]:
    """The best routes of the pairs `members`: their paths, the paths' costs, and the figures."""
    trips = plan_trips(
        weighted, pairs.origins[members], pairs.destinations[members], pairs.max_snap_m
    )
    path_costs = weighted.evaluate(trips.paths, pairs.start_ms[members])
    totals, time_ms = path_costs.totals, weighted.time_ms(path_costs.totals, trips.walk_ms)
    of_routes = {
        "time_s": time_ms / 1000,
        "driving_s": totals["driving_ms"] / 1000,
        "junction_s": totals["junction_ms"] / 1000,
        "fixed_s": (time_ms - totals["driving_ms"] - totals["junction_ms"]) / 1000,
        "walk_s": trips.walk_ms / 1000,
        "moved_ends": trips.moved_ends,
        "path_weight": trips.paths.weight.astype(np.float64),
        "distance_m": totals["distance_mm"] / 1000,
        **{f"turns_{kind}": totals["turns"][:, i] for i, kind in enumerate(COUNTED_TURNS)},
    }
    numbers = _where_found(trips, of_routes)
    for name, snaps in (("orig_snap_m", trips.origs), ("dest_snap_m", trips.dests)):
        numbers[name] = np.where(snaps["edge"] >= 0, snaps["snap_m"], np.nan)
    return trips, path_costs, numbers


def _route_block(weighted: WeightedGraph, pairs: Pairs, members: Int64s) -> _Block:
    """The best routes of the pairs `members`, with their lines and turn-blind routes if wanted."""
    trips, path_costs, numbers = best_routes(weighted, pairs, members)
    lines = _lines(weighted, trips, members) if pairs.lines else None
    if not pairs.blind:
        return _Block(trips, [path_costs], numbers, lines)
    paths, start_ms = weighted.blind.paths(trips.origs, trips.dests), pairs.start_ms[members]
    blind = weighted.evaluate(paths, start_ms)
    time_ms, blind_ms = (weighted.time_ms(one.totals, trips.walk_ms) for one in (path_costs, blind))
    of_blind = {
        "blind_time_s": blind_ms / 1000,
        "blind_junction_s": blind.totals["junction_ms"] / 1000,
        "blind_promised_s": weighted.promised_ms(paths, blind, start_ms) / 1000,
        "blind_distance_m": blind.totals["distance_mm"] / 1000,
        "blind_banned_turns": blind.totals["banned_turns"],
        "saving_s": np.maximum(blind_ms - time_ms, 0) / 1000,
    }
    return _Block(trips, [path_costs, blind], numbers | _where_found(trips, of_blind), lines)


def _where_found(trips: PlannedTrips, numbers: Mapping[str, Array]) -> Numbers:
    """The figures, with NaN for the trips that have no route."""
    return {name: np.where(trips.paths.found, values, np.nan) for name, values in numbers.items()}


def _lines(weighted: WeightedGraph, trips: PlannedTrips, members: Int64s) -> Lines:
    points, first = weighted.lines(trips.paths, trips.origs, trips.dests)
    found = trips.status == OK
    if not found.all():
        points = points[ranges(first[:-1][found], first[1:][found])[1]]
    return Lines(members[found], np.diff(first)[found], points)
