"""Routing to a deadline: the route that leaves as late as it can and still arrives in time.

A trip obeys the conditions that hold at its departure, and that departure is not known until the
trip is. So `arriving_by` goes back from the deadline through the periods of constant conditions,
until one has a route that can leave within it.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import reduce

import numpy as np

from cityroute.base.errors import NoRouteError
from cityroute.costs.changes import LinkCosts, closing
from cityroute.costs.closures import ActiveConditions
from cityroute.costs.prices import Costs, price
from cityroute.routing.model import Departure, Model
from cityroute.routing.planner import Trip
from cityroute.routing.timed_route import TimedRoute
from cityroute.routing.weighted_graph import WeightedGraph

MOST_EARLY = timedelta(days=1)  # A road that has been shut for longer is taken to stay shut.
_MILLISECOND, _MINUTE = timedelta(milliseconds=1), timedelta(minutes=1)

Plan = Callable[[WeightedGraph], Trip]
"""Finds one trip on a graph, or raises `NoRouteError`. It is called often, so it should not log."""


def arriving_by(model: Model, plan: Plan, deadline: datetime) -> TimedRoute:
    """Find the route that leaves as late as possible and still arrives by the deadline.

    If no departure within `MOST_EARLY` will do, this raises the error of the latest one.
    """
    every = model.city.conditions | model.scenario.conditions
    latest, failure = deadline, None
    while True:
        conditions = model.departure(latest).conditions
        try:
            trip = plan(model.at(conditions))
        except NoRouteError as error:
            if failure is None:
                # Speeds cannot cure a failure, so only these conditions need be watched.
                failure, closures = error, _closure_conditions(model)
                if _fails_all_day(model, plan, deadline, closures):
                    raise
            else:
                model.forget(conditions)  # A day may have hundreds of periods with no route.
            before = next(_changes(model, closures, deadline - MOST_EARLY, latest), None)
            if before is None:
                raise failure from None
        else:
            start = min(latest, latest_start(model, trip, deadline))
            before = next(_changes(model, every, start, latest), None)
            if before is None:
                return TimedRoute(trip, model.departure(start))
        latest = before


def latest_start(model: Model, trip: Trip, deadline: datetime) -> datetime:
    """The latest departure, to the millisecond, at which a trip arrives by the deadline.

    Leaving later never means arriving earlier, so bisection finds it.
    """

    def is_in_time(early_ms: int) -> bool:
        route = TimedRoute(
            trip, Departure(start_ms=model.start_ms(deadline - early_ms * _MILLISECOND))
        )
        return round(1000 * route.time_s) <= early_ms

    usual_ms = 1000 * TimedRoute(trip).time_s
    factors = model.clock.factor
    low, high = usual_ms * factors.min(initial=1), usual_ms * factors.max(initial=1)
    options = range(max(0, int(low) - 1000), int(high) + 1000)  # A second for rounding.
    return deadline - options[bisect_right(options, False, key=is_in_time)] * _MILLISECOND


def _changes(
    model: Model, watched: ActiveConditions, earliest: datetime, latest: datetime
) -> Iterator[datetime]:
    """Yield the last moment before each change in the `watched` conditions, from `latest` back."""
    holding = model.departure(latest).conditions & watched
    minute = latest.replace(second=0, microsecond=0)
    while watched and minute > earliest:
        before = model.departure(minute - _MILLISECOND).conditions & watched
        if before != holding:
            yield minute - _MILLISECOND
        holding, minute = before, minute - _MINUTE


def _closure_conditions(model: Model) -> ActiveConditions:
    """The conditions that may open or close something: the map's, and some link tables' hours."""
    tables, ever_closed = model.scenario.links, np.zeros(len(model.network.link_tail), np.bool_)
    for table in tables:
        ever_closed[table.link[table.closes > 0]] = True
    hours = {
        table.hours[index]
        for table in tables
        for index in np.unique(table.schedule[ever_closed[table.link] & ~np.isnan(table.closes)])
    }
    return model.city.conditions | hours - {""}


def _fails_all_day(
    model: Model, plan: Plan, deadline: datetime, closures: ActiveConditions
) -> bool:
    """Whether a trip that has no route at its deadline has none within `MOST_EARLY` before, either.

    One search decides, on a graph in which all is open that is open at any of those times. False
    promises nothing, since the roads that a route needs may never be open together.
    """
    if not (moments := list(_changes(model, closures, deadline - MOST_EARLY, deadline))):
        return True
    city, links = model.city, len(model.network.link_tail)
    untimed = LinkCosts(np.ones(links), np.ones(links), np.zeros(links, np.bool_))
    untimed.apply(model.scenario.links, [""])
    for table in model.scenario.links:
        is_timed = np.array([bool(hours) for hours in table.hours], np.bool_)[table.schedule]
        untimed.closed[table.link[is_timed & (table.closes == 0)]] = False
    scenario = replace(model.scenario, links=(closing(np.flatnonzero(untimed.closed)),))

    of_map = {model.departure(one).conditions & city.conditions for one in (deadline, *moments)}
    costs = reduce(_open_in_either, (price(city.network, city.turns, scenario, c) for c in of_map))
    try:
        plan(
            Model(city, scenario).weighted_graph(costs)
        )  # One run of RLDA is quicker than customizing.
    except NoRouteError:
        return True
    return False


def _open_in_either(one: Costs, other: Costs) -> Costs:
    """The first costs, with every arc and turn allowed that either of the two allows."""
    return one._replace(
        arc_open=one.arc_open | other.arc_open,
        edge_open=one.edge_open | other.edge_open,
        turn_banned=one.turn_banned & other.turn_banned,
        turn_closed=one.turn_closed & other.turn_closed,
        restricted=np.intersect1d(one.restricted, other.restricted),
    )
