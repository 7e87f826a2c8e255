"""Critical roads: each of the busiest is closed in turn, and ranked by what its trips lose."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import geopandas
import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Bools, Floats, Int8s, Int64s
from cityroute.base.components import components
from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.costs.changes import closing
from cityroute.costs.weights import HALF_BITS, PER_MM
from cityroute.jobs import Sink, Work
from cityroute.network.links import edge_of, link_along
from cityroute.network.lookup import link_lines
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.model import ANY_TIME, Model
from cityroute.routing.model_tables import link_table
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.studies.trips.pairs import SKIPPED, Pairs, best_routes, in_blocks, route_pairs
from cityroute.studies.trips.study import Minimized, TripStudy
from cityroute.studies.trips.volumes import Volumes

MOST_ROADS = 1000  # Each takes new costs for the whole city, for every chunk of trips.
_ROADS_AT_ONCE = 25  # Each task first routes all its trips, which costs as much as a few roads.
SAME_TRAFFIC = 0.95  # Two links are one stretch if this share of each one's trips drives both.
SUMS = ("trips", "lost_s", "trips_cut_off", "path_weight")
RANKED_BY = {"time": "hours_lost", "weighted time": "weighted_hours_lost", "distance": "km_added"}
"""The column that orders the roads, for each thing that routes may minimize."""
_WEIGHT_PER_UNIT = {"weighted time": 3_600_000 << HALF_BITS, "distance": 1_000_000 * PER_MM}
_ENDS_ON, _DRIVES = 1, 2  # How a trip uses a way. An end at a junction may lie on one not driven.


def checked_count(count: Any) -> int:
    if not isinstance(count, int | np.integer) or not 0 < count <= MOST_ROADS:
        raise InputError(f"Cannot close {count!r:.40} roads: give a number from 1 to {MOST_ROADS}.")
    return int(count)


class CriticalRoadStudy:
    """A `ChunkedStudy` that closes the busiest roads of a finished study's first scenario.

    It writes no table. At its end it leaves the ranking in that study's `critical`.
    """

    def __init__(self, study: TripStudy, count: int) -> None:
        self._study, self.contexts = study, study.models[:1]
        self._ways = busiest_ways(study.models[0].city, study.summaries[0].volumes[0], count)
        self._sums = np.zeros((len(SUMS), len(self._ways)))

    def total(self) -> tuple[int, str]:
        return self._study.pair_count * len(self._ways), tr("trips under a closure")

    def chunks(self, sink: Sink) -> Iterator[Work]:
        for pairs in self._study.pairs():
            for first in range(0, len(self._ways), _ROADS_AT_ONCE):
                some = slice(first, first + _ROADS_AT_ONCE)
                ways = self._ways[some]
                yield Work([Closures(pairs, ways)], len(pairs.group) * len(ways), some)

    def collect(self, source: slice, results: list[Any], sink: Sink) -> None:
        self._sums[:, source] += results[0]["sums"]

    def finish(self) -> None:
        study = self._study
        study.critical = _ranking(study.models[0], study.minimized[0], self._ways, self._sums)


def busiest_ways(city: CityGraph, volumes: Volumes, count: int) -> Int64s:
    """The `count` ways with the most trips on one of their edges, as indices into `Network.ways`.

    Of consecutive ways that carry the same trips, only one is taken: OSM splits a motorway at
    every bridge, and all its pieces have the same detour.
    """
    turns, trips = city.turns, volumes.link_trips
    made = np.flatnonzero(volumes.turn_trips)
    steps = pd.Series(volumes.turn_trips[made]).groupby(
        [turns.arc_link[turns.turn_from[made]], turns.arc_link[turns.turn_to[made]]]
    )
    flow = steps.sum()
    before, after = (flow.index.get_level_values(level).to_numpy(np.int64) for level in (0, 1))
    through = flow.to_numpy() >= SAME_TRAFFIC * np.maximum(trips[before], trips[after])
    driven = np.flatnonzero(trips)
    links = pd.DataFrame(
        {
            "way": city.network.edges.way[edge_of(driven)],
            "both_ways": trips.reshape(-1, 2).sum(axis=1)[edge_of(driven)],
            "trips": trips[driven],
            "stretch": components(len(trips), before[through], after[through])[driven],
        }
    ).sort_values(["both_ways", "trips"], ascending=False, kind="stable")
    ways = links.drop_duplicates("way").drop_duplicates("stretch")["way"]
    return np.asarray(ways.head(count), np.int64)


class Closures(NamedTuple):
    """A task that gives `SUMS` for each way, rerouting only the trips that it may affect."""

    pairs: Pairs
    ways: Int64s

    def run(self, model: Model) -> dict[str, Array]:
        pairs = self.pairs._replace(blind=False, lines=False, volumes=False)
        time_s, path_weight = np.full((2, len(pairs.group)), np.nan)
        moved = np.zeros(len(time_s), np.bool_)
        uses = np.zeros((len(self.ways), len(time_s)), np.int8)
        for members, found in in_blocks(model, pairs, partial(_route_with_all_open, self.ways)):
            time_s[members], path_weight[members], moved[members], uses[:, members] = found
        sums = np.zeros((len(SUMS), len(self.ways)))
        for index, way in enumerate(self.ways):
            # A closure can also cut off the road to which an end had moved.
            again = np.flatnonzero(((uses[index] > 0) | moved) & ~np.isnan(time_s))
            group = np.full_like(pairs.group, SKIPPED)
            group[again] = pairs.group[again]
            routed = route_pairs(_with_way_closed(model, way), pairs._replace(group=group))
            lost_s, weight = routed.numbers["time_s"][again] - time_s[again], pairs.weight[again]
            heavier = np.nan_to_num(routed.numbers["path_weight"][again] - path_weight[again])
            each = uses[index, again] == _DRIVES, np.nan_to_num(lost_s), np.isnan(lost_s), heavier
            sums[:, index] = [(weight * values).sum() for values in each]
        return {"sums": sums}

    def fingerprint(self, model: Model) -> list[str]:
        return self.pairs.fingerprint(model)


def _ranking(model: Model, minimized: Minimized, ways: Int64s, sums: Floats) -> Any:
    """A GeoDataFrame of the ways with their `SUMS`, worst first by what the routes minimize."""
    network, (trips, lost_s, cut_off, path_weight) = model.network, sums
    links = [link_along(np.flatnonzero(network.edges.way == way), 0) for way in ways]
    firsts = link_table(model, ANY_TIME, np.array([some[0] for some in links], np.int64))
    lines = [shapely.multilinestrings(link_lines(network, some)) for some in links]
    table = pd.DataFrame(firsts[["way", "name", "highway"]]).assign(
        trips=trips, hours_lost=lost_s / 3600, trips_cut_off=cut_off
    )
    if minimized != "time":
        table[RANKED_BY[minimized]] = (path_weight / _WEIGHT_PER_UNIT[minimized]).round(6)
    table = geopandas.GeoDataFrame(table, geometry=list(map(shapely.line_merge, lines)), crs=4326)
    return table.sort_values(
        RANKED_BY[minimized], ascending=False, kind="stable", ignore_index=True
    )


def _route_with_all_open(
    ways: Int64s, weighted: WeightedGraph, pairs: Pairs, members: Int64s
) -> tuple[Floats, Floats, Bools, Int8s]:
    """Each trip's time and weight, whether an end left its nearest road, and its use of ways."""
    trips, path_costs, numbers = best_routes(weighted, pairs, members)
    edge_way = weighted.network.edges.way
    place = np.full(len(weighted.network.ways.id), len(ways))
    place[ways] = np.arange(len(ways))
    uses = np.zeros((len(ways) + 1, len(members)), np.int8)
    for snaps in (trips.origs, trips.dests):
        uses[place[edge_way[snaps["edge"]]], np.arange(len(members))] = _ENDS_ON
    uses[place[edge_way[edge_of(path_costs.link)]], path_costs.path] = _DRIVES
    return numbers["time_s"], numbers["path_weight"], numbers["moved_ends"] > 0, uses[:-1]


def _with_way_closed(model: Model, way: int) -> Model:
    closed = closing(np.flatnonzero(np.repeat(model.network.edges.way == way, 2)))
    return model.under(replace(model.scenario, links=(*model.scenario.links, closed)))
