"""Applying the rows of a roads table that change existing roads, and those that add new ones.

Changes come first, so a road that a row makes a bridge is not joined by a new road that crosses it.
Each new road logs what it was joined to.
"""

import logging
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Bools, any_by
from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.base.options import option
from cityroute.base.units import counted, distance
from cityroute.network.links import edge_of, is_backward
from cityroute.network.lookup import (
    LINK_ID,
    edges_near,
    in_metres,
    metres_per_degree,
    runs_along_roads,
    stretches,
)
from cityroute.network.model import Access, Network, RoadClass, Trait, Ways
from cityroute.rules.tags import HIGHWAYS, changed_road, plain_road
from cityroute.sources.layers.codes import Direction
from cityroute.sources.layers.columns import RoadRows
from cityroute.sources.road_arrays import Roads, plain_ways
from cityroute.sources.schemes.draft import RoadDraft
from cityroute.sources.schemes.joins import (
    JOIN_M,
    Join,
    NewRoad,
    OldRoads,
    join_roads,
    reaches_network,
)

log = logging.getLogger(__name__)

MOST_TOLD = 20  # Rows that each get a line in the log. The rest are counted.
DEFAULT_HIGHWAY = "unclassified"
_SIGNS = {Direction.BOTH: 0, Direction.FORWARD: 1, Direction.BACKWARD: -1}
_TRAITS = {"bridge": Trait.BRIDGE, "tunnel": Trait.TUNNEL, "roundabout": Trait.ROUNDABOUT}
_NUMBERS = {  # By role, the column of `Ways` that it sets.
    "speed_kmh": "speed_kmh",
    "max_speed_kmh": "limit_kmh",
    "lanes": "lanes",
    "capacity": "capacity",
}
_COMPASS = ["north", "northeast", "east", "southeast", "south", "southwest", "west", "northwest"]
_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)


def edit_roads(network: Network, rows: RoadRows) -> Network:
    """Return the network with the rows' changes and new roads. Controls are left to the caller."""
    values = _values(rows)
    changes, adds = (rows.way != "") & values.notna().any(axis=1).to_numpy(), adds_road(rows)
    _check_rows(rows, values, changes | adds)
    if not (changes | adds).any():
        return network
    draft = RoadDraft(network)
    if changes.any():
        _change_ways(draft, rows, values[changes])
    if adds.any():
        _add_roads(draft, rows, values[adds])
    if not len(draft.segments):
        raise InputError(f"{rows.chunk.table} closes every road: leave some open.")
    return draft.build()


def adds_road(rows: RoadRows) -> Bools:
    """Mark the rows that have a line and no way."""
    is_line = np.isin(shapely.get_type_id(rows.geometry), _LINE_TYPES)
    return np.asarray(is_line & (rows.way == ""))


def tell_rows(rows: RoadRows, lines: dict[int, str], level: int = logging.INFO) -> None:
    """Log a line for each of the first `MOST_TOLD` rows, given by position, and count the rest."""
    for row in sorted(lines)[:MOST_TOLD]:
        log.log(level, "%s: %s", rows.chunk.where(row), lines[row])
    if len(lines) > MOST_TOLD:
        more = counted(len(lines) - MOST_TOLD, "more row")
        log.log(level, "%s: likewise in %s.", rows.chunk.table, more)


def warn_of(rows: RoadRows, faulty: Array, fault: str) -> None:
    """Log one warning for all the `faulty` rows, if there are any, and name the first."""
    if count := int(np.sum(faulty)):
        others = f" and {counted(count - 1, 'other')}" * (count > 1)
        log.warning("%s%s: %s.", rows.chunk.where(int(np.argmax(faulty))), others, fault)


def typed_ids(network: Network, kind: str, texts: Array) -> Array:
    """Return ids that were read as text in the type of the network's "way" or "node" ids.

    Where those are numbers, a text that is no whole number becomes 0, which is no id.
    """
    if kind in network.text_ids:
        return texts
    is_whole = pd.Series(texts, dtype="str").str.fullmatch(r"-?[0-9]{1,18}").to_numpy()
    return np.where(is_whole, texts, "0").astype(np.int64)


def _values(rows: RoadRows) -> pd.DataFrame:
    """Return what each row says of a road, with NaN for an empty cell."""
    texts = {role: pd.Series(getattr(rows, role), dtype="str") for role in ("highway", "name")}
    return pd.DataFrame(
        {
            "oneway": np.where(rows.oneway == Direction.UNSTATED, np.nan, rows.oneway),
            **{role: cells.mask(cells == "") for role, cells in texts.items()},
            **{role: getattr(rows, role) for role in (*_TRAITS, *_NUMBERS)},
        }
    )


def _check_rows(rows: RoadRows, values: pd.DataFrame, edits: Bools) -> None:
    """Refuse a row that could not be carried out, and warn of cells that have no effect."""
    has_way, has_ends = rows.way != "", (rows.from_node != "", rows.to_node != "")
    is_point = shapely.get_dimensions(rows.geometry) == 0
    is_junction = is_point | (rows.node != "")
    faults = {
        "it has no line to add, no way to change, and no point or node for a control: give one": (
            ~has_way & ~adds_road(rows) & ~is_junction
        ),
        "give both from_node and to_node for a stretch, or neither for the whole way": (
            has_way & (has_ends[0] != has_ends[1])
        ),
        "a point or a node needs a control. Add a column called control, with signal, stop, "
        "give_way, roundabout or none in each row": (
            is_junction & ~edits & ~has_way & ("control" not in rows.chunk)
        ),
        "a capacity must be above 0. To close a road, write closed as its oneway": (
            rows.capacity <= 0
        ),
        "give a new road the class that it will have, such as primary": (
            adds_road(rows) & (rows.highway != "") & ~np.isin(rows.highway, HIGHWAYS)
        ),
    }
    for fault, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{rows.chunk.where(int(wrong.argmax()))}: {fault}.")
    has_control = rows.control != ""
    warn_of(rows, has_control & ~is_junction, "control is not used: give it a point or a node")
    fault = "from_node and to_node are not used without a way, so the line is added as a new road"
    warn_of(rows, adds_road(rows) & (has_ends[0] | has_ends[1]), fault)
    fault = "a junction takes only a control. To change a road, give its way"
    warn_of(rows, ~edits & values.drop(columns="name").notna().any(axis=1), fault)
    if not (edits | has_control).any():
        log.warning(
            "%s changes nothing: no row has a line, or a value for a column such as oneway, "
            "highway, lanes, speed_kmh or control.",
            rows.chunk.table,
        )


def _own_speeds(draft: RoadDraft, rows: RoadRows, values: pd.DataFrame) -> pd.DataFrame:
    """Empty the speeds that are motor traffic's, if the vehicle has no motor. A ferry keeps its."""
    idle = values["speed_kmh"].notna() & (values["highway"] != "ferry")
    if draft.vehicle.has_motor or not idle.any():
        return values
    plural = draft.vehicle.plural
    log.info("%s: speed_kmh is motor traffic's, so %s keep their own.", rows.chunk.table, plural)
    return values.assign(speed_kmh=values["speed_kmh"].mask(idle))


def _change_ways(draft: RoadDraft, rows: RoadRows, values: pd.DataFrame) -> None:
    """Give the segments that some rows name a changed copy of their way. Later cells prevail."""
    matches = _named_segments(draft, rows, values)
    final = _own_speeds(draft, rows, values).loc[matches["row"]].set_axis(matches["segment"])
    final = final.groupby(level=0).last()
    final.insert(0, "way", draft.segments["way"].to_numpy()[final.index])
    copy = final.groupby(list(final.columns), dropna=False, sort=False).ngroup().to_numpy()
    changes = final.iloc[np.unique(copy, return_index=True)[1]]
    ways = Ways._make(column[changes["way"].to_numpy()] for column in draft.ways)
    for number, change in enumerate(changes.itertuples()):
        _change_access(draft, ways, number, change)
        if not pd.isna(change.name):
            if change.name not in draft.names:
                draft.names.append(change.name)
            ways.name[number] = draft.names.index(change.name)
    for role, column in _NUMBERS.items():
        given = changes[role].notna().to_numpy()
        if role == "lanes":  # A capacity of the way's own follows its lanes, where those are known.
            share = changes[role].to_numpy()[:, None] / ways.lanes
            ways.capacity[:] *= np.where(np.isnan(share), 1, share)
        getattr(ways, column)[given] = changes[role].to_numpy()[given, None]
    for role, trait in _TRAITS.items():
        if not (trait is Trait.ROUNDABOUT and draft.vehicle.on_foot):
            ways.traits[changes[role] == 1] |= trait.value
            ways.traits[changes[role] == 0] &= ~trait.value

    added = draft.add_ways(ways)
    draft.changed_ways.update(ways.id.tolist())
    draft.segments.loc[final.index, "way"] = added[copy]
    is_gone = ~ways.access.any(axis=1) & ~np.isin(added, list(draft.way_rules))
    draft.segments = draft.segments[~draft.segments["way"].isin(added[is_gone])]
    draft.segments = draft.segments.reset_index(drop=True)


def _named_segments(draft: RoadDraft, rows: RoadRows, values: pd.DataFrame) -> pd.DataFrame:
    """Return a `row` and a `segment` for each segment that a row names, in order of row."""
    network, segments = draft.network, draft.segments
    ids = {role: typed_ids(network, role.split("_")[-1], getattr(rows, role)) for role in LINK_ID}
    named = pd.DataFrame(ids).loc[values.index]
    is_stretch = rows.from_node[values.index] != ""
    way_ids = network.shown_ids("way", network.ways.id)[segments["way"]]
    whole = named.loc[~is_stretch, ["way"]].reset_index(names="row")
    whole = whole.merge(pd.DataFrame({"way": way_ids}).reset_index(names="segment"))
    steps = stretches(network, named[is_stretch])
    steps["segment"] = np.searchsorted(segments["point"], edge_of(steps["step"].to_numpy()))
    matches = pd.concat([whole, steps])[["row", "segment"]].sort_values("row", kind="stable")

    missed = ~values.index.isin(matches["row"])
    fault = f"no road open to {draft.vehicle.plural} has that way, or those nodes along it"
    warn_of(rows, np.isin(np.arange(len(rows)), values.index[missed]), fault)
    against = any_by(steps["row"].to_numpy(), is_backward(steps["link"].to_numpy()), len(rows))
    warn_of(
        rows,
        against & np.isin(rows.oneway, [Direction.FORWARD, Direction.BACKWARD]),
        "the way is drawn from to_node to from_node, so oneway yes leads that way, and -1 the "
        "other. To confirm it, swap the two nodes",
    )
    length_m = segments["length_m"].to_numpy()[matches["segment"].unique()].sum()
    if len(matches):
        told = tr(
            "{table}: changed {length} of road.", table=rows.chunk.table, length=distance(length_m)
        )
        log.info("%s", told)
    _tell_directions(draft, rows, matches)
    return matches


def _tell_directions(draft: RoadDraft, rows: RoadRows, matches: pd.DataFrame) -> None:
    """Say which way each new one-way street heads, since no map shows how a way was drawn."""
    is_one_way = np.isin(rows.oneway[matches["row"]], [Direction.FORWARD, Direction.BACKWARD])
    told = dict.fromkeys(matches["row"][is_one_way], "")
    places = np.column_stack([draft.vertices.lon, draft.vertices.lat])
    for row in list(told)[:MOST_TOLD]:
        own = draft.segments.iloc[matches["segment"][matches["row"] == row]]
        steps = (places[own["stop"]] - places[own["start"]]) * metres_per_degree(draft.network)
        is_loop = set(own["start"]) == set(own["stop"])
        east, north = (steps[0] if is_loop else steps.sum(axis=0)) * _SIGNS[rows.oneway[row]]
        told[row] = tr(
            "{road} now runs one way, heading {direction}.",
            road=_road_label(draft, own["way"].iat[0], 0),
            direction=tr(_COMPASS[round(np.degrees(np.arctan2(east, north)) / 45) % 8]),
        )
    tell_rows(rows, told)


def _change_access(draft: RoadDraft, ways: Ways, number: int, change: Any) -> None:
    """Give row `number` of some copied ways the class and the direction of a change.

    A road that is private stays so, and one with timed rules or size limits keeps those.
    """
    highway = None if pd.isna(change.highway) else change.highway
    direction = None if pd.isna(change.oneway) else _SIGNS.get(Direction(int(change.oneway)))
    row, rule = len(draft.ways.id) + number, draft.way_rules.get(change.way)
    if pd.isna(change.oneway) and highway is None:
        draft.way_rules |= {row: rule} if rule else {}
        return
    ridden = (ways.access[number] != Access.CLOSED) & ~ways.pushed[number]
    ceiling = Access.OPEN
    if change.oneway == Direction.CLOSED:
        road = None
    elif rule:
        tags, road = changed_road(rule.tags, highway, direction, draft.vehicle)
        if road:
            draft.way_rules[row] = rule._replace(
                tags=tags, hours=road.hours, possible=road.possible
            )
    else:
        own = RoadClass(ways.road_class[number]).name.lower()
        direction = int(ridden[0]) - int(ridden[1]) if direction is None else direction
        admitted = highway is None and bool(ridden.any())
        road = plain_road(highway or own, direction, draft.vehicle, admitted)
        ceiling = ways.access[number].max()
    if road is None:
        ways.access[number] = Access.CLOSED
        return
    ways.access[number], ways.pushed[number] = np.minimum(road.access, ceiling), road.pushed
    if highway:
        by_class = (Trait.SLIP_ROAD | Trait.STEPS | Trait.MOTORROAD).value
        ways.traits[number] = ways.traits[number] & ~by_class | road.traits & by_class
        ways.road_class[number] = road.road_class
    for column in (ways.speed_kmh, ways.limit_kmh, ways.capacity):
        opened = ~ridden & np.isnan(column[number])  # It takes after the other direction.
        column[number, opened] = column[number, ::-1][opened]


def _add_roads(draft: RoadDraft, rows: RoadRows, values: pd.DataFrame) -> None:
    """Add a way for each of some rows, and join its lines to the network."""
    values, network = _own_speeds(draft, rows, values), draft.network
    roads = Roads(
        id=draft.new_way_ids(len(values)),
        first=np.zeros(0, np.int64),
        vertex=np.zeros(0, np.int64),
        highway=values["highway"].fillna(DEFAULT_HIGHWAY).to_numpy(object),
        direction=values["oneway"].map(_SIGNS).fillna(0).to_numpy(np.int64),
        admits=np.where(values["oneway"] == Direction.CLOSED, 0, np.nan),
        name=values["name"].fillna("").to_numpy(object),
        **{role: (values[role] == 1).to_numpy() for role in _TRAITS},
        **{column: values[role].to_numpy() for role, column in _NUMBERS.items()},
    )
    ways = plain_ways(roads, draft.vehicle, draft.names)
    is_open, added = ways.access.any(axis=1), draft.add_ways(ways)
    closed = f"it is not added, as it would be closed to {draft.vehicle.plural}."
    level = logging.INFO if is_open.any() else logging.WARNING
    tell_rows(rows, dict.fromkeys(values.index[~is_open], closed), level)
    if not is_open.any():
        return

    merged = shapely.line_merge(rows.geometry[values.index[is_open]], directed=True)
    for row in values.index[is_open][shapely.is_empty(merged)][:1]:
        raise InputError(f"{rows.chunk.where(row)}: its line has no length: draw it again.")
    lines, owner = shapely.get_parts(merged, return_index=True)
    row, way = values.index[is_open][owner], added[is_open][owner]
    at_grade = _is_at_grade(draft.ways)[way].tolist()
    shapes = in_metres(network, lines)
    new = [
        NewRoad(shapely.get_coordinates(one), level)
        for one, level in zip(shapes, at_grade, strict=True)
    ]
    old = _old_roads(draft, edges_near(network, lines, 3 * JOIN_M))  # Lines move as they join.
    noding = join_roads(old, new)
    _tell_joins(draft, rows, row, way, new, old)
    _warn_of_restrictions(draft, rows, row, new)
    is_long = shapely.length(shapes) > JOIN_M
    traced = row[is_long & runs_along_roads(network, lines) & at_grade]
    fault = "a new road is added on top of an old one. To change that one instead, give its way"
    warn_of(rows, np.isin(np.arange(len(rows)), traced), fault)

    joins = [join.vertex for road in new for join in road.crossings]
    ends = [road.vertices[at] for road in new for at in (0, -1)]
    is_node = np.isin(len(old.xy) + np.arange(len(noding.xy)), [*joins, *ends])
    lon, lat = (noding.xy / metres_per_degree(network)).T
    draft.add_vertices(lat, lon, is_node)
    draft.split_segments(noding.splits)
    steps = [
        (own, *step) for own, road in zip(way, new, strict=True) for step in pairwise(road.vertices)
    ]
    draft.add_segments(*np.array([step for step in steps if step[1] != step[2]]).T)


def _is_at_grade(ways: Ways) -> Bools:
    """Mark the ways that join the roads which they cross."""
    is_apart = np.isin(ways.road_class, [RoadClass.MOTORWAY, RoadClass.FERRY])
    return np.asarray(~is_apart & (ways.traits & (Trait.BRIDGE | Trait.TUNNEL).value == 0))


def _old_roads(draft: RoadDraft, is_near: Bools) -> OldRoads:
    """Describe a draft's segments, of which only those of the edges `is_near` may be joined."""
    network, vertices, segments = draft.network, draft.vertices, draft.segments
    way, edge, nodes = segments["way"].to_numpy(), segments["edge"].to_numpy(), network.nodes
    # A road that joined at a gate or a stop line would be bound by it.
    is_plain = (nodes.control == 0) & (nodes.features == 0) & (nodes.access == Access.OPEN)
    attracts = np.zeros(len(vertices.id), np.bool_)
    attracts[draft.node_vertex] = network.is_junction | is_plain
    ends = np.column_stack([network.edges.tail, network.edges.head])
    return OldRoads(
        xy=np.column_stack([vertices.lon, vertices.lat]) * metres_per_degree(network),
        attracts=attracts,
        start=segments["start"].to_numpy(),
        stop=segments["stop"].to_numpy(),
        edge_ends=draft.node_vertex[ends[edge]],
        at_grade=_is_at_grade(draft.ways)[way],
        joinable=is_near[edge] & (draft.ways.road_class[way] != RoadClass.FERRY),
    )


def _tell_joins(
    draft: RoadDraft, rows: RoadRows, row: Array, way: Array, new: list[NewRoad], old: OldRoads
) -> None:
    """Refuse a new road that joins nothing, warn of a doubtful end, and say what each one joins.

    `row` and `way` have the table's row and the draft's way of each of the `new` roads.
    """

    @cache
    def roads() -> Any:
        return old.lines(draft.ways.road_class[draft.segments["way"]] != RoadClass.FERRY)

    def nearest(*points: Array) -> str:
        return distance(shapely.distance(shapely.multipoints(points), roads()).min(initial=1e9))

    def way_of(join: Join) -> int:
        if join.segment is None:
            return int(way[join.line])
        return int(draft.segments["way"].iat[join.segment])

    def joined(join: Join | None) -> str:
        return tr("a dead end") if join is None else _road_label(draft, way_of(join), join.gap_m)

    told, doubts = dict[int, str](), dict[int, str]()
    for number, (road, reaches) in enumerate(zip(new, reaches_network(new), strict=True)):
        where = rows.chunk.where(row[number])
        if not reaches:
            raise InputError(
                f"{where}: the new road joins nothing, as the nearest road is "
                f"{nearest(*road.drawn[[0, -1]])} from its ends. Draw them to within "
                f"{JOIN_M:.0f} m of a road, and check its coordinate system."
            )
        if len(set(road.vertices)) < 2:
            raise InputError(f"{where}: both ends join the same place: draw a longer line.")
        if len(told) <= MOST_TOLD:
            crossed = [joined(join) for join in road.crossings]
            text = tr(
                "added {road}, from {start} to {end}.",
                road=_road_label(draft, way[number], 0),
                start=joined(road.ends[0]),
                end=joined(road.ends[1]),
            )
            if crossed:
                listed = "; ".join(crossed[:MOST_TOLD]) + "; …" * (len(crossed) > MOST_TOLD)
                text += tr(" On the way it joins {roads}.", roads=listed)
        told[row[number]] = f"{told.get(row[number], '')} {text}".strip()
        for at, word in ((0, "start"), (-1, "end")):
            if (end := road.ends[at]) and draft.ways.access[way_of(end)].max() == Access.LOCAL:
                doubts[row[number]] = (
                    f"the new road's {word} joins a private road, which takes no through traffic. "
                    "If that is not meant, draw it on to a public one."
                )
            elif end is None:
                gap = nearest(road.drawn[at]) if len(doubts) <= MOST_TOLD else ""
                doubts[row[number]] = (
                    f"the new road's {word} is a dead end, as the nearest road is {gap} away. To "
                    f"join it, draw it to within {JOIN_M:.0f} m."
                )
    tell_rows(rows, told)
    tell_rows(rows, doubts, logging.WARNING)


def _warn_of_restrictions(draft: RoadDraft, rows: RoadRows, row: Array, new: list[NewRoad]) -> None:
    """Warn of the new roads that join where the map restricts turns, since those do not bind them.

    A scheme comes with its own signs, and under an old "straight on only" nobody could turn into
    it. `row` has the table's row of each of the `new` roads.
    """
    network, told = draft.network, dict[int, str]()
    arriving = [
        link for rule in network.restrictions for one in rule.sequences for link in one[:-1]
    ]
    restricted = set(draft.node_vertex[network.link_head[arriving]].tolist())
    for own, road in zip(row.tolist(), new, strict=True):
        if vertices := [vertex for vertex in road.vertices if vertex in restricted]:
            ids = network.shown_ids("node", draft.vertices.id[vertices]).tolist()
            told[own] = (
                f"the turn restrictions at {', '.join(f'node {one}' for one in ids)} do not cover "
                'the new road: even a "straight on only" lets traffic turn into it. To ban such a '
                f"turn, add {option('overrides', python='with_overrides')}."
            )
    tell_rows(rows, told, logging.WARNING)


def _road_label(draft: RoadDraft, way: int, gap_m: float) -> str:
    """Name a way for a message, with what might make it the wrong road to join."""
    ways = draft.ways
    [shown] = draft.network.shown_ids("way", ways.id[[way]])
    runs = (ways.access[way] != Access.CLOSED) & ~ways.pushed[way]
    facts = {
        tr("way {id}", id=shown): True,
        tr("one-way"): runs.sum() == 1,
        tr("private"): ways.access[way].max() == Access.LOCAL,
        tr("bridge"): ways.traits[way] & Trait.BRIDGE.value,
        tr("tunnel"): ways.traits[way] & Trait.TUNNEL.value,
        tr("{distance} away", distance=distance(gap_m)): gap_m >= 1,
    }
    name = draft.names[ways.name[way]] or tr("an unnamed road")
    return f"{name} ({', '.join(fact for fact, holds in facts.items() if holds)})"
