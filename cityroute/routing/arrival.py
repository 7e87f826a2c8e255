"""The latest departure that arrives by a given time."""

from bisect import bisect_right
from collections.abc import Callable
from datetime import datetime, timedelta

from cityroute.base.errors import NoRouteError
from cityroute.routing.journey import Journey
from cityroute.routing.model import Departure, Model
from cityroute.routing.planner import Trip
from cityroute.routing.priced import PricedCity

MOST_EARLY = timedelta(days=1)  # A road that has been shut for longer is taken to stay shut.
_MILLISECOND, _MINUTE = timedelta(milliseconds=1), timedelta(minutes=1)


def arriving_by(model: Model, plan: Callable[[PricedCity], Trip], deadline: datetime) -> Journey:
    """Roads and bans stand as they do at departure, so go back through their changes in turn."""
    latest, failures = deadline, []
    while True:
        try:
            trip = plan(model.at(model.departure(latest).hours))
        except NoRouteError as error:
            failures.append(error)
            before = _before_last_change(model, deadline - MOST_EARLY, latest)
            if before is None:
                raise failures[0] from None
        else:
            start = min(latest, latest_start(model, trip, deadline))
            before = _before_last_change(model, start, latest)
            if before is None:
                return Journey(trip, model.departure(start))
        latest = before


def latest_start(model: Model, trip: Trip, deadline: datetime) -> datetime:
    """Leaving later never means arriving earlier, so bisection finds it, to the millisecond."""

    def is_in_time(early_ms: int) -> bool:
        route = Journey(
            trip, Departure(start_ms=model.start_ms(deadline - early_ms * _MILLISECOND))
        )
        return round(1000 * route.time_s) <= early_ms

    usual_ms = 1000 * Journey(trip).time_s
    factors = model.clock.factor
    low, high = usual_ms * factors.min(initial=1), usual_ms * factors.max(initial=1)
    options = range(max(0, int(low) - 1000), int(high) + 1000)  # A second for rounding.
    return deadline - options[bisect_right(options, False, key=is_in_time)] * _MILLISECOND


def _before_last_change(model: Model, earliest: datetime, latest: datetime) -> datetime | None:
    """The last moment from `earliest` on at which the hours differ from those at `latest`."""
    hours, minute = model.departure(latest).hours, latest.replace(second=0, microsecond=0)
    has_hours = model.city.conditions or model.scenario.conditions
    while has_hours and minute > earliest:
        if model.departure(minute - _MILLISECOND).hours != hours:
            return minute - _MILLISECOND
        minute -= _MINUTE
    return None
