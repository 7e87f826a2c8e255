"""Building a whole network from a layer of lines: a vector file, a table or a GeoDataFrame."""

import logging
from dataclasses import replace
from os import PathLike
from typing import Any, Unpack

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Int64s
from cityroute.base.errors import InputError
from cityroute.base.files import user_path
from cityroute.base.options import option
from cityroute.base.units import counted
from cityroute.network.model import Network
from cityroute.rules.tags import plain_road
from cityroute.rules.vehicle import Vehicle
from cityroute.sources.layers.codes import Direction
from cityroute.sources.layers.columns import Codes, RoadRows, read_road_rows
from cityroute.sources.layers.links import merged_roads, opposite_roads, with_customary_side
from cityroute.sources.layers.noding import (
    JUNCTION_M,
    SNAP_M,
    Polylines,
    join_by_geometry,
    join_by_ids,
    single_lines,
    split_by_level,
)
from cityroute.sources.road_arrays import Roads, Vertices, network_from_arrays
from cityroute.tables.cells import quoted_list
from cityroute.tables.columns import header_key
from cityroute.tables.conventions import HEAD_ROWS, Reading
from cityroute.tables.reader import TableLike
from cityroute.tables.sources import list_layers

# A layer with no column of directions lists directed links if this share of its lines have a twin.
_DIRECTED_SHARE = 0.3


def read_layer(
    source: TableLike, vehicle: Vehicle, codes: Codes | None = None, **reading: Unpack[Reading]
) -> Network:
    """Build a vehicle's network from lines. Warnings are not logged, but stored with it."""
    warnings: list[str] = []
    reading |= Reading(held_warnings=warnings, layer=_line_layer(source))
    if guess := not reading.get("encoding") and _undeclared_encoding(source):
        reading["encoding"] = guess
    rows = read_road_rows(_with_index(source), whole_network=True, codes=codes, **reading)
    if guess == "gb18030":
        rows.table.conventions.say(
            f"it names no encoding, and is read as GBK. If that is wrong, set {option('encoding')}"
        )
    if layer := reading.get("layer"):
        others = [name for name in list_layers(user_path(source)) if name != layer]
        rows.table.conventions.say(f"no other layer is read, such as {quoted_list(others)}")
    lines, row = _lines(rows)
    if rows.table.found.keys() >= {"from_node", "to_node"}:
        polylines, node_id = _by_ids(rows, lines, row)
    else:
        polylines, node_id = _by_geometry(rows, lines, row)
    del lines
    vertices = Vertices(lat=polylines.lat, lon=polylines.lon, id=node_id)
    roads = _two_way(rows, vertices, _roads(rows, row, polylines, vehicle))
    _report_closed_roads(rows, vehicle)
    from_osm = _is_from_osm(rows)
    del rows
    network = network_from_arrays(vertices, roads, vehicle, warnings=warnings)
    return replace(with_customary_side(network), from_osm=from_osm)


def _is_from_osm(rows: RoadRows) -> bool:
    """Whether a layer was made from OSM data, as Geofabrik's and OSMnx's are."""
    return any(header_key(header) in ("osmid", "osmwayid") for header in rows.table.headers)


def _with_index(source: Any) -> Any:
    """Make a frame of a GeoSeries, and columns of a named index such as OSMnx's (u, v, key)."""
    if hasattr(source, "to_crs") and not hasattr(source, "columns"):
        return source.rename("geometry").to_frame()
    if isinstance(source, pd.DataFrame) and all(source.index.names):
        return source if set(source.index.names) & set(source.columns) else source.reset_index()
    return source


def _undeclared_encoding(source: Any) -> str:
    """The encoding of a shapefile with no .cpg, if its text is plainly UTF-8 or GBK. Else "".

    GDAL would read it as Latin-1, and Chinese headers would then match no role.
    """
    path = user_path(source) if isinstance(source, str | PathLike) else None
    if not path or path.suffix.lower() != ".shp" or path.with_suffix(".cpg").exists():
        return ""
    import pyogrio

    try:
        sample = pyogrio.read_dataframe(path, read_geometry=False, max_features=HEAD_ROWS)
        cells = {*sample.columns, *sample.to_numpy(object).ravel()}
        texts = [c.encode("latin-1") for c in cells if isinstance(c, str) and not c.isascii()]
    except (RuntimeError, ValueError):  # It is damaged, or GDAL has found its encoding.
        return ""
    # GB2312 is the common part of GBK, and accented Latin text is seldom valid in it.
    for strict, encoding in (("utf-8", "utf-8"), ("gb2312", "gb18030")):
        if texts and np.mean(["\ufffd" not in t.decode(strict, "replace") for t in texts]) > 0.8:
            return encoding
    return ""


def _line_layer(source: Any) -> str | None:
    """Of a file's several layers, that called "roads", or else the only one of lines."""
    if not isinstance(source, str | PathLike) or len(list_layers(path := user_path(source))) < 2:
        return None
    import pyogrio

    layers = [str(name) for name, shape in pyogrio.list_layers(path) if "Line" in (shape or "")]
    return "roads" if "roads" in layers else layers[0] if len(layers) == 1 else None


def _say_of_rows(rows: RoadRows, indices: Array, message: str) -> None:
    """Warn of some rows, by the first of them and their number."""
    if len(indices := np.unique(indices)):
        more = f" and {len(indices) - 1:,} more" * (len(indices) > 1)
        rows.table.conventions.say(f"in row {rows.chunk.rows[indices[0]]}{more}, {message}")


def _lines(rows: RoadRows) -> tuple[Array, Int64s]:
    """The layer's plain lines, and the row of each."""
    lines, row = single_lines(rows.geometry)
    if not len(lines):
        cure = f"add a column of WKT, or choose it with {option('columns', {'geometry': 'HEADER'})}"
        raise InputError(
            f"{rows.table.name} has no lines: "
            f"{'give the centrelines of roads' if 'geometry' in rows.chunk else cure}."
        )
    lineless = np.flatnonzero(np.bincount(row, minlength=len(rows)) == 0)
    _say_of_rows(rows, lineless, "there is no line with a length, so no road is made")
    return lines, row


def _by_geometry(rows: RoadRows, lines: Array, row: Int64s) -> tuple[Polylines, Array]:
    """Join lines where they touch. The nodes come first among the vertices, numbered from 1."""
    for role in sorted(rows.table.found.keys() & {"from_node", "to_node"}):
        other = "to_node" if role == "from_node" else "from_node"
        rows.table.conventions.say(
            f"{rows.table.found[role]!r} is not used, as there is no column for {other}: choose "
            f"one with {option('columns', {other: 'HEADER'})}"
        )
    level = (rows.bridge == 1).astype(np.int8) - (rows.tunnel == 1)
    joined, moved = join_by_geometry(lines, level[row])
    if moved:
        rows.table.conventions.say(
            f"joined {counted(moved, 'line end')} to a line within {SNAP_M:g} m", logging.INFO
        )
    if rows.table.found.keys() & {"from_level", "to_level"}:
        joined = split_by_level(joined, _end_levels(rows, row))
    is_node = np.bincount(joined.vertex, minlength=len(joined.lat)) > 1
    is_node[joined.ends] = True
    order = np.argsort(~is_node, kind="stable")
    vertex = np.argsort(order)[joined.vertex]
    polylines = Polylines(joined.lat[order], joined.lon[order], joined.first, vertex)
    return polylines, np.arange(1, is_node.sum() + 1)


def _end_levels(rows: RoadRows, row: Int64s) -> Array:
    """The levels of each line's two ends, given its row. An empty cell is the ground, 0."""
    for role in {"from_level", "to_level"} - rows.table.found.keys():
        raise InputError(
            f"{rows.table.name} gives the level of only one end of its lines: choose the other's "
            f"column with {option('columns', {role: 'HEADER'})}."
        )
    levels = np.nan_to_num(np.column_stack([rows.chunk["from_level"], rows.chunk["to_level"]]))[row]
    between = np.where(levels[:, 0] == levels[:, 1], levels[:, 0], 0)[1:]
    same_row = np.diff(row) == 0  # Where the parts of one row end, it is between its own ends.
    levels[1:, 0][same_row] = levels[:-1, 1][same_row] = between[same_row]
    return np.asarray(levels)


def _by_ids(rows: RoadRows, lines: Array, row: Int64s) -> tuple[Polylines, Array]:
    """Join lines by their node ids. Ends that have none are numbered from -1 downward."""
    ids = np.column_stack([rows.from_node[row], rows.to_node[row]])
    same_row = np.diff(row) == 0  # Between the parts of one row there is no id.
    ids[1:, 0][same_row] = ids[:-1, 1][same_row] = ""
    joined = join_by_ids(lines, ids)
    without_ids = option("columns", {"from_node": "", "to_node": ""})
    # OSMnx saves an undirected graph with `u` and `v` in any order, beside `from` and `to`.
    is_unordered = {"u", "v", "from", "to"} <= set(rows.table.headers)
    _say_of_rows(
        rows,
        row[joined.swapped & (not is_unordered)],
        "the line is drawn from its to_node to its from_node. Its direction is read along the line",
    )
    _say_of_rows(
        rows,
        row[joined.misplaced],
        f"an end lies over {JUNCTION_M:g} m from the other ends with its node id, and is joined by "
        f"its position instead. To join all lines by position, add {without_ids}",
    )
    node_id = joined.node_id
    unnamed = node_id == ""
    unused = np.setdiff1d(np.arange(-len(node_id), 0), pd.to_numeric(node_id, errors="coerce"))
    node_id[unnamed] = unused[::-1][: unnamed.sum()].astype(str)
    return joined.lines, node_id


def _roads(rows: RoadRows, row: Int64s, lines: Polylines, vehicle: Vehicle) -> Roads:
    """Give each line the attributes of its row."""
    say, found = rows.table.conventions.say, rows.table.found
    oneway = rows.oneway.copy()
    implied = rows.roundabout == 1
    if "oneway" in found:  # Without that column, a motorway is one line for both directions.
        implied |= rows.highway == "motorway"
    oneway[implied & (oneway == Direction.UNSTATED)] = Direction.FORWARD
    direction = (oneway == Direction.FORWARD).astype(np.int8) - (oneway == Direction.BACKWARD)
    speed_kmh = rows.speed_kmh
    if not vehicle.has_motor and not np.isnan(speed_kmh).all():
        say(f"its speeds are taken to be those of cars, and not used for {vehicle.plural}")
        speed_kmh = np.full(len(rows), np.nan)
    _say_of_rows(
        rows,
        row[np.diff(lines.first) < 2],
        f"the line is under {SNAP_M:g} m long or has one node id at both ends, and is left out",
    )
    return Roads(
        id=_way_ids(rows)[row],
        first=lines.first,
        vertex=lines.vertex,
        highway=np.where(rows.highway == "", "unclassified", rows.highway)[row],
        direction=direction[row],
        admits=np.where((oneway == Direction.CLOSED) & (not vehicle.on_foot), 0, np.nan)[row],
        name=rows.name[row],
        bridge=rows.bridge[row] == 1,
        tunnel=rows.tunnel[row] == 1,
        roundabout=rows.roundabout[row] == 1,
        speed_kmh=speed_kmh[row],
        limit_kmh=rows.max_speed_kmh[row],
        lanes=rows.lanes[row],
        capacity=rows.capacity[row],
    )


def _way_ids(rows: RoadRows) -> Array:
    """Each row's own id. With no such column it is its position, and for a blank minus that."""
    position = np.arange(1, len(rows) + 1)
    if "way" not in rows.table.found:
        return position
    if len(rows) > 1 and (rows.way == rows.way[0]).all():
        rows.table.conventions.say(
            f"column {rows.table.found['way']!r} is the same in every row, so roads are numbered "
            "from 1 instead",
            logging.INFO,
        )
        return position
    ids, blank = rows.way.copy(), rows.way == ""
    ids[blank] = (-position[blank]).astype(str)
    return ids


def _two_way(rows: RoadRows, vertices: Vertices, roads: Roads) -> Roads:
    """Merge the lines that are drawn once for each direction, and share out the lanes."""
    say, twin = rows.table.conventions.say, opposite_roads(vertices, roads, SNAP_M)
    if "oneway" not in rows.table.found:
        if (twin >= 0).mean() >= _DIRECTED_SHARE:
            say(
                "many lines are drawn twice, once each way, so every line is read as one-way "
                "along itself. If that is wrong, add a column oneway",
            )
            roads = replace(roads, direction=np.ones(len(twin), np.int8))
        else:
            say("there is no column for oneway, so roads are two-way", logging.INFO)
    if pairs := int((twin >= 0).sum()) // 2:
        say(f"merged {counted(pairs, 'pair')} of opposite lines into two-way roads", logging.INFO)
    found, chosen = rows.table.found, rows.table.conventions.reading.get("names") or {}
    is_two_way = np.asarray(roads.direction) == 0
    header = found.get("total_lanes") or found.get("lanes")
    if header and is_two_way.any():
        in_all = "total_lanes" in found or (_is_from_osm(rows) and "lanes" not in chosen)
        roads = replace(roads, lanes=(roads.lanes / (1 + in_all * is_two_way)).clip(min=1))
        cure = option("columns", {"lanes" if in_all else "total_lanes": header})
        counts = "both directions together" if in_all else "each direction"
        say(f"reading {header!r} as the lanes of {counts}. If it is not, add {cure}", logging.INFO)
    return merged_roads(roads, twin, np.flatnonzero((twin < 0) | (twin > np.arange(len(twin)))))


def _report_closed_roads(rows: RoadRows, vehicle: Vehicle) -> None:
    """Say how many rows make no road for the vehicle, because of their class or their direction."""
    barred = [
        kind for kind in pd.unique(rows.highway) if kind and not plain_road(kind, 0, vehicle, False)
    ]
    closed = (rows.oneway == Direction.CLOSED) & (not vehicle.on_foot)
    if count := int((pd.Series(rows.highway).isin(barred) | closed).sum()):
        kinds = quoted_list([*barred, *["closed"] * bool(closed.any())])
        rows.table.conventions.say(
            f"left out {counted(count, 'row')} that {vehicle.plural} may not use ({kinds})",
            logging.INFO,
        )
