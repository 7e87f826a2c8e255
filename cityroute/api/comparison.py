"""The best route beside the turn-blind one."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from cityroute.api.route import BlindRoute, Route, route_facts
from cityroute.api.showing import Facts, Shown, spoken
from cityroute.base.language import tr
from cityroute.routing.alternatives import own_street

if TYPE_CHECKING:
    import folium

    from cityroute.render.plots.sketch import Sketch

__all__ = ["Comparison", "own_street"]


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

    @spoken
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
        return route_map(city.network, *routes, title=title, tiles=tiles)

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

    def _sketch(self) -> "Sketch":
        from cityroute.render.plots.sketches import route_sketch

        network = self.route._city.network
        return route_sketch(network, self.route, self.blind, self.alternatives or ())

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
