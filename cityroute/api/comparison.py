"""The best route beside the turn-blind one."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from cityroute.base.errors import InputError
from cityroute.routing.alternatives import own_street
from cityroute.routing.route import BlindRoute, Route

if TYPE_CHECKING:
    import folium

__all__ = ["Comparison", "own_street"]


@dataclass(frozen=True)
class Comparison:
    route: Route
    blind: BlindRoute
    alternatives: tuple[Route, ...] | None = None
    """Other legal routes than `route`, if any were asked for."""

    @property
    def saving_s(self) -> float:
        """How much sooner `route` arrives. Zero if only breaking a ban makes `blind` quicker."""
        return max(0.0, round(self.blind.time_s - self.route.time_s, 3))

    def to_map(self, *, title: str | None = None, tiles: str | None = None) -> "folium.Map":
        """The routes on an offline map. `tiles` is the URL template of an optional base layer."""
        from cityroute.render.maps.routes import route_map

        if not hasattr(self.route, "_trip"):
            raise InputError("A pickled comparison has no streets to draw: call compare again.")
        city = self.route._trip.priced.city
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
