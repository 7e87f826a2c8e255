"""A batch of traces as a job for any worker, and its result as tables of pieces and of fixes."""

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
from cityroute.studies.traces.lattice import Traces
from cityroute.studies.traces.pieces import Pieces
from cityroute.studies.traces.placing import PLACE
from cityroute.studies.traces.tracks import Tracks
from cityroute.studies.trips.volumes import Volumes
from cityroute.turns.kinds import COUNTED_TURNS

Arrays = dict[str, Array]

_TURNS = [f"turns_{kind}" for kind in COUNTED_TURNS]
_SUMS = ("time_s", "driving_s", "junction_s", "distance_m", *_TURNS)
_DEGREE_DECIMALS = 7


class Part(NamedTuple):
    """The traces of a batch that begin under the same hours."""

    pieces: Pieces
    trace: Int64s  # Of each piece, in the batch.
    fixes: Int64s  # In the batch, for each of the part's own.

    def departs(self, tracks: Tracks) -> Array:
        """When each piece begins. Without times, that is taken to be when its trace does."""
        moments = tracks.moments[self.fixes[self.pieces.end_fixes[0]]]
        return np.where(np.isnat(moments), tracks.departs[self.trace], moments)


class Matching(NamedTuple):
    """A `Job`. Each trace is matched under the rules that hold when it begins."""

    traces: Traces
    group: Int32s
    conditions: list[ActiveConditions]
    start_ms: Int64s  # Of a piece that begins at each fix.
    volumes: bool

    @classmethod
    def of(cls, model: Model, tracks: Tracks, *, volumes: bool = False) -> "Matching":
        departs = tracks.departs.repeat(np.diff(tracks.traces.first))
        start_ms = model.starts_ms(np.where(np.isnat(tracks.moments), departs, tracks.moments))
        return cls(tracks.traces, *model.group_by_conditions(tracks.departs), start_ms, volumes)

    def fingerprint(self, model: Model) -> object:
        return [model.digest(hours) for hours in self.conditions]

    def run(self, model: Model) -> Arrays:
        parts = self.parts(model)
        if not self.volumes:
            return self.described(parts)
        self.add_volumes(parts, volumes := Volumes(model.city))
        return self.described(parts) | volumes.counts()._asdict()

    def parts(self, model: Model) -> list[Part]:
        found, readable = [], ~np.isnan(self.traces.points[:, 0])
        for group, hours in enumerate(self.conditions):
            members = np.flatnonzero(self.group == group)
            traces, fixes = self.traces.take(members, readable)
            pieces = Pieces(model.at(hours), traces)
            found.append(Part(pieces, members[pieces.matched.piece_trace], fixes))
        return found

    def described(self, parts: list[Part]) -> Arrays:
        """Plain arrays, with the pieces in the order of their traces."""
        order = piece_order(parts)
        number = order.argsort()
        places, links = np.zeros(len(self.start_ms), PLACE), np.zeros(len(self.start_ms), np.int64)
        places["piece"], each = -1, []
        for part in parts:
            (pieces, trace, fixes), walk = part, self._walk(part)
            placed, found = fixes[pieces.placed], pieces.matched.fixes[pieces.placed]
            found["piece"], number = number[found["piece"]], number[len(pieces) :]
            places[placed], links[placed] = found, walk.link[found["step"]]
            ends = fixes[pieces.end_fixes].T
            each.append((trace, ends, _sums(pieces, walk), *_ways(pieces, walk)))
        trace, ends, sums, ways, way_counts = map(np.concatenate, zip(*each, strict=True))
        arrays = {"trace": trace[order], "ends": ends[order], "sums": sums[order]}
        arrays["ways"], arrays["way_counts"] = _reordered(ways, way_counts, order)
        arrays["points"], arrays["point_counts"] = piece_lines(parts)
        return arrays | {"places": places, "links": links}

    def add_volumes(self, parts: list[Part], volumes: Volumes) -> None:
        """A vehicle that only stood drove no link, and one that halted on a link drove it once."""
        for part in parts:
            walk, (_, leg_piece, turned, *_) = self._walk(part), part.pieces.matched
            moved = np.bincount(leg_piece, walk.totals["distance_mm"])[leg_piece] > 0
            volumes.add_paths(walk, moved.astype(float))
            goes_on = moved & ~turned & (np.diff(leg_piece, prepend=-1) == 0)
            np.subtract.at(volumes.link_trips, walk.link[walk.first[:-1][goes_on]], 1)

    def _walk(self, part: Part) -> PathCosts:
        pieces = part.pieces
        start_ms = np.full(len(pieces.legs.origs), AFTER_PREVIOUS)
        start_ms[pieces.first_leg[:-1]] = self.start_ms[part.fixes[pieces.end_fixes[0]]]
        return pieces.weighted.evaluate(pieces.legs.paths, start_ms, pieces.legs.origs)


def piece_order(parts: list[Part]) -> Int64s:
    return np.concatenate([part.trace for part in parts]).argsort(kind="stable")


def piece_lines(parts: list[Part]) -> tuple[Array, Int64s]:
    if len(parts) == 1:
        return parts[0].pieces.lines()
    points, counts = map(np.concatenate, zip(*(part.pieces.lines() for part in parts), strict=True))
    return _reordered(points, counts, piece_order(parts))


def distances_m(result: Arrays) -> Array:
    return result["sums"][:, _SUMS.index("distance_m")]


def shapes(points: Array, counts: Int64s) -> Any:
    owner = np.arange(len(counts)).repeat(counts)
    return shapely.linestrings(points, indices=owner) if len(counts) else np.empty(0, object)


def _reordered(values: Array, counts: Int64s, order: Int64s) -> tuple[Array, Int64s]:
    stops = counts.cumsum()[order]
    return values[ranges(stops - counts[order], stops)[1]], counts[order]


def _sums(pieces: Pieces, walk: PathCosts) -> Array:
    """The `_SUMS` of each piece."""
    names, first = ("driving_ms", "junction_ms", "distance_mm"), pieces.first_leg[:-1]
    totals: Any = {name: np.add.reduceat(walk.totals[name], first) for name in names}
    thousandths = np.column_stack([pieces.weighted.time_ms(totals), *totals.values()])
    return np.hstack([thousandths / 1000, np.add.reduceat(walk.totals["turns"], first)])


def _ways(pieces: Pieces, walk: PathCosts) -> tuple[Int64s, Int64s]:
    network, driven = pieces.weighted.network, walk.length_mm > 0
    way, piece = (
        network.edges.way[edge_of(walk.link[driven])],
        pieces.matched.leg_piece[walk.path[driven]],
    )
    new = (np.diff(way, prepend=-1) != 0) | (np.diff(piece, prepend=-1) != 0)
    return network.ways.id[way[new]], np.bincount(piece[new], minlength=len(pieces))


def piece_table(tracks: Tracks, result: Arrays, pieces_before: int = 0) -> pd.DataFrame:
    """A row for each piece, without its line."""
    (first, last), piece = result["ends"].T, result["places"]["piece"]
    ways = pa.LargeListArray.from_arrays(
        np.r_[0, result["way_counts"].cumsum()], pa.array(result["ways"]).cast(pa.string())
    )
    sums = dict(zip(_SUMS, result["sums"].T, strict=True))
    return pd.DataFrame(
        {
            "id": pd.array(tracks.ids[result["trace"]], "str"),
            "piece": pieces_before + np.arange(len(first)),
            "fixes": np.bincount(piece[piece >= 0], minlength=len(first)),
            "depart": tracks.moments[first],
            "arrive": tracks.moments[last],
            "observed_s": (tracks.traces.seconds[last] - tracks.traces.seconds[first]).round(3),
            **{name: sums[name].astype(int if name in _TURNS else float) for name in _SUMS},
            "ways": pd.array(pc.binary_join(ways, " ").to_pylist(), "str"),
        }
    )


def fix_table(model: Model, tracks: Tracks, result: Arrays, pieces_before: int = 0) -> pd.DataFrame:
    """A row for each fix, in the order of the traces and then of time."""
    places, (lat, lon) = result["places"], tracks.traces.points.T
    lost = places["piece"] < 0

    def whole(numbers: Any) -> Any:
        return pd.arrays.IntegerArray(np.asarray(numbers, np.int64), lost.copy())

    def measured(values: Array, decimals: int) -> Array:
        return np.where(lost, np.nan, values.round(decimals))

    link_m = model.network.edges.length_m[edge_of(result["links"])]
    statuses = pd.array(["ok", "unmatched", "unreadable"], "str")
    trace = np.arange(len(tracks.ids)).repeat(np.diff(tracks.traces.first))
    return pd.DataFrame(
        {
            "id": pd.array(tracks.ids, "str").take(trace),
            "row": tracks.rows,
            "time": tracks.moments,
            "seconds": tracks.traces.seconds.round(3),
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
