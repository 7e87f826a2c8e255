"""What each trip's route uses: metres of each type of road, and turns and waits of each kind.

While its route stays the same, a trip's time is these amounts times a profile's prices. That lets
a fit try a profile in microseconds, and route again only now and then.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.costs.delays import delay_seconds, passing_type
from cityroute.costs.prices import pace
from cityroute.costs.profile import Profile
from cityroute.network.model import RoadClass, Trait
from cityroute.routing.bulk import plan_trips
from cityroute.routing.model import Model
from cityroute.routing.priced import PricedCity
from cityroute.routing.walk import Walk
from cityroute.studies.calibration.observed import Trips
from cityroute.studies.calibration.traces import near_shares
from cityroute.turns.kinds import Holdup, TurnKind, Wait


class Usage(NamedTuple):
    """For each trip."""

    status: Array  # `OK`, or the reason why there is no route.
    seconds: Floats  # What a router with the surveyed profile reports.
    amounts: Floats  # A column for each of `Surveyor.prices`.
    overridden_s: Floats  # Delays that the user has set, which no profile changes.
    distance_m: Floats
    near: Floats  # The share of its GPS fixes near the route; NaN if it has none.


class Surveyor:
    """Routes trips under any profile, with the rest of a scenario held as it is."""

    def __init__(self, model: Model, max_snap_m: float) -> None:
        model.prepare()
        self._model, self._max_snap_m = model, max_snap_m
        network, self.drive_on = model.network, model.drive_on

        ways = network.ways
        of_both = np.column_stack(
            [ways.road_class, ways.traits & Trait.SLIP_ROAD != 0, ways.surface]
        ).repeat(2, axis=0)
        facts = np.column_stack([of_both, np.nan_to_num(ways.limit_kmh).ravel()])
        types, of_way = np.unique(facts, axis=0, return_inverse=True)
        road_class, is_slip_road, surface, limit_kmh = types.T
        self._roads = (
            road_class.astype(np.int8),
            is_slip_road > 0,
            np.where(limit_kmh, limit_kmh, np.nan),
            surface.astype(np.int8),
        )
        self._link_type = network.by_link(of_way.reshape(-1, 2))
        self._first_turn, self._first_holdup = len(types), len(types) + len(TurnKind) * len(Wait)
        self._columns = self._first_holdup + len(Holdup)
        self.exempt = np.flatnonzero(road_class == RoadClass.FERRY)
        """The columns that the time of day leaves alone."""

    def prices(self, profile: Profile) -> Floats:
        """Seconds for a metre of each type of road, for each type of turn and for each holdup."""
        return np.concatenate([pace(profile, *self._roads), *delay_seconds(profile, self.drive_on)])

    def survey(self, profile: Profile, trips: Trips) -> Usage:
        model = self._model.under(replace(self._model.scenario, profile=profile))
        count = len(trips)
        amounts, status = np.zeros((count, self._columns)), np.empty(count, object)
        seconds, overridden_s, near = np.zeros((3, count))
        group, hours = model.group_by_hours(trips.depart)
        for index, priced in enumerate(map(model.at, hours)):
            members = np.flatnonzero(group == index)
            found = plan_trips(priced, trips.orig[members], trips.dest[members], self._max_snap_m)
            lines = priced.lines(found.paths, found.origs, found.dests)
            status[members], near[members] = found.status, near_shares(trips.trace[members], *lines)
            walk = priced.walk(found.paths, model.starts_ms(trips.depart[members]))
            seconds[members] = priced.time_ms(walk.totals) / 1000
            amounts[members], overridden_s[members] = self._add_up(priced, walk)
        distance_m = amounts[:, : self._first_turn].sum(axis=1)
        return Usage(status, seconds, amounts, overridden_s, distance_m, near)

    def _add_up(self, priced: PricedCity, walk: Walk) -> tuple[Floats, Floats]:
        turns, count, trip = priced.turns, len(walk.totals), walk.path
        amounts = np.zeros((count, self._columns))
        np.add.at(amounts, (trip, self._link_type[walk.link]), walk.length_mm / 1000)

        turned = walk.turn >= 0
        trip, turn = trip[turned], walk.turn[turned]
        is_set = priced.costs.turn_exempt[turn]
        passing, holdup = passing_type(turns.kind[turn], turns.wait[turn]), turns.holdup[turn]
        for first, column in ((self._first_turn, passing), (self._first_holdup, holdup)):
            np.add.at(amounts, (trip, first + column.astype(np.int64)), ~is_set)
        set_ms = np.bincount(trip, is_set * walk.delay_ms[turned], count)
        return amounts, np.asarray(set_ms / 1000, np.float64)
