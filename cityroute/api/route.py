"""The results of `Router.route` and `Router.compare`: timed routes that can draw themselves."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Self

from cityroute.api.display import Facts, Shown, localized
from cityroute.base.coordinates import parse_point
from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.base.units import distance, duration, time_range
from cityroute.routing.city_graph import CityGraph
from cityroute.routing.timed_route import BlindTimedRoute, TimedRoute

if TYPE_CHECKING:
    import folium

    from cityroute.render.plots.specs import PlotSpec

__all__ = ["BlindRoute", "Comparison", "Route", "with_names"]


class Route(TimedRoute, Shown):
    """The best legal route. `time_s` is the sum of `driving_s`, `junction_s` and `fixed_s`.

    Each field is worked out when first asked for, so a route keeps its network in memory. A
    pickled one keeps its fields, but can no longer be drawn.

    Examples:
        >>> route = Router.sample().route((43.7323, 7.4229), (43.7425, 7.4284))
        >>> route.steps[-1].manoeuvre
        'arrive'
    """

    _names: Sequence[str] = ()  # See `with_names`.

    @localized
    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        """The route on an offline map, with its costly turns and its directions.

        Args:
            tiles: The URL template of an optional base layer.
        """
        from cityroute.render.maps.routes import route_map

        city = self._city
        return route_map(city.network, self, None, title=city.name, names=self._names, tiles=tiles)

    @classmethod
    def _of(cls, timed: TimedRoute) -> Self:
        """The public form of a route that `routing` has timed."""
        return cls(timed._trip, timed._departure, timed._starts_ms)

    @property
    def _city(self) -> CityGraph:
        if not hasattr(self, "_trip"):
            raise InputError("A pickled route has no streets to draw: ask the router again.")
        return self._trip.weighted.city

    @property
    def _language(self) -> str:
        return self._city.language if hasattr(self, "_trip") else ""

    def _plot_spec(self) -> "PlotSpec":
        from cityroute.render.plots.specs import route_plot

        return route_plot(self._city.network, self)

    def _facts(self) -> Facts:
        return route_facts([self])


class BlindRoute(Route, BlindTimedRoute):
    """The route of a router that knows no turns.

    `time_s` is what it really takes, with a banned turn priced as if it were allowed.
    """


def with_names(route: Route, places: Sequence[object]) -> Route:
    """Note on a route the names by which its points were given, for its map, and return it.

    `places` are the origin, any via points and the destination. Coordinates have no name.
    """
    route._names = [
        place.strip() if isinstance(place, str) and parse_point(place) is None else ""
        for place in places
    ]
    return route


def route_facts(routes: Sequence[Route]) -> Facts:
    """The rows of a notebook's table, with a column for each route."""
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


@dataclass(frozen=True)
class Comparison(Shown):
    """The best route beside the one that a router blind to turns would give."""

    route: Route
    """The best legal route."""
    blind: BlindRoute
    """The turn-blind route, priced with its turns."""
    alternatives: tuple[Route, ...] | None = None
    """Other legal routes than `route`, if any were asked for."""

    @property
    def saving_s(self) -> float:
        """How much sooner `route` arrives. Zero if only breaking a ban makes `blind` quicker."""
        return max(0.0, round(self.blind.time_s - self.route.time_s, 3))

    @localized
    def to_map(self, *, title: str | None = None, tiles: str | None = None) -> "folium.Map":
        """The routes on an offline map, with a panel that compares them.

        Args:
            title: In place of the city's name.
            tiles: The URL template of an optional base layer.
        """
        from cityroute.render.maps.routes import route_map

        city = self.route._city
        title = city.name if title is None else title
        routes = self.route, self.blind, self.alternatives
        return route_map(city.network, *routes, title=title, names=self.route._names, tiles=tiles)

    def to_dict(self) -> dict[str, Any]:
        """What `cityroute route --json` prints."""
        route, others = self.route, self.alternatives
        return {
            "route": {"saving_s": self.saving_s, **route.to_dict()},
            "blind": self.blind.to_dict(),
            "orig": asdict(route.orig),
            "dest": asdict(route.dest),
            **({"via": [asdict(snap) for snap in route.via]} if route.via else {}),
            **({} if others is None else {"alternatives": [one.to_dict() for one in others]}),
        }

    @property
    def _language(self) -> str:
        return self.route._language

    def _plot_spec(self) -> "PlotSpec":
        from cityroute.render.plots.specs import route_plot

        network = self.route._city.network
        return route_plot(network, self.route, self.blind, self.alternatives or ())

    def _facts(self) -> Facts:
        return [
            ["", tr("Turn-aware"), tr("Turn-blind")],
            *route_facts([self.route, self.blind]),
            *(
                [[tr("Banned turns"), 0, self.blind.banned_turns]]
                if self.blind.banned_turns
                else []
            ),
        ]
