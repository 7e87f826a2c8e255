"""What each trip's route uses: metres of each type of road, and turns and waits of each kind.

While its route stays the same, a trip's time is these amounts times a profile's prices. That lets
a fit try a profile in microseconds, and route again only now and then.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.costs.prices import Moment, manoeuvre_seconds, pace, wait_seconds
from cityroute.costs.profile import Profile, time_factor
from cityroute.network.links import edge_of
from cityroute.network.model import Trait
from cityroute.routing.bulk import plan_trips
from cityroute.routing.ends import Paths
from cityroute.routing.engine import Engine
from cityroute.routing.engines import Engines
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.traces import near_shares
from cityroute.turns.kinds import TurnKind, Wait


class Usage(NamedTuple):
    """For each trip."""

    status: Array  # `OK`, or the reason why there is no route.
    amounts: Floats  # A column for each of `Surveyor.prices`.
    overridden_s: Floats  # Delays that the user has set, which no profile changes.
    distance_m: Floats
    near: Floats  # The share of its GPS fixes near the route; NaN if it has none.


class Surveyor:
    """Routes trips under any profile, with the rest of a scenario held as it is."""

    def __init__(self, engines: Engines, max_snap_m: float) -> None:
        engines.prepare()
        self._engines, self._max_snap_m = engines, max_snap_m
        network, scenario = engines.city.network, engines.scenario
        self.drive_on = scenario.drive_on or network.drive_on

        ways = network.ways
        of_both = np.column_stack([ways.road_class, ways.traits & Trait.SLIP_ROAD != 0]).repeat(
            2, axis=0
        )
        facts = np.column_stack([of_both, np.nan_to_num(ways.limit_kmh).ravel()])
        types, of_way = np.unique(facts, axis=0, return_inverse=True)
        road_class, is_slip_road, limit_kmh = types.T
        self._roads = (
            road_class.astype(np.int8),
            is_slip_road > 0,
            np.where(limit_kmh, limit_kmh, np.nan),
        )
        self._link_type = network.by_link(of_way.reshape(-1, 2))
        self._first_kind, self._first_wait = len(types), len(types) + len(TurnKind)

        overrides = scenario.overrides
        self._overridden = np.zeros(len(engines.city.turns.kind), np.bool_)
        self._overridden[overrides.turn[np.isfinite(overrides.delay_s)]] = True

    def prices(self, profile: Profile) -> Floats:
        """Seconds for a metre of each type of road, for each `TurnKind` and for each `Wait`."""
        manoeuvres, _ = manoeuvre_seconds(profile, self.drive_on)
        return np.concatenate([pace(profile, *self._roads), manoeuvres, wait_seconds(profile)])

    def seconds(self, profile: Profile, trips: Trips, usage: Usage) -> Floats:
        """The times that a router with the profile reports, if `usage` is that profile's."""
        moving_s = _time_factors(profile, trips) * (usage.amounts @ self.prices(profile))
        return np.asarray(moving_s + usage.overridden_s + profile["trip"]["constant"])

    def survey(self, profile: Profile, trips: Trips) -> Usage:
        engines = self._engines.under(replace(self._engines.scenario, profile=profile))
        count = len(trips)
        amounts = np.zeros((count, self._first_wait + len(Wait)))
        status, overridden_s, near = np.empty(count, object), np.zeros(count), np.zeros(count)
        for moment, members in self._by_moment(engines, trips).items():
            engine = engines.at(moment)
            found = plan_trips(engine, trips.orig[members], trips.dest[members], self._max_snap_m)
            lines = engine.lines(found.paths, found.origs, found.dests)
            status[members], near[members] = found.status, near_shares(trips.trace[members], *lines)
            amounts[members], overridden_s[members] = self._add_up(engine, found.paths)
        distance_m = amounts[:, : self._first_kind].sum(axis=1)
        return Usage(status, amounts, overridden_s, distance_m, near)

    def _by_moment(self, engines: Engines, trips: Trips) -> dict[Moment, list[int]]:
        """A factor scales every cost alike and so moves no route, unless some delays are set."""
        factor_matters = self._overridden.any()
        departs = trips.depart.tolist()
        moments = {depart: engines.moment(depart) for depart in set(departs)}
        members = defaultdict(list)
        for trip, depart in enumerate(departs):
            moment = moments[depart]
            members[moment if factor_matters else moment._replace(factor=1.0)].append(trip)
        return members

    def _add_up(self, engine: Engine, paths: Paths) -> tuple[Floats, Floats]:
        turns, count = engine.city.turns, len(paths.time_ms)
        sizes = np.diff(paths.first)
        trip, link = np.repeat(np.arange(count), sizes), turns.arc_link[paths.arcs]
        driven, moves = np.ones(len(link)), sizes > 0
        driven[paths.first[1:][moves] - 1] = paths.span[moves, 1]
        driven[paths.first[:-1][moves]] -= paths.span[moves, 0]
        metres = driven * engine.city.network.edges.length_m[edge_of(link)]
        amounts = np.zeros((count, self._first_wait + len(Wait)))
        np.add.at(amounts, (trip, self._link_type[link]), metres)

        turn = engine.turns_of(paths)
        trip, turn = trip[turn >= 0], turn[turn >= 0]
        is_set = self._overridden[turn]
        for first, column in ((self._first_kind, turns.kind), (self._first_wait, turns.wait)):
            np.add.at(amounts, (trip, first + column[turn].astype(np.int64)), ~is_set)
        set_ms = np.bincount(trip, is_set * engine.costs.turn_ms[turn], count)
        return amounts, np.asarray(set_ms / 1000, np.float64)


def _time_factors(profile: Profile, trips: Trips) -> Floats:
    _, example, member = np.unique(trips.minute, return_index=True, return_inverse=True)
    return np.array([time_factor(profile, at) for at in trips.depart[example].tolist()])[member]
