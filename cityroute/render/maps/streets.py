"""Choose the streets that a map shows, and pack them for `assets/streets.js`."""

import base64
from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from cityroute.base.arrays import Array, Floats, Int32s, Int64s, ranges
from cityroute.base.geodesy import METRES_PER_DEGREE, Bounds
from cityroute.network.model import Access, Network, RoadClass, Trait

UNITS_PER_DEGREE = 1_000_000  # 11 cm, so that a junction keeps its shape at the closest zoom.
MAX_POINTS = 350_000  # At about 6 bytes a point, names included, a page stays under 3 MB.
# How far each RoadClass is drawn beyond the bounds, in diagonals of the bounds. One diagonal
# fills a wide screen beside a north-south trip; major roads go on, for those who zoom out.
CONTEXT_DIAGONALS = np.array([5, 5, 4, 3, 2, 1.2, 1.2, 1.2, 0.4, 0.4, 3, 1.2, 0.8, 0.8, 0.8])
MIN_DIAGONAL_M = 600.0  # Even a junction is shown with its neighbourhood.
# When there are too many points, lines are dropped in order of distance over this importance,
# which is by RoadClass.
IMPORTANCE = np.array([60, 60, 40, 20, 10, 4, 4, 3, 1, 1, 20, 3, 1, 1, 1])
NEAR_M = 300.0  # Closer than this, class matters more than distance.
FOCUS_SAMPLES = 48  # About one a kilometre, on a trip across the largest cities.

# A line's style is its RoadClass in the low four bits, plus these flags.
SLIP_ROAD, BRIDGE, TUNNEL, ONLY_FORWARD, ONLY_BACKWARD = 16, 32, 64, 128, 256


class _Lines(NamedTuple):
    """Runs of consecutive edges of one way, with their bounding boxes."""

    way: Int32s
    first_point: Int32s
    west: Floats
    south: Floats
    east: Floats
    north: Floats


_lines_of: WeakKeyDictionary[Network, _Lines] = WeakKeyDictionary()


def encode_streets(
    network: Network,
    bounds: Bounds,
    *,
    context: bool = True,
    focus: Floats | None = None,
    max_points: int = MAX_POINTS,
    classes: Sequence[RoadClass] = tuple(RoadClass),
) -> dict[str, Any]:
    """The streets of `classes` within `bounds`, and with `context` those around, as JSON data.

    Beyond `max_points`, minor streets are left out first, starting with those farthest from
    `focus` (rows of lat, lon, such as a route) or else from the bounds.

    `lines` is base64 of zigzag varints: the number of lines; then each line's style, each line's
    index into `names` and each line's number of points; then every point's offset from the one
    before, in millionths of a degree north and east. `osm` is false if OSM needs no credit.
    """
    lines = _lines(network)
    diagonals = np.where(np.isin(list(RoadClass), classes), CONTEXT_DIAGONALS * context, -1)
    chosen = _choose_lines(network, lines, bounds, diagonals, focus, max_points)
    way = lines.way[chosen]
    used, name = np.unique(network.ways.name[way], return_inverse=True)
    sizes, deltas = _deltas(network, lines.first_point[chosen], lines.first_point[chosen + 1])
    numbers = np.concatenate([[len(chosen)], _styles(network, way), name, sizes, deltas.ravel()])
    return {
        **({} if network.from_osm else {"osm": False}),
        "names": [network.names[index] for index in used.tolist()],
        "lines": base64.b64encode(_varints(numbers)).decode("ascii"),
    }


def _lines(network: Network) -> _Lines:
    """Join a network's edges into lines. The result is cached for as long as the network lives."""
    if network not in _lines_of:
        edges, points = network.edges, network.points
        begins = np.ones(len(edges.way), np.bool_)
        begins[1:] = (edges.way[1:] != edges.way[:-1]) | (edges.tail[1:] != edges.head[:-1])
        starts = edges.first_point[:-1][begins]
        _lines_of[network] = _Lines(
            way=edges.way[begins],
            first_point=np.append(starts, edges.first_point[-1]),
            west=np.minimum.reduceat(points.lon, starts),
            south=np.minimum.reduceat(points.lat, starts),
            east=np.maximum.reduceat(points.lon, starts),
            north=np.maximum.reduceat(points.lat, starts),
        )
    return _lines_of[network]


def _choose_lines(
    network: Network,
    lines: _Lines,
    bounds: Bounds,
    diagonals: Floats,
    focus: Floats | None,
    max_points: int,
) -> Int64s:
    """Choose the lines to draw: those near enough to the bounds, up to `max_points` in all.

    `diagonals` gives, by road class, how far beyond the bounds a line may lie. A negative value
    leaves the class out.
    """
    west, south, east, north = bounds
    road_class = network.ways.road_class[lines.way]
    diagonal_m = max(_length_m(north - south, east - west, south), MIN_DIAGONAL_M)
    away_m = _distance_to_bounds_m(lines, bounds)
    chosen = np.flatnonzero(away_m <= diagonals[road_class] * diagonal_m)
    sizes = np.diff(lines.first_point)[chosen]
    if sizes.sum() <= max_points:
        return chosen
    away_m = away_m[chosen] if focus is None else _distance_to_focus_m(lines, chosen, focus)
    order = np.argsort((away_m + NEAR_M) / IMPORTANCE[road_class[chosen]])
    return np.sort(chosen[order[np.cumsum(sizes[order]) <= max_points]])


def _length_m(north: Any, east: Any, lat: float) -> Any:
    """Measure offsets of so many degrees north and east, at a latitude, in metres."""
    return np.sqrt(north**2 + (east * float(np.cos(np.radians(lat)))) ** 2) * METRES_PER_DEGREE


def _distance_to_bounds_m(lines: _Lines, bounds: Bounds) -> Floats:
    """Measure the gap between each line's bounding box and the bounds. It is 0 if they overlap."""
    west, south, east, north = bounds
    across = np.maximum(np.maximum(west - lines.east, lines.west - east), 0)
    up = np.maximum(np.maximum(south - lines.north, lines.south - north), 0)
    return np.asarray(_length_m(up, across, south))


def _distance_to_focus_m(lines: _Lines, chosen: Int64s, focus: Floats) -> Floats:
    """Measure from the middle of each chosen line to the nearest of a sample of `focus`."""
    lat = ((lines.south + lines.north)[chosen] / 2).astype(np.float32)
    lon = ((lines.west + lines.east)[chosen] / 2).astype(np.float32)
    away_m = np.full(len(chosen), np.inf, np.float32)
    samples = focus[np.linspace(0, len(focus) - 1, FOCUS_SAMPLES).astype(np.int64)]
    for at_lat, at_lon in samples.tolist():
        np.minimum(away_m, _length_m(lat - at_lat, lon - at_lon, at_lat), out=away_m)
    return away_m.astype(np.float64)


def _styles(network: Network, way: Int32s) -> Int64s:
    """Pack each way's road class and its flags, such as `BRIDGE`, into one number."""
    traits = network.ways.traits[way]
    forward, backward = ((network.ways.access[way] != Access.CLOSED) & ~network.ways.pushed[way]).T
    return np.asarray(
        network.ways.road_class[way]
        + SLIP_ROAD * (traits & Trait.SLIP_ROAD != 0)
        + BRIDGE * (traits & Trait.BRIDGE != 0)
        + TUNNEL * (traits & Trait.TUNNEL != 0)
        + ONLY_FORWARD * (forward & ~backward)
        + ONLY_BACKWARD * (backward & ~forward)
    )


def _deltas(network: Network, starts: Int32s, stops: Int32s) -> tuple[Int64s, Int64s]:
    """Delta-encode lines: each one's number of points, and each point's offset from the last.

    A point that rounds to the same place as the one before it in its line is dropped.
    """
    line, point = ranges(starts, stops)
    north, east = (
        np.diff(np.rint(degrees[point] * UNITS_PER_DEGREE).astype(np.int64), prepend=0)
        for degrees in (network.points.lat, network.points.lon)
    )
    keep = (north != 0) | (east != 0) | (np.diff(line, prepend=-1) != 0)
    sizes = np.bincount(line[keep], minlength=len(starts))
    return sizes, np.column_stack([north[keep], east[keep]])


def _varints(numbers: Array) -> bytes:
    """Encode integers as zigzag varints: seven bits a byte, lowest first, and the sign in bit 0."""
    signed = numbers.astype(np.int32)
    rest: Array = ((signed << 1) ^ (signed >> 31)).view(np.uint32)
    sizes = np.ones(len(rest), np.uint8)
    for bits in (7, 14, 21, 28):
        sizes += rest >= 1 << bits
    place = np.cumsum(sizes, dtype=np.int64) - sizes
    packed = np.empty(int(sizes.sum()), np.uint8)
    while len(rest):
        more = rest > 127
        packed[place] = (rest & 127).astype(np.uint8) | (more.view(np.uint8) << 7)
        rest, place = rest[more] >> 7, place[more] + 1
    return packed.tobytes()
