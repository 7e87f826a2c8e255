"""A route as users get it: a journey's fields, and the means to draw it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

from cityroute.api.showing import Facts, Shown, spoken
from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.base.units import distance, duration, time_range
from cityroute.routing.city import City
from cityroute.routing.journey import BlindJourney, Journey

if TYPE_CHECKING:
    import folium

    from cityroute.render.plots.sketch import Sketch


class Route(Journey, Shown):
    """The best legal route. `time_s` is the sum of `driving_s`, `junction_s` and `fixed_s`.

    Each field is worked out when first asked for, so a route keeps its network in memory. A
    pickled one keeps its fields, but can no longer be drawn.

    Examples:
        >>> route = Router.sample().route((43.7323, 7.4229), (43.7425, 7.4284))
        >>> route.steps[-1].manoeuvre
        'arrive'
    """

    @spoken
    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        """The route on an offline map, with its costly turns and its directions.

        Args:
            tiles: The URL template of an optional base layer.
        """
        from cityroute.render.maps.routes import route_map

        return route_map(self._city.network, self, None, title=self._city.name, tiles=tiles)

    @classmethod
    def _of(cls, journey: Journey) -> Self:
        return cls(journey._trip, journey._departure, journey._starts_ms)

    @property
    def _city(self) -> City:
        if not hasattr(self, "_trip"):
            raise InputError("A pickled route has no streets to draw: ask the router again.")
        return self._trip.priced.city

    @property
    def _language(self) -> str:
        return self._city.language if hasattr(self, "_trip") else ""

    def _sketch(self) -> "Sketch":
        from cityroute.render.plots.sketches import route_sketch

        return route_sketch(self._city.network, self)

    def _facts(self) -> Facts:
        return route_facts([self])


class BlindRoute(Route, BlindJourney):
    """The route of a router that knows no turns.

    `time_s` is what it really takes, with a banned turn priced as if it were allowed.
    """


def route_facts(routes: Sequence[Route]) -> Facts:
    """A column for each route."""
    columns = [
        {
            tr("Time"): duration(route.time_s),
            **({tr("Likely"): time_range(*route.likely_s)} if route.likely_s else {}),
            tr("At junctions"): duration(route.junction_s),
            tr("Distance"): distance(route.distance_m),
            tr("Left turns"): route.turns["left"],
            tr("Right turns"): route.turns["right"],
            tr("U-turns"): route.turns["u_turn"],
        }
        for route in routes
    ]
    return [[name, *(column[name] for column in columns)] for name in columns[0]]
