"""What `cityroute inspect` shows: a network's main figures, and the movements of one junction."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from cityroute.api.route import Comparison
from cityroute.api.router import Router
from cityroute.base.geodesy import Point
from cityroute.network.model import Network
from cityroute.routing.inspection import Junction, nearest_junction, summarize

if TYPE_CHECKING:
    import folium

__all__ = [
    "Junction",
    "has_restrictions",
    "junction_at",
    "map_of_junction",
    "network_facts",
    "network_of",
]


def network_of(router: Router) -> Network:
    return router._model.network


def network_facts(router: Router) -> dict[str, Any]:
    return summarize(router._model.city)


def has_restrictions(both: Comparison) -> bool:
    """Whether the routes' map has turn restrictions. If not, breaking none means nothing."""
    return bool(both.route._trip.weighted.network.restrictions)


def junction_at(
    router: Router, point: Point, *, depart: datetime | None, max_snap_m: float
) -> Junction:
    conditions, start_ms, _ = router._model.departure(depart)
    return nearest_junction(router._model.at(conditions), point, max_snap_m, start_ms)


def map_of_junction(router: Router, junction: Junction, *, tiles: str | None) -> "folium.Map":
    from cityroute.render.maps.junction import junction_map

    return junction_map(router._model.network, junction, tiles=tiles)
