"""Matching one batch of traces, as a task for any worker, and the tables made from its result.

The result is a dict of plain arrays. For each piece it has `trace`, `ends` (its first and last
fix), `sums` (the figures `_SUMS`), and its OSM `ways` and line `points`, which are joined end to
end and split by `way_counts` and `point_counts`. For each fix it has its `POSITION` in `places`,
and its link in `links`.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from cityroute.base.arrays import Array, Int32s, Int64s, ranges
from cityroute.costs.closures import ActiveConditions
from cityroute.network.links import edge_of
from cityroute.network.lookup import link_ids
from cityroute.routing.model import Model
from cityroute.routing.paths import AFTER_PREVIOUS, PathCosts
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.studies.traces.lattice import Traces
from cityroute.studies.traces.pieces import Pieces
from cityroute.studies.traces.positions import POSITION
from cityroute.studies.traces.reading import TraceBatch
from cityroute.studies.trips.volumes import Volumes
from cityroute.turns.kinds import COUNTED_TURNS

Arrays = dict[str, Array]

_TURNS = [f"turns_{kind}" for kind in COUNTED_TURNS]
_SUMS = ("time_s", "driving_s", "junction_s", "distance_m", *_TURNS)
_DEGREE_DECIMALS = 7


class MatchedGroup(NamedTuple):
    """The matches of those traces of a batch that begin under the same active conditions."""

    pieces: Pieces
    trace: Int64s  # For each piece, the index of its trace in the batch.
    fixes: Int64s  # For each of this group's fixes, its index in the batch.

    def departs(self, batch: TraceBatch) -> Array:
        """When each piece begins. Without times, that is taken to be when its trace does."""
        moments = batch.moments[self.fixes[self.pieces.end_fixes[0]]]
        return np.where(np.isnat(moments), batch.departs[self.trace], moments)


class MatchTask(NamedTuple):
    """A task that matches each trace under the access rules that hold when the trace begins."""

    traces: Traces
    group_of: Int32s  # For each trace, an index into `conditions`.
    conditions: list[ActiveConditions]
    start_ms: Int64s  # Each fix's time of the week, at which a piece that begins there departs.
    volumes: bool  # Whether the result also counts the trips on each link and turn.

    @classmethod
    def of(cls, model: Model, batch: TraceBatch, *, volumes: bool = False) -> "MatchTask":
        """The task for a batch of traces."""
        departs = batch.departs.repeat(np.diff(batch.traces.first))
        start_ms = model.starts_ms(np.where(np.isnat(batch.moments), departs, batch.moments))
        return cls(batch.traces, *model.group_by_conditions(batch.departs), start_ms, volumes)

    def fingerprint(self, model: Model) -> object:
        return [model.digest(conditions) for conditions in self.conditions]

    def run(self, model: Model) -> Arrays:
        groups = self.groups(model)
        if not self.volumes:
            return self.to_arrays(groups)
        self.add_volumes(groups, volumes := Volumes(model.city))
        return self.to_arrays(groups) | volumes.sparse()._asdict()

    def groups(self, model: Model) -> list[MatchedGroup]:
        """Match the traces' readable fixes, in one group for each set of active conditions."""
        found, readable = [], ~np.isnan(self.traces.points[:, 0])
        for index, conditions in enumerate(self.conditions):
            members = np.flatnonzero(self.group_of == index)
            traces, fixes = self.traces.take(members, readable)
            pieces = Pieces(model.at(conditions), traces)
            found.append(MatchedGroup(pieces, members[pieces.matched.piece_trace], fixes))
        return found

    def to_arrays(self, groups: list[MatchedGroup]) -> Arrays:
        """The result that this module's docstring describes, with the pieces in trace order."""
        order = piece_order(groups)
        number = order.argsort()
        places, links = (
            np.zeros(len(self.start_ms), POSITION),
            np.zeros(len(self.start_ms), np.int64),
        )
        places["piece"], each = -1, []
        for group in groups:
            (pieces, trace, fixes), path_costs = group, self.path_costs(group)
            placed, found = fixes[pieces.placed], pieces.matched.fixes[pieces.placed]
            found["piece"], number = number[found["piece"]], number[len(pieces) :]
            places[placed], links[placed] = found, path_costs.link[found["step"]]
            ends = fixes[pieces.end_fixes].T
            each.append((trace, ends, _sums(pieces, path_costs), *_ways(pieces, path_costs)))
        trace, ends, sums, ways, way_counts = map(np.concatenate, zip(*each, strict=True))
        arrays = {"trace": trace[order], "ends": ends[order], "sums": sums[order]}
        arrays["ways"], arrays["way_counts"] = _reordered(ways, way_counts, order)
        arrays["points"], arrays["point_counts"] = piece_lines(groups)
        return arrays | {"places": places, "links": links}

    def add_volumes(self, groups: list[MatchedGroup], volumes: Volumes) -> None:
        """Count the pieces on the links and turns that they drive.

        A piece that never moves counts nowhere. Where one leg ends and the next goes on along
        the same link, that link is counted only once.
        """
        for group in groups:
            path_costs, (_, leg_piece, turned, *_) = self.path_costs(group), group.pieces.matched
            moved = np.bincount(leg_piece, path_costs.totals["distance_mm"])[leg_piece] > 0
            volumes.add_paths(path_costs, moved.astype(float))
            goes_on = moved & ~turned & (np.diff(leg_piece, prepend=-1) == 0)
            np.subtract.at(volumes.link_trips, path_costs.link[path_costs.first[:-1][goes_on]], 1)

    def path_costs(self, group: MatchedGroup, weighted: WeightedGraph | None = None) -> PathCosts:
        """The costs along a group's legs, with each piece timed from its own first fix.

        They are those of the graph on which it was matched, unless `weighted` is another.
        """
        pieces, weighted = group.pieces, weighted or group.pieces.weighted
        start_ms = np.full(len(pieces.legs.origs), AFTER_PREVIOUS)
        start_ms[pieces.first_leg[:-1]] = self.start_ms[group.fixes[pieces.end_fixes[0]]]
        return weighted.evaluate(pieces.legs.paths, start_ms, pieces.legs.origs)


def piece_order(groups: list[MatchedGroup]) -> Int64s:
    """The order that sorts the groups' pieces, taken group after group, by their traces."""
    return np.concatenate([group.trace for group in groups]).argsort(kind="stable")


def piece_lines(groups: list[MatchedGroup]) -> tuple[Array, Int64s]:
    """The (lon, lat) points of all the pieces in trace order, and how many each piece has."""
    if len(groups) == 1:
        return groups[0].pieces.lines()
    points, counts = map(
        np.concatenate, zip(*(group.pieces.lines() for group in groups), strict=True)
    )
    return _reordered(points, counts, piece_order(groups))


def distances_m(result: Arrays) -> Array:
    """The length of each piece of a result."""
    return result["sums"][:, _SUMS.index("distance_m")]


def shapes(points: Array, counts: Int64s) -> Any:
    """A LineString for each run of `counts` points."""
    owner = np.arange(len(counts)).repeat(counts)
    return shapely.linestrings(points, indices=owner) if len(counts) else np.empty(0, object)


def _reordered(values: Array, counts: Int64s, order: Int64s) -> tuple[Array, Int64s]:
    """Runs of `counts` values, which are joined end to end, put in another order."""
    stops = counts.cumsum()[order]
    return values[ranges(stops - counts[order], stops)[1]], counts[order]


def _sums(pieces: Pieces, path_costs: PathCosts) -> Array:
    """The `_SUMS` of each piece."""
    names, first = ("driving_ms", "junction_ms", "distance_mm"), pieces.first_leg[:-1]
    totals: Any = {name: np.add.reduceat(path_costs.totals[name], first) for name in names}
    thousandths = np.column_stack([pieces.weighted.time_ms(totals), *totals.values()])
    return np.hstack([thousandths / 1000, np.add.reduceat(path_costs.totals["turns"], first)])


def _ways(pieces: Pieces, path_costs: PathCosts) -> tuple[Int64s, Int64s]:
    """The OSM ids of the ways that the pieces drive, in order, and how many each piece has."""
    network, driven = pieces.weighted.network, path_costs.length_mm > 0
    way, piece = (
        network.edges.way[edge_of(path_costs.link[driven])],
        pieces.matched.leg_piece[path_costs.path[driven]],
    )
    new = (np.diff(way, prepend=-1) != 0) | (np.diff(piece, prepend=-1) != 0)
    return network.ways.id[way[new]], np.bincount(piece[new], minlength=len(pieces))


def piece_table(batch: TraceBatch, result: Arrays, pieces_before: int = 0) -> pd.DataFrame:
    """A row for each piece, without its line. Pieces are numbered from `pieces_before`."""
    (first, last), piece = result["ends"].T, result["places"]["piece"]
    ways = pa.LargeListArray.from_arrays(
        np.r_[0, result["way_counts"].cumsum()], pa.array(result["ways"]).cast(pa.string())
    )
    sums = dict(zip(_SUMS, result["sums"].T, strict=True))
    return pd.DataFrame(
        {
            "id": pd.array(batch.ids[result["trace"]], "str"),
            "piece": pieces_before + np.arange(len(first)),
            "fixes": np.bincount(piece[piece >= 0], minlength=len(first)),
            "depart": batch.moments[first],
            "arrive": batch.moments[last],
            "observed_s": (batch.traces.seconds[last] - batch.traces.seconds[first]).round(3),
            **{name: sums[name].astype(int if name in _TURNS else float) for name in _SUMS},
            "ways": pd.array(pc.binary_join(ways, " ").to_pylist(), "str"),
        }
    )


def fix_table(
    model: Model, batch: TraceBatch, result: Arrays, pieces_before: int = 0
) -> pd.DataFrame:
    """A row for each fix, in the order of the traces and then of time."""
    places, (lat, lon) = result["places"], batch.traces.points.T
    lost = places["piece"] < 0

    def whole(numbers: Any) -> Any:
        if not pd.api.types.is_numeric_dtype(numbers):  # The ids of some networks are text.
            return pd.array(np.where(lost, np.array(None), numbers), "str")
        return pd.arrays.IntegerArray(np.asarray(numbers, np.int64), lost.copy())

    def measured(values: Array, decimals: int) -> Array:
        return np.where(lost, np.nan, values.round(decimals))

    link_m = model.network.edges.length_m[edge_of(result["links"])]
    statuses = pd.array(["ok", "unmatched", "unreadable"], "str")
    trace = np.arange(len(batch.ids)).repeat(np.diff(batch.traces.first))
    return pd.DataFrame(
        {
            "id": pd.array(batch.ids, "str").take(trace),
            "row": batch.rows,
            "time": batch.moments,
            "seconds": batch.traces.seconds.round(3),
            "lat": lat.round(_DEGREE_DECIMALS),
            "lon": lon.round(_DEGREE_DECIMALS),
            "status": statuses.take(lost.astype(int) + np.isnan(lat)),
            "piece": whole(pieces_before + places["piece"].astype(np.int64)),
            **{name: whole(ids) for name, ids in link_ids(model.network, result["links"]).items()},
            "offset_m": measured(places["fraction"] * link_m, 2),
            "along_m": measured(places["along_m"], 2),
            "road_lat": measured(places["lat"], _DEGREE_DECIMALS),
            "road_lon": measured(places["lon"], _DEGREE_DECIMALS),
            "snap_m": measured(places["snap_m"], 2),
        }
    )
