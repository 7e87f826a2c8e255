"""An assignment's results as tables of links, movements, junctions and trips, and as totals.

Beside a *base*, which is the assignment that a scenario started from, each table gains `base_`
columns. Links and movements are matched to the base's by id, so the two networks may differ.
"""

from functools import cached_property
from typing import Any

import geopandas
import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Floats, Int32s, Int64s
from cityroute.costs.clock import factor_at
from cityroute.network.links import edge_of
from cityroute.network.lookup import texts
from cityroute.routing.model_tables import link_table, movement_table
from cityroute.routing.movement_prices import movement_paths, prices_along
from cityroute.routing.paths import Paths
from cityroute.routing.planner import OK
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.equilibrium.path_set import path_sums
from cityroute.studies.assignment.assignment import Assignment
from cityroute.studies.assignment.counts_fit import Validation
from cityroute.studies.assignment.loading import old_links
from cityroute.studies.assignment.streets import by_block
from cityroute.studies.trips.rows import join_results
from cityroute.turns.kinds import ControlType, Obstacle, TurnKind

# The upper limits of the levels of service A to E. Those of delay, in seconds, are the Highway
# Capacity Manual's. Anything over capacity is F.
LINK_LEVELS = (0.6, 0.7, 0.8, 0.9, 1.0)
SIGNAL_LEVELS_S, OTHER_LEVELS_S = (10, 20, 35, 55, 80), (10, 15, 25, 35, 50)
CONTROLS = ("none", "give_way", "stop", "roundabout", "signal")
"""A junction's control is the last of these that any of its movements has."""


class Results:
    """The tables of an assignment, each made when it is first asked for."""

    def __init__(
        self,
        assignment: Assignment,
        base: "Results | None" = None,
        validation: Validation | None = None,
    ) -> None:
        """`validation` is any comparison with counts. A scenario has that of its base."""
        self.assignment, self.base = assignment, base
        self.validation: Validation | None = validation or (base.validation if base else None)
        self._city, self._links = assignment.model.city, assignment.supply.links

    @cached_property
    def links(self) -> Any:
        """`Router.links()` at equilibrium, as a GeoDataFrame."""
        assignment, links = self.assignment, self._city.listed_links[0]
        table = link_table(assignment.congested_model, assignment.departure, links)
        columns = self._by_link.iloc[links]
        if self.base:
            before = self.base._by_link.reindex(self._old_link[links]).fillna({"flow": 0.0})
            columns = _beside(columns, before, "flow", "time_s", "vc")
        return _with_columns(table, columns)

    @cached_property
    def movements(self) -> Any:
        """`Router.movements()` at equilibrium, as a GeoDataFrame."""
        assignment, listed = self.assignment, self._city.movement_index
        rows, free = self._by_movement.index.to_numpy(), assignment.supply.weighted
        table = movement_table(assignment.congested_model, assignment.departure, rows)
        prices = prices_along(free, movement_paths(free, rows)[0], assignment.departure.start_ms)
        columns = self._by_movement.assign(free_delay_s=prices["delay_s"])
        is_signal = (table["control"] == "signal").to_numpy() | columns["green_s"].notna()
        columns["los"] = _level_of_delay(
            table["delay_s"].to_numpy(), columns["queue_vc"], is_signal
        )
        if self.base:
            old_rows, old = self.base._by_movement.index, self.base._city.movement_index
            old_ends = pd.MultiIndex.from_arrays([old.entry[old_rows], old.exit[old_rows]])
            ends = [self._old_link[link[rows]] for link in (listed.entry, listed.exit)]
            before = self.base.movements.set_index(old_ends)
            before = before.reindex(pd.MultiIndex.from_arrays(ends)).fillna({"flow": 0.0})
            columns = _beside(columns, before, "flow", "delay_s", "vc")
        return _with_columns(table, columns)

    @cached_property
    def junctions(self) -> Any:
        """A row for each junction that `movements` has, as a GeoDataFrame of points."""
        city, (time_s, x) = self._city, self._reported
        network, turns, listed = city.network, city.turns, city.movement_index
        at = city.node_junction[network.link_head[turns.entry]]
        nodes = np.unique(
            city.node_junction[network.link_head[listed.entry[self._by_movement.index]]]
        )
        count, is_final = len(network.nodes.id), turns.kind != TurnKind.INSIDE

        def total(values: Array) -> Floats:
            return np.asarray(np.bincount(at, values, count)[nodes])

        def greatest(values: Array) -> Array:
            found = np.zeros(count, values.dtype)
            np.maximum.at(found, at, values)
            return np.asarray(found[nodes])

        turn_flow, delay_s = self.assignment.equilibrium.flow[self._links :], time_s[self._links :]
        flow = total(turn_flow * is_final)
        mean_s = (total(turn_flow * delay_s) / np.where(flow > 0, flow, 1)).round(3)
        is_signal = turns.control >= ControlType.SIGNAL
        is_unmapped = turns.obstacle == Obstacle.UNMARKED_CROSSING
        signs = (turns.control == sign for sign in (ControlType.GIVE_WAY, ControlType.STOP))
        has = [*signs, turns.kind == TurnKind.ROUNDABOUT, is_signal | is_unmapped]
        control = greatest(np.max([rank * mask for rank, mask in enumerate(has, 1)], axis=0))
        vc = greatest(x[self._links :]) if self.assignment.settings.junctions else np.nan * flow
        table = pd.DataFrame(
            {
                "junction": network.shown_ids("node", network.nodes.id[nodes]),
                "name": pd.array(self._junction_names(nodes), "str"),
                "control": texts(list(CONTROLS), control),
                "assumed": greatest(is_unmapped) & ~greatest(is_signal),
                "flow": flow,
                "delay_s": mean_s,
                "vc": vc,
                "los": _level_of_delay(mean_s, vc, control == CONTROLS.index("signal")),
            }
        )
        if self.base:
            before = self.base.junctions.set_index("junction").reindex(table["junction"])
            table = _beside(table, before.fillna({"flow": 0.0}), "flow", "delay_s", "vc", "los")
        points = geopandas.points_from_xy(network.nodes.lon[nodes], network.nodes.lat[nodes])
        return geopandas.GeoDataFrame(table, geometry=points, crs=4326)

    @cached_property
    def trips(self) -> pd.DataFrame:
        """The demand's rows with their results."""
        columns = self._by_row.copy()
        columns.insert(2, "free_time_s", self._row_means(self.pair_free_time_s))
        if self.base:
            columns = _beside(columns, self.base._by_row, "status", "time_s", "distance_m")
        results = {name: column.array for name, column in columns.items()}
        return join_results(self.assignment.demand.rows, results, False)

    def selected(self, links: Int64s) -> Any:
        """The table of links, with only the `flow` of the paths that drive any of some links."""
        assignment, paths = self.assignment, self.assignment.used_paths
        is_chosen = np.zeros(assignment.problem.elements)
        is_chosen[links] = 1
        uses = path_sums(paths._replace(undriven=0 * paths.undriven), is_chosen) > 0
        hourly = assignment.demand.trips / assignment.supply.period_h
        flow = self._of_listed(hourly @ assignment.incidence(paths.take(uses)))
        table = self.links.loc[:, :"closed"].assign(
            flow=flow[self._city.listed_links[0]], total_flow=self.links["flow"]
        )
        return geopandas.GeoDataFrame(table, geometry=self.links.geometry)

    @cached_property
    def pair_costs(self) -> Floats:
        """Two rows: each pair's mean seconds and metres over its paths, or NaN with no route."""
        assignment, paths = self.assignment, self.assignment.used_paths
        weighted = assignment.congested_model.at(assignment.departure.conditions)

        def measure(rows: Int64s) -> Floats:
            some = paths.take(rows)
            return self._measured(weighted, assignment.supply.arc_paths(some), some.pair)

        measured = np.hstack([np.empty((2, 0)), *by_block(measure, np.arange(len(paths.pair)))])
        sums = [
            np.bincount(paths.pair, paths.flow * row, len(assignment.status)) for row in measured
        ]
        return np.where(assignment.status == OK, sums, np.nan)

    @cached_property
    def pair_free_time_s(self) -> Floats:
        """The time of each pair's best route with no traffic, or NaN with no route."""
        problem, weighted = self.assignment.problem, self.assignment.supply.weighted
        time_s = np.full(len(problem.origs), np.nan)

        def measure(pairs: Int64s) -> None:
            paths = weighted.aware.paths(problem.origs[pairs], problem.dests[pairs])
            time_s[pairs] = self._measured(weighted, paths, pairs)[0]

        by_block(measure, np.flatnonzero(self.assignment.status == OK))
        return time_s

    @cached_property
    def totals(self) -> dict[str, float]:
        """The headline figures. Hours and kilometres are of the period's routed trips."""
        assignment, (time_s, metres) = self.assignment, self.pair_costs
        trips, is_routed = assignment.demand.trips, assignment.status == OK
        added_s, paths = (
            self._reported[0] - self._factor * assignment.supply.free_s,
            assignment.used_paths,
        )
        is_link = np.arange(len(added_s)) < self._links
        # By path, since a trip drives only a part of its first link and of its last.
        link_h, turn_h = (
            (trips[paths.pair] * paths.flow * path_sums(paths, added_s * part)).sum() / 3600
            for part in (is_link, ~is_link)
        )
        totals = {
            "trips": trips[is_routed].sum(),
            "unrouted_trips": self._by_row["unrouted_trips"].sum(),
            "hours": np.nansum(trips * time_s) / 3600,
            "km": np.nansum(trips * metres) / 1000,
            "link_delay_hours": link_h,
            "junction_delay_hours": turn_h,
        }
        return {name: float(value) for name, value in totals.items()}

    @cached_property
    def change(self) -> dict[str, float]:
        """The change from the base. Hours and kilometres are of the trips that both can route."""
        assert self.base is not None
        trips, (time_s, metres) = (
            self.assignment.demand.trips,
            self.pair_costs - self.base.pair_costs,
        )
        now, before = (one.assignment.status == OK for one in (self, self.base))
        noise = [one.assignment.noise for one in (self, self.base)]
        change = {
            "hours": np.nansum(trips * time_s) / 3600,
            "km": np.nansum(trips * metres) / 1000,
            "lost_trips": trips[before & ~now].sum(),
            "gained_trips": trips[now & ~before].sum(),
            "noise_hours": sum(one.hours for one in noise),
            "noise_flow": max(one.link_flow.max() for one in noise),
        }
        return {name: float(value) for name, value in change.items()}

    @cached_property
    def _old_link(self) -> Int32s:
        assert self.base is not None
        return old_links(self.base._city, self._city)

    @cached_property
    def _factor(self) -> Floats:
        """What the time of day multiplies each element's time by."""
        assignment, costs = self.assignment, self.assignment.supply.weighted.costs
        is_exempt = np.r_[assignment.supply.is_ferry, costs.turn_exempt]
        return np.where(
            is_exempt, 1, factor_at(assignment.model.clock, assignment.departure.start_ms)
        )

    @cached_property
    def _reported(self) -> tuple[Floats, Floats]:
        """Each element's time in seconds at the departure, and its link's or queue's x."""
        time_s, x = self.assignment.congestion
        return self._factor * time_s, x

    @cached_property
    def _by_link(self) -> pd.DataFrame:
        """The figures of every link, by its number."""
        assignment, links = self.assignment, slice(self._links)
        flow, supply = self._of_listed(assignment.equilibrium.flow[links]), assignment.supply
        usual_ms = np.rint(1000 * np.array([assignment.congestion[0], supply.free_s])[:, links])
        time_s, free_s = np.rint(self._factor[links] * usual_ms) / 1000
        vc = flow / supply.capacity
        figures = {"time_s": time_s, "flow": flow, "capacity": supply.capacity, "vc": vc}
        return pd.DataFrame(figures).assign(
            free_time_s=free_s, los=texts(list("ABCDEF"), np.searchsorted(LINK_LEVELS, vc))
        )

    def _of_listed(self, flow: Floats) -> Floats:
        """Add the flows of any links that share an id, and so a row, to the one that is listed."""
        links, row = self._city.listed_links
        summed = flow.copy()
        summed[links] = np.bincount(row + 1, flow, len(links) + 1)[1:]
        return summed

    @cached_property
    def _by_movement(self) -> pd.DataFrame:
        """The figures of the listed movements, by their rows in the `MovementIndex`.

        A movement with two streams has those of the one that is nearer to its capacity. It has no
        capacity if all its traffic passes with no queue.
        """
        supply, flow = self.assignment.supply, self.assignment.equilibrium.flow
        listed, turn_flow = self._city.movement_index, flow[self._links :]
        rows = np.flatnonzero(listed.at_junction & listed.whole)
        total = np.bincount(listed.of_turn + 1, turn_flow, len(listed.entry) + 1)[1:][rows]
        names = ["capacity", "vc", "queue_vc", "cycle_s", "green_s"]
        figures = pd.DataFrame(np.nan, rows, names)
        if supply.junctions is not None:
            streams, state = supply.junctions.streams, supply.junction_state(flow)
            waits = np.flatnonzero(supply.junctions.queue >= 0)
            queue, capacity = supply.junctions.queue[waits], state.capacity[waits]
            vc = supply.stream_flow(flow)[waits] / capacity
            values = capacity, vc, np.bincount(queue, vc)[queue], *np.array(state.timing)[:, queue]
            figures = pd.DataFrame(dict(zip(names, values, strict=True)), streams.movement[waits])
            figures = figures.sort_values("vc", ascending=False, kind="stable")
            figures = figures[~figures.index.duplicated()].reindex(rows)
            figures["capacity"] = (total / figures["vc"]).where(
                figures["vc"] > 0, figures["capacity"]
            )
            figures.loc[(figures["vc"] == 0) & (total > 0), ["capacity", "vc"]] = np.nan
        figures.insert(0, "flow", total)
        return figures

    @cached_property
    def _by_row(self) -> pd.DataFrame:
        """The figures of the demand's rows. Any part that fails gives its row its status."""
        demand, failed = self.assignment.demand, self.assignment.status != OK
        is_read = demand.problems == ""
        status = np.where(is_read, OK, demand.problems).astype(object)
        status[demand.row[failed]] = self.assignment.status[failed]
        lost = np.bincount(demand.row, demand.trips * failed, len(status))
        return pd.DataFrame(
            {
                "status": pd.array(status, dtype=str),
                "time_s": self._row_means(self.pair_costs[0]),
                "distance_m": self._row_means(self.pair_costs[1]),
                "unrouted_trips": np.where(is_read, lost, demand.row_trips),
            }
        )

    def _row_means(self, of_pairs: Floats) -> Floats:
        """Each row's mean of some figure over its routed parts, which have equal trips."""
        demand = self.assignment.demand
        means = pd.Series(of_pairs).groupby(demand.row).mean().reindex(range(len(demand.rows)))
        return np.asarray(means.round(3))

    def _measured(self, weighted: WeightedGraph, paths: Paths, pairs: Int64s) -> Floats:
        """Two rows: the seconds and the metres of some pairs' paths, as the router gives them."""
        problem, start_ms = self.assignment.problem, self.assignment.departure.start_ms
        totals = weighted.evaluate(paths, np.full(len(pairs), start_ms)).totals
        walk_ms = weighted.access_walk_ms(problem.origs[pairs], problem.dests[pairs])
        return np.array([weighted.time_ms(totals, walk_ms) / 1000, totals["distance_mm"] / 1000])

    def _junction_names(self, nodes: Int64s) -> Array:
        """Name each junction by its two most important streets."""
        network = self._city.network
        way = network.edges.way[edge_of(np.arange(self._links))]
        arms = pd.DataFrame(
            {"at": self._city.node_junction[network.link_head], "name": network.ways.name[way]}
        ).iloc[np.argsort(network.ways.road_class[way], kind="stable")]
        arms = arms[arms["name"] > 0].drop_duplicates()
        rank, names = arms.groupby("at").cumcount(), np.array(network.names, object)
        first, second = (
            names[arms[rank == place].set_index("at")["name"].reindex(nodes, fill_value=0)]
            for place in (0, 1)
        )
        return np.asarray(np.where(second == "", first, first + " / " + second))


def _level_of_delay(delay_s: Floats, vc: Any, is_signal: Any) -> Any:
    level = np.where(
        is_signal,
        np.searchsorted(SIGNAL_LEVELS_S, delay_s),
        np.searchsorted(OTHER_LEVELS_S, delay_s),
    )
    return texts(list("ABCDEF"), np.where(vc > 1, len(SIGNAL_LEVELS_S), level))


def _beside(own: pd.DataFrame, base: pd.DataFrame, *names: str) -> pd.DataFrame:
    """Add some columns of the base's rows, which are in the same order, under `base_` names."""
    return own.assign(**{f"base_{name}": base[name].array for name in names})


def _with_columns(table: Any, columns: pd.DataFrame) -> Any:
    """Add or replace columns of a GeoDataFrame, row by row, and keep its geometry last."""
    table = table.assign(**{name: column.array for name, column in columns.items()})
    return table[[*table.columns.drop("geometry"), "geometry"]]
