"""Building a network from a GMNS folder: its nodes, links, movements and zones.

Two opposite links become one two-way road. A link that is a `copy_of` another makes no road: it
stands for that link when reached in some way, and has movements of its own (see `turns.listed`).
"""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Bools, Floats, Int64s, any_by, group_starts, ranges
from cityroute.base.errors import InputError
from cityroute.base.geodesy import distance_m
from cityroute.base.units import counted
from cityroute.network.links import link_along, opposite
from cityroute.network.model import Control, Facing, ListedTurns, Network, Restriction, Trait
from cityroute.rules.vehicle import Vehicle
from cityroute.sources.gmns_tables import GmnsFolder, GmnsTable
from cityroute.sources.layers.codes import CONTROLS, code_key
from cityroute.sources.layers.columns import Codes
from cityroute.sources.layers.links import merged_roads, opposite_roads, with_customary_side
from cityroute.sources.layers.noding import JUNCTION_M, SNAP_M
from cityroute.sources.road_arrays import Roads, Vertices, network_from_arrays, numbered
from cityroute.tables.cells import quoted_list
from cityroute.tables.conventions import Reading

USES = {
    "car": "auto car sov a",
    "truck": "truck hgv auto a",
    "bicycle": "bike bicycle b",
    "foot": "walk pedestrian foot w",
}
"""The words of `allowed_uses` that admit each vehicle. The first is the one that we write."""

_CONTROLS = {
    "signal": Control.SIGNAL,
    "stop": Control.STOP,
    "give_way": Control.GIVE_WAY,
    "roundabout": Control.MINI_ROUNDABOUT,
}
_CONTROL_CODES = CONTROLS | {"0": "none", "1": "signal"}  # As the first osm2gmns wrote them.
_ALL_WAY_STOPS = ("4_stop", "stop_4_way", "all_way_stop")
_TWINS_WITHIN_M = 10.0  # Some tools draw each direction a little to its own side.


def read_gmns(
    path: Path, vehicle: Vehicle, codes: Codes | None = None, **reading: Unpack[Reading]
) -> Network:
    """Build a vehicle's network from a folder. Warnings are not logged, but stored with it."""
    warnings: list[str] = []
    folder = GmnsFolder(path, codes, reading | Reading(held_warnings=warnings, said=set()))
    nodes, links = folder.required("node"), folder.required("link")
    node_key, link_key = nodes.key("node_id"), links.key("link_id")
    ends = np.column_stack(
        [links.rows_in(role, node_key, "node.csv") for role in ("from_node_id", "to_node_id")]
    )
    original = _originals(links, link_key, ends)
    movements = folder.read("movement")
    vertices, first, vertex = _shapes(folder, nodes, links, ends)
    vertices = _with_controls(vertices, nodes, movements, node_key)
    roads, has_own_costs = _roads(folder, links, vertices, first, vertex, vehicle)

    # A copy must pair with nothing, so each gets a key of its own.
    rows = np.arange(len(original))
    keys = np.where(original == rows, -1, rows), links.cells.ids("way")
    twin = opposite_roads(vertices, roads, _TWINS_WITHIN_M, *keys)
    kept = np.flatnonzero((original == rows) & ((twin < 0) | (twin > rows)))
    way_id, way_texts = numbered(roads.id[kept])
    kept, way_id = kept[np.argsort(way_id, kind="stable")], np.sort(way_id)
    # The builder is given each road's position as its id, so that its links can be told apart.
    merged = replace(merged_roads(roads, twin, kept), id=np.arange(len(kept)))
    network = network_from_arrays(vertices, merged, vehicle)

    node_id = numbered(vertices.id)[0]
    directed = _directed_links(network, kept, twin, original, node_id[ends[:, 0]])
    directed["node"] = ends[directed["row"], np.where(directed["along"], 1, 0)]
    directed["tail"] = ends[directed["row"], np.where(directed["along"], 0, 1)]
    turns = _allowed_turns(folder, movements, node_key, link_key, ends, vehicle, has_own_costs)
    is_centroid = np.array(
        [code_key(kind) == "centroid" for kind in nodes.cells.texts("node_type")]
    )
    network = _with_turns(network, directed, turns, is_centroid, node_id)
    is_motorroad = links.chunk.get("motorroad", 0)[kept[network.ways.id]] == 1
    network.ways.traits[is_motorroad] |= Trait.MOTORROAD.value
    backward = np.where(twin[kept] < 0, kept, twin[kept])
    network = replace(
        network,
        ways=network.ways._replace(id=way_id[network.ways.id]),
        text_ids=network.text_ids | ({"way": way_texts} if way_texts else {}),
        backward_ids={}
        if "way" in links.chunk
        else dict(zip(link_key[kept], link_key[backward], strict=True)),
        zones=_zones(folder, nodes, is_centroid),
        from_osm="OpenStreetMap" in folder.config.get("attribution", "")
        or "osm_way_id" in links.table.headers,
    )
    return replace(with_customary_side(network), warnings=[*warnings, *network.warnings])


def _originals(links: GmnsTable, link_key: pd.Index, ends: Int64s) -> Int64s:
    """For each row of link.csv, the row that it is a copy of, or else itself."""
    copied = links.rows_in("copy_of", link_key, "link.csv")
    original = np.where(copied < 0, np.arange(len(copied)), copied)
    differs = (ends != ends[original]).any(axis=1) | (original != original[original])
    links.refuse(differs, "copy_of", "joins other nodes, or is a copy itself")
    return original


def _shapes(
    folder: GmnsFolder, nodes: GmnsTable, links: GmnsTable, ends: Int64s
) -> tuple[Vertices, Array, Int64s]:
    """Return the nodes and bends, and each link's run of them as `Roads.first` and `.vertex`.

    A shape is turned to fit its nodes, whatever `dir_flag` says.
    """
    shapes = links.chunk.get("geometry", None)
    refers = (links.cells.ids("geometry_id") != "") & shapely.is_missing(shapes)
    if refers.any() and (table := folder.read("geometry")):
        rows = links.rows_in("geometry_id", table.key("geometry_id"), "geometry.csv")
        shapes[refers] = table.chunk["geometry"][rows[refers]]
    else:
        links.warn(refers, "geometry_id needs geometry.csv, so the link is drawn straight")
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    lon, lat = np.vstack([np.column_stack([nodes.chunk["lon"], nodes.chunk["lat"]]), xy]).round(7).T
    starts = len(nodes.chunk) + group_starts(owner, len(shapes))
    drawn = np.diff(starts) > 0
    tips = np.where(drawn[:, None], np.column_stack([starts[:-1], starts[1:] - 1]), ends)

    def gaps_m(points: Array, others: Array) -> Floats:
        return distance_m(lat[points], lon[points], lat[others], lon[others])

    forward_m, backward_m = gaps_m(tips, ends), gaps_m(tips[:, ::-1], ends)
    turned = backward_m.sum(axis=1) < forward_m.sum(axis=1)
    turned |= (ends[:, 0] == ends[:, 1]) & (links.chunk.get("dir_flag", 1) == -1)
    off_m = np.where(turned[:, None], backward_m, forward_m)
    links.warn(
        off_m.max(axis=1) > JUNCTION_M,
        f"the shape ends over {JUNCTION_M:g} m from its node, and is extended to it",
    )
    # A shape's own tip is a bend only if it lies apart from the node.
    inner = np.where(drawn, np.diff(starts) - (off_m <= SNAP_M).sum(axis=1), 0).clip(min=0)
    link, step = ranges(np.zeros_like(inner), inner + 2)
    along = step - 1 + (off_m[link, 0] <= SNAP_M)
    vertex = np.where(turned[link], tips[link, 1] - along, tips[link, 0] + along)
    first = np.r_[0, np.cumsum(inner + 2)]
    vertex[first[:-1]], vertex[first[1:] - 1] = ends.T
    links.warn(
        (ends[:, 0] == ends[:, 1]) & (inner == 0),
        "the link joins a node to itself and has no shape, so it is left out",
    )
    return Vertices(lat=lat, lon=lon, id=nodes.cells.ids("node_id")), first, vertex


def _with_controls(
    vertices: Vertices, nodes: GmnsTable, movements: GmnsTable | None, node_key: pd.Index
) -> Vertices:
    """Give each node its own control or, if it has none, the strongest of its movements'."""

    def controls(table: GmnsTable) -> tuple[Array, Bools]:
        words = pd.Series(table.cells.words("control", _CONTROL_CODES))
        codes = pd.Series(table.cells.texts("control"))
        all_way = codes.isin([code for code in codes.unique() if code_key(code) in _ALL_WAY_STOPS])
        return words.map(_CONTROLS).fillna(Control.NONE).to_numpy(np.int8), all_way.to_numpy()

    control, all_way = controls(nodes)
    if movements:
        node, strongest = movements.rows_in("node_id", node_key, "node.csv"), np.zeros_like(control)
        of_movements, stops_all = controls(movements)
        np.maximum.at(strongest, node, of_movements)
        control = np.where(nodes.cells.words("control", _CONTROL_CODES) == "", strongest, control)
        all_way = all_way | any_by(node, stops_all, len(control))
    return replace(vertices, control=control, facing=np.where(all_way, Facing.BOTH, 0))


def _roads(
    folder: GmnsFolder,
    links: GmnsTable,
    vertices: Vertices,
    first: Array,
    vertex: Int64s,
    vehicle: Vehicle,
) -> tuple[Roads, bool]:
    """Return a road for each link, and whether the network's speeds and delays are the vehicle's.

    They are those of motor traffic, unless that may use none of the links.
    """
    chunk, cells, say = links.chunk, links.cells, links.table.conventions.say
    lat, lon = vertices.lat[vertex], vertices.lon[vertex]
    along_m = np.r_[0, np.cumsum(distance_m(lat[:-1], lon[:-1], lat[1:], lon[1:]))]
    length_m, speed_kmh = folder.in_units(
        chunk.get("length", np.nan),
        chunk.get("free_speed", np.nan),
        along_m[first[1:] - 1] - along_m[first[:-1]],
    )
    uses = cells.texts("allowed_uses")
    admits = folder.admitting(uses, USES[vehicle.name])
    if (admits == 0).all():
        raise InputError(
            f"{chunk.table} has no link for {vehicle.plural}: its allowed_uses are "
            f"{quoted_list(list(pd.unique(uses)))}. Choose another vehicle, or add "
            f"{USES[vehicle.name].split()[0]!r} to them."
        )
    if closed := int((admits == 0).sum()):
        say(f"allowed_uses closes {counted(closed, 'link')} to {vehicle.plural}", logging.INFO)
    has_own_costs = vehicle.has_motor or not folder.admitting(uses, USES["truck"] + " car").any()
    if not has_own_costs and not np.isnan(speed_kmh).all():
        say(f"its speeds and penalties are taken to be those of cars, not of {vehicle.plural}")
    highway, way, lanes = cells.words("highway"), cells.ids("way"), cells.lanes()
    capacity = chunk.get("capacity", 0) * np.where(np.isnan(lanes), 1, lanes)  # GMNS's is per lane.
    roads = Roads(
        id=np.where(way == "", cells.ids("link_id"), way),
        first=first,
        vertex=vertex,
        highway=np.where(highway == "", "unclassified", highway),
        direction=chunk.get("directed", 1).astype(np.int8),
        admits=admits,
        name=cells.texts("name"),
        length_m=length_m,
        bridge=cells.flags("bridge") == 1,
        tunnel=cells.flags("tunnel") == 1,
        roundabout=cells.flags("roundabout") == 1,
        speed_kmh=speed_kmh if has_own_costs else np.nan,
        lanes=lanes,
        capacity=np.where(capacity > 0, capacity, np.nan),
        toll=(chunk.get("toll", 0) > 0) | (chunk.get("tolled", 0) > 0),
    )
    return roads, has_own_costs


def _directed_links(
    network: Network, kept: Int64s, twin: Int64s, original: Int64s, from_id: Int64s
) -> pd.DataFrame:
    """List each direction in which a row of link.csv can be driven.

    The network's way ids are positions in `kept`. The columns are the `row`, whether it is driven
    `along` its own direction, the network's `first` and `last` link of it (which differ in a loop),
    and `copy`, which is 0 unless the row is a copy.
    """
    edges = network.edges
    row = kept[network.ways.id[edges.way]]
    leaves = network.nodes.id[edges.tail] == from_id[row]
    arrives = (np.bincount(row)[row] == 1) | (network.nodes.id[edges.head] == from_id[row])
    roads = pd.DataFrame({"row": row[leaves], "first": link_along(np.flatnonzero(leaves), 0)})
    roads = roads.merge(
        pd.DataFrame({"row": row[arrives], "last": link_along(np.flatnonzero(arrives), 0)})
    )
    other = twin[roads["row"]]
    back = pd.DataFrame(
        {
            "row": np.where(other < 0, roads["row"], other),
            "first": opposite(roads["last"]),
            "last": opposite(roads["first"]),
            "along": other >= 0,
        }
    )
    both = pd.concat([roads.assign(along=True), back]).rename(columns={"row": "original"})
    both = both[network.link_drivable[both["first"]]]
    listed = pd.DataFrame({"row": np.arange(len(original)), "original": original}).merge(both)
    return listed.assign(copy=np.where(listed["row"] == listed["original"], 0, listed["row"] + 1))


def _allowed_turns(
    folder: GmnsFolder,
    movements: GmnsTable | None,
    node_key: pd.Index,
    link_key: pd.Index,
    ends: Int64s,
    vehicle: Vehicle,
    has_own_costs: bool,
) -> pd.DataFrame:
    """Return movement.csv as rows of the other tables, with an infinite `delay_s` for a ban."""
    if movements is None or (vehicle.on_foot and not has_own_costs):
        return pd.DataFrame(
            np.zeros((0, 4), np.int64), columns=["node", "row", "row_to", "delay_s"]
        )
    node = movements.rows_in("node_id", node_key, "node.csv")
    turns = pd.DataFrame({"node": node})
    for role, column in (("ib_link_id", "row"), ("ob_link_id", "row_to")):
        turns[column] = movements.rows_in(role, link_key, "link.csv")
        elsewhere = (ends[turns[column]] != node[:, None]).all(axis=1)
        movements.refuse(elsewhere, role, "is a link that does not touch the movement's node")
    admits = folder.admitting(movements.cells.texts("allowed_uses"), USES[vehicle.name])
    delay_s = movements.chunk.get("penalty", np.nan) if has_own_costs else np.nan
    turns["delay_s"] = np.where(admits == 0, np.inf, delay_s)
    # A movement may have a row for each lane. The lowest penalty holds, and a ban if all agree.
    turns = turns.iloc[np.argsort(np.nan_to_num(turns["delay_s"], nan=1e99, posinf=np.inf))]
    return turns.drop_duplicates(["node", "row", "row_to"])


def _with_turns(
    network: Network, links: pd.DataFrame, turns: pd.DataFrame, is_centroid: Bools, node_id: Int64s
) -> Network:
    """Allow only the listed `turns` at each node that has any, and none through a centroid.

    A turn that no copy of its link may make becomes a restriction. All else that the profile alone
    would not give becomes a row of `ListedTurns`.
    """
    bound = is_centroid.copy()
    bound[turns["node"]] = True
    onward = links[["tail", "row", "first", "copy"]].set_axis(
        ["node", "row_to", "to_link", "to_copy"], axis=1
    )
    pairs = links.loc[bound[links["node"]], ["node", "row", "last", "copy"]].merge(onward)
    pairs = pairs.merge(turns.assign(listed=True), how="left")
    pairs["banned"] = pairs["listed"].isna() | np.isinf(pairs["delay_s"])
    pairs = pairs.sort_values("banned", kind="stable").drop_duplicates(["last", "copy", "to_link"])
    pairs.loc[pairs["banned"], ["delay_s", "to_copy"]] = np.inf, 0
    always = pairs.groupby(["last", "to_link"])["banned"].transform("all")
    bans = pairs[always].drop_duplicates(["last", "to_link"])
    sequences: dict[int, list[list[int]]] = {}
    for node, *sequence in bans[["node", "last", "to_link"]].to_numpy().tolist():
        sequences.setdefault(node_id.item(node), []).append(sequence)
    pairs = pairs[~always]
    turns_round = pairs["to_link"] == opposite(pairs["last"])
    pairs = pairs[pairs["delay_s"].notna() | (pairs["to_copy"] > 0) | turns_round]
    links_and_copies = pairs[["last", "copy", "to_link", "to_copy"]].to_numpy(np.int32).T.copy()
    return replace(
        network,
        restrictions=[Restriction(node, own, "", []) for node, own in sorted(sequences.items())],
        listed=ListedTurns._make([*links_and_copies, pairs["delay_s"].to_numpy(np.float64)]),
    )


def _zones(folder: GmnsFolder, nodes: GmnsTable, is_centroid: Bools) -> dict[str, list[float]]:
    """Return the [lat, lon] at which each zone's trips begin and end.

    That is its centroid, or the node that has the zone's id, or else its node nearest the middle.
    A zone with no node is placed inside its boundary in zone.csv. A single zone counts as none.
    """
    zone = nodes.cells.ids("zone_id")
    own = pd.DataFrame({"zone": zone, "lat": nodes.chunk["lat"], "lon": nodes.chunk["lon"]}).round(
        7
    )
    middle = own.groupby("zone")[["lat", "lon"]].transform("mean").to_numpy().T
    off_m = distance_m(*own[["lat", "lon"]].to_numpy().T, *middle)
    order = np.lexsort((off_m, zone != nodes.cells.ids("node_id"), ~is_centroid))
    own = own.iloc[order[zone[order] != ""]].drop_duplicates("zone")
    zones = dict(zip(own["zone"], own[["lat", "lon"]].to_numpy().tolist(), strict=True))
    if table := folder.read("zone"):
        for name, point in zip(
            table.key("zone_id"), table.chunk.get("boundary", None), strict=True
        ):
            if point is not None:
                zones.setdefault(name, [point.y, point.x])
    return zones if len(zones) > 1 else {}
