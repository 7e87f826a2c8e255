"""Writing a model as a GMNS folder, on which a search of links and movements finds the same routes.

GMNS prices and bans only pairs of links, while some of our rules remember more: the entry of a
junction of several nodes, a ban via ways, a private road. So a link is written once for each memory
that makes a difference, as a parallel link with its own movements and the field `copy_of`.
"""

import codecs
import logging
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from cityroute.base.arrays import Array, Int64s
from cityroute.base.components import reachable
from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, atomic_path, check_writable, sole_writer, user_path
from cityroute.costs.clock import UNTIMED
from cityroute.costs.prices import Costs
from cityroute.network.links import edge_of, opposite
from cityroute.network.model import Control, Facing, Network, Trait
from cityroute.routing.directions.passages import angle_between
from cityroute.routing.model import Departure, Model
from cityroute.routing.model_tables import link_table
from cityroute.sources.gmns import USES
from cityroute.sources.layers.files import gmns_tables
from cityroute.sources.layers.noding import mercator
from cityroute.tables.formats import CsvFile, Layer
from cityroute.turns.build import Turns
from cityroute.turns.classify import STRAIGHT_BELOW_DEG
from cityroute.turns.kinds import TurnKind

log = logging.getLogger(__name__)

TABLES = ("config", "node", "link", "movement")
_DEPENDENT_TABLES = ("geometry", "lane", "segment", "location", "link_tod", "movement_tod")
_CONTROLS = {
    Control.NONE: "",
    Control.GIVE_WAY: "yield",
    Control.STOP: "stop",
    Control.MINI_ROUNDABOUT: "yield",
    Control.SIGNAL: "signal",
}


class _States(NamedTuple):
    """The smallest graph of link copies that routes as the arcs do. State i is link.csv's row i."""

    link: Int64s
    original: Int64s  # The state in which a trip begins on the same link.
    turn: Int64s  # For each movement, one of the turns that it stands for.
    turn_from: Int64s
    turn_to: Int64s


def table_paths(folder: PathLike) -> list[Path]:
    """Return the files of an export, or refuse a folder that they cannot be written to."""
    path = user_path(folder)
    if path.is_file():
        raise InputError(f"{path} is a file, and GMNS is a folder of tables: give a folder's name.")
    present = gmns_tables(path) if path.is_dir() else {}
    for stem in (stem for stem in _DEPENDENT_TABLES if stem in present):
        raise InputError(
            f"{path} holds another network, whose {present[stem].name} would no longer fit: "
            "choose another folder."
        )
    paths = [path / f"{stem}.csv" for stem in TABLES]
    for one in paths:
        check_writable(one)
    return paths


def write_gmns(model: Model, departure: Departure, folder: PathLike) -> dict[str, int]:
    """Write the links and movements that are open at a departure. Returns each table's rows."""
    paths = table_paths(folder)
    if model.has_factors:
        log.warning("The profile's time_of_day factors are left out: GMNS gets the usual times.")
    if model.at(departure.conditions).costs.arc_aversion is not None:
        log.warning("Aversions are left out, as GMNS has only times, so routes on it may differ.")
    tables = gmns_frames(model, departure._replace(start_ms=UNTIMED))
    with sole_writer(paths[0]), ExitStack() as files:
        for path in paths:
            scratch, frame = files.enter_context(atomic_path(path)), tables[path.stem]
            geometry = frame.pop("geometry").to_numpy() if "geometry" in frame else None
            with closing(CsvFile(scratch, Layer(path.stem))) as output:
                output.append(frame, geometry)
            # Other readers would take a byte order mark for part of the first header.
            scratch.write_bytes(scratch.read_bytes().removeprefix(codecs.BOM_UTF8))
    return {stem: len(frame) for stem, frame in tables.items()}


def gmns_frames(model: Model, departure: Departure) -> dict[str, pd.DataFrame]:
    """Return each of the `TABLES`, with lengths in kilometres and speeds in km/h."""
    network, turns = model.network, model.city.turns
    costs = model.at(departure.conditions).costs
    states = _states(turns, costs)
    if not len(states.link):
        raise InputError("Every road is closed, so there is no network to write: open some.")
    links = _links(model, departure, states)
    config = {
        "dataset_name": model.city.name,
        "short_length": "meter",
        "long_length": "kilometer",
        "speed": "kph",
        "crs": "EPSG:4326",
        "geometry_field_format": "WKT",
        "version_number": "0.96",
        "attribution": "© OpenStreetMap contributors, ODbL" * network.from_osm,
    }
    return {
        "config": pd.DataFrame([config]),
        "node": _nodes(network, states.link),
        "link": links,
        "movement": _movements(network, turns, costs, states, links),
    }


def _states(turns: Turns, costs: Costs) -> _States:
    """Merge the open arcs of each link that have the same future, as in minimizing an automaton."""
    link, arcs = turns.arc_link.astype(np.int64), len(turns.arc_link)
    # Of several arcs of a link that can be taken, that of the earliest phase keeps most choice.
    fresh = np.flatnonzero(costs.arc_open & turns.arc_fresh)
    fresh = fresh[np.lexsort((turns.arc_phase[fresh], link[fresh]))]
    fresh = fresh[np.unique(link[fresh], return_index=True)[1]]
    usable = costs.arc_open & np.isin(link, link[fresh])
    turn = np.flatnonzero(~costs.turn_banned & usable[turns.turn_from] & usable[turns.turn_to])
    turn = turn[np.argsort(turns.arc_phase[turns.turn_to[turn]], kind="stable")]
    choice = turns.turn_from[turn].astype(np.int64) << 32 | link[turns.turn_to[turn]]
    turn = turn[np.unique(choice, return_index=True)[1]]
    tails, heads = turns.turn_from[turn], turns.turn_to[turn]
    source = np.full(len(fresh), arcs)
    reached = reachable(arcs + 1, np.r_[tails, source], np.r_[heads, fresh], np.array([arcs]))[:-1]

    state = pd.factorize(link)[0]
    while True:
        moves = pd.util.hash_array(state[heads] << 32 | costs.turn_ms[turn])
        future = pd.util.hash_array(state)
        np.add.at(future, tails, pd.util.hash_array(moves))
        finer = pd.factorize(future)[0]
        if finer.max() == state.max():
            break
        state = finer

    # Number the states in which trips begin first, and keep the turns of one arc of each state.
    listed = np.r_[fresh, np.flatnonzero(reached)]
    example = listed[np.sort(np.unique(state[listed], return_index=True)[1])]
    number = np.full(state.max() + 1, -1)
    number[state[example]] = np.arange(len(example))
    own = np.flatnonzero(np.isin(tails, example))
    return _States(
        link=link[example],
        original=np.searchsorted(link[fresh], link[example]),
        turn=turn[own],
        turn_from=number[state[tails[own]]],
        turn_to=number[state[heads[own]]],
    )


def _nodes(network: Network, links: Int64s) -> pd.DataFrame:
    """Return node.csv. A zone's id is written on the node that is nearest to its point.

    A network with no zones is written as one zone, since some readers insist on having any.
    """
    nodes = network.nodes
    used = np.union1d(network.link_tail[links], network.link_head[links])
    used = used[np.argsort(nodes.id[used])]
    control = pd.Series(nodes.control[used]).map(_CONTROLS)
    control[(control == "stop") & (nodes.facing[used] == Facing.BOTH)] = "4_stop"
    zone = np.full(len(used), "" if network.zones else "1", object)
    if network.zones:
        tree = KDTree(mercator(nodes.lat[used], nodes.lon[used]))
        nearest = tree.query(mercator(*np.array(list(network.zones.values())).T))[1]
        zone[nearest] = list(network.zones)
    return pd.DataFrame(
        {
            "node_id": network.shown_ids("node", nodes.id[used]),
            "x_coord": nodes.lon[used],
            "y_coord": nodes.lat[used],
            "ctrl_type": control,
            "zone_id": zone,
        }
    )


def _links(model: Model, departure: Departure, states: _States) -> pd.DataFrame:
    """Return link.csv. Links keep the ids of a GMNS source, if those still tell them apart."""
    network, link = model.network, states.link
    own = link_table(model, departure, link)
    rows = np.arange(len(link))
    is_copy = states.original != rows
    link_id = (rows + 1).astype(str).astype(object)
    if "link_id" in own and own["link_id"][~is_copy].is_unique:
        given = own["link_id"].astype(str).to_numpy(object)
        link_id = np.where(is_copy, given + " copy " + link_id, given)

    def flags(values: Array) -> Any:
        return values[link].astype(np.int8)

    lanes = own["lanes"].to_numpy().round().clip(min=1)
    return pd.DataFrame(
        {
            "link_id": link_id,
            "name": own["name"],
            "from_node_id": network.shown_ids("node", network.nodes.id[network.link_tail[link]]),
            "to_node_id": network.shown_ids("node", network.nodes.id[network.link_head[link]]),
            "directed": "true",
            "dir_flag": 1,
            "length": (network.edges.length_m[edge_of(link)] / 1000).round(9),
            "facility_type": own["highway"],
            "capacity": (own["capacity"] / lanes).round(3),
            "free_speed": own["speed_kmh"],
            "lanes": lanes.astype(np.int64),
            "allowed_uses": USES[network.vehicle].split()[0],
            "way": network.shown_ids("way", network.ways.id[network.edges.way[edge_of(link)]]),
            "bridge": flags(network.links_with(Trait.BRIDGE)),
            "tunnel": flags(network.links_with(Trait.TUNNEL)),
            "roundabout": flags(network.links_with(Trait.ROUNDABOUT)),
            "motorroad": flags(network.links_with(Trait.MOTORROAD)),
            "tolled": flags(network.by_link(network.ways.toll)),
            "copy_of": np.where(is_copy, link_id[states.original], ""),
            "geometry": own["geometry"].to_numpy(),
        }
    )


def _movements(
    network: Network, turns: Turns, costs: Costs, states: _States, links: pd.DataFrame
) -> pd.DataFrame:
    """Return movement.csv, with every movement that is allowed.

    A node with none would allow all, so it gets one that no vehicle may use.
    """
    head, tail = network.link_head[states.link], network.link_tail[states.link]
    shut = np.setdiff1d(np.intersect1d(head, tail), head[states.turn_from])
    into, out = (
        order[np.searchsorted(node[order], shut)]
        for node in (head, tail)
        for order in [np.argsort(node, kind="stable")]
    )
    into, out = np.r_[states.turn_from, into], np.r_[states.turn_to, out]
    before, after = states.link[into], states.link[out]
    angle = angle_between(turns, before, after)
    turns_back = after == opposite(before)
    turns_back[: len(states.turn)] |= turns.kind[states.turn] == TurnKind.U_TURN
    sides = [turns_back, angle >= STRAIGHT_BELOW_DEG, angle <= -STRAIGHT_BELOW_DEG]
    link_id = links["link_id"].to_numpy()
    return pd.DataFrame(
        {
            "mvmt_id": np.arange(1, len(into) + 1),
            "node_id": links["to_node_id"].to_numpy()[into],
            "ib_link_id": link_id[into],
            "ob_link_id": link_id[out],
            "type": np.select(sides, ["uturn", "right", "left"], "thru"),
            "penalty": np.r_[costs.turn_ms[states.turn] / 1000, np.zeros(len(shut))],
            "allowed_uses": np.repeat(["", "closed"], [len(states.turn), len(shut)]),
        }
    )
