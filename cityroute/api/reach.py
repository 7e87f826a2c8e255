"""The result of `Router.reach`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from cityroute.routing.city import City

if TYPE_CHECKING:
    import folium


@dataclass(frozen=True, eq=False)
class Reach:
    """`areas` is a GeoDataFrame with a turn-aware and a turn-blind area for each time."""

    areas: Any
    point: tuple[float, float]
    outward: bool  # Whether trips begin at the point.
    _city: City = field(repr=False)

    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        """The areas on an offline map. `tiles` is the URL template of an optional base layer."""
        from cityroute.render.maps.reach import reach_map

        network, title = self._city.network, self._city.name
        return reach_map(
            network, self.areas, self.point, outward=self.outward, title=title, tiles=tiles
        )
