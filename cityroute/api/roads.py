"""Applying a roads table to a model: its network is rebuilt, and its other tables follow."""

import logging
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array
from cityroute.base.errors import InputError
from cityroute.base.files import user_path
from cityroute.base.language import tr
from cityroute.base.units import counted
from cityroute.costs import link_table, overrides
from cityroute.costs.changes import NO_TURN_CHANGES
from cityroute.costs.scenario import Scenario
from cityroute.network.lookup import in_metres, metres_per_degree
from cityroute.network.model import Control, Network, Trait
from cityroute.routing.city_graph import CityGraph, build_city
from cityroute.routing.model import Model
from cityroute.rules.vehicles import vehicle_named
from cityroute.sources.layers.columns import Codes, RoadRows, read_road_rows
from cityroute.sources.road_arrays import controls_for
from cityroute.sources.schemes.edits import edit_roads, tell_rows, typed_ids, warn_of
from cityroute.sources.schemes.joins import JOIN_M
from cityroute.tables.conventions import Reading
from cityroute.tables.reader import TableLike
from cityroute.turns.set_controls import with_controls

log = logging.getLogger(__name__)

_CONTROLS = {
    "signal": Control.SIGNAL,
    "stop": Control.STOP,
    "give_way": Control.GIVE_WAY,
    "roundabout": Control.MINI_ROUNDABOUT,
    "none": Control.NONE,
}


def with_roads_table(
    model: Model, table: TableLike, codes: Codes | None, reading: Reading
) -> Model:
    """Return the model with the roads and controls of one table, and all its other choices."""
    if model.scenario.has_explicit_times:
        raise InputError(
            "This router's times are congested already: change the router that it came from, "
            "and use Traffic.under."
        )
    old = model.city.untranslated or model.city
    reading |= Reading(centre=lambda: old.network.centre)
    rows = read_road_rows(table, codes=codes, **reading)
    network = _with_controls(edit_roads(old.network, rows), rows)
    if network is old.network:
        return model
    files = [user_path(table).resolve()] if isinstance(table, str | PathLike) else []
    city = replace(
        build_city(network, old.name, old.source),
        before_roads=old.before_roads or old,
        roads_files=(*old.roads_files, *files),
    )
    scenario = _carried(model.scenario, old, city)
    return Model(city.in_language(model.city.language) if model.city.language else city, scenario)


def _carried(scenario: Scenario, old: CityGraph, new: CityGraph) -> Scenario:
    """Return a scenario with its link and movement tables matched to a rebuilt city."""
    links = tuple(link_table.rematched(one, old.network, new.network) for one in scenario.links)
    changes, movements, lost = NO_TURN_CHANGES, [], 0
    for table in scenario.movements:
        own, again = overrides.rematched(table, new.network, new.turns, new.movement_index)
        changes, lost = changes.then(own), lost + len(table.matched - again.matched)
        movements.append(again)
    if lost:
        log.warning(
            "With the new roads, %s of the overrides no longer match a movement.",
            counted(lost, "row"),
        )
    return replace(scenario, links=links, overrides=changes, movements=tuple(movements))


def _with_controls(network: Network, rows: RoadRows) -> Network:
    """Return the network with the controls that some rows set, and say which junction each took."""
    node, gap_m = _named_nodes(network, rows)
    row = np.flatnonzero(node >= 0)
    if not len(row):
        return network
    told = {}
    # A city's layer has a point for each signal head, so a junction is told only once.
    settings = pd.DataFrame({"node": node[row], "control": rows.control[row]}, index=row)
    for one in settings.drop_duplicates().index.tolist():
        arms = network.leaving(node.item(one))
        streets = " & ".join(dict.fromkeys(filter(None, map(network.street, arms))))
        [shown] = network.shown_ids("node", network.nodes.id[node[[one]]])
        told[one] = tr(
            "set {control} at {streets} (node {id}, {metres:.0f} m away).",
            control=rows.control[one],
            streets=streets or tr("an unnamed road"),
            id=shown,
            metres=gap_m[one],
        )
    tell_rows(rows, told)
    on_ring = np.isin(node, network.link_tail[network.links_with(Trait.ROUNDABOUT)])
    fault = "the junction is one entry of a roundabout, which stays a roundabout"
    warn_of(rows, on_ring & (rows.control == "none"), fault)
    controls = [_CONTROLS[word] for word in rows.control[row]]
    return with_controls(network, node[row], controls_for(vehicle_named(network.vehicle), controls))


def _named_nodes(network: Network, rows: RoadRows) -> tuple[Array, Array]:
    """Return the node whose control each row sets, or -1, and its distance from the row's point."""
    nodes, has_control = network.nodes, rows.control != ""
    node, gap_m = np.full(len(rows), -1), np.zeros(len(rows))
    by_id = has_control & (rows.node != "")
    if by_id.any():
        shown = network.shown_ids("node", nodes.id).tolist()
        known: dict[Any, int] = {one: number for number, one in enumerate(shown)}
        ids = typed_ids(network, "node", rows.node[by_id]).tolist()
        node[by_id] = [known.get(one, -1) for one in ids]
        warn_of(rows, by_id & (node < 0), "no link ends at that node, so no control is set")
    by_point = has_control & ~by_id & (shapely.get_dimensions(rows.geometry) == 0)
    if by_point.any():
        junctions = np.flatnonzero(network.is_junction)
        places = np.column_stack([nodes.lon, nodes.lat])[junctions] * metres_per_degree(network)
        points = in_metres(network, np.where(by_point, rows.geometry, np.array(None)))
        tree = shapely.STRtree(shapely.points(places))
        (near, nearest), gaps = tree.query_nearest(points, JOIN_M, True, all_matches=False)
        node[near], gap_m[near] = junctions[nearest], gaps
        fault = f"no junction is within {JOIN_M:.0f} m of the point, so no control is set"
        warn_of(rows, by_point & (node < 0), fault)
    return node, gap_m
