"""A route, as users see it. Everything but its time is worked out when first asked for."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import Point
from cityroute.network.links import edge_of
from cityroute.routing.directions.passages import Passage, Walk
from cityroute.routing.directions.steps import Step, describe
from cityroute.routing.ends import Paths
from cityroute.routing.engine import Engine
from cityroute.turns.kinds import COUNTED

__all__ = ["BlindRoute", "Leg", "Passage", "Route", "Snap", "Step"]


class Leg(NamedTuple):
    """One path, with the one-element snaps of its two ends."""

    paths: Paths
    orig: Array
    dest: Array


@dataclass(frozen=True)
class Snap:
    """The place on the road that stands for a point, `snap_m` away from the point `asked` for."""

    lat: float
    lon: float
    asked: Point
    snap_m: float


class Route:
    """The best legal route. `time_s` is the sum of `driving_s`, `junction_s` and `fixed_s`."""

    def __init__(self, engine: Engine, asked: Floats, snaps: Array, legs: list[Leg]) -> None:
        self._engine, self._asked, self._snaps, self._legs = engine, asked, snaps, legs

    @cached_property
    def time_s(self) -> float:
        return (self._searched_ms + self._fixed_ms) / 1000

    @cached_property
    def driving_s(self) -> float:
        """The time along the roads: the sum of L."""
        return int(self._total("driving_ms")) / 1000

    @cached_property
    def junction_s(self) -> float:
        """The delay at junctions: the sum of Λ."""
        return int(self._total("junction_ms")) / 1000

    @cached_property
    def fixed_s(self) -> float:
        """The profile's per-trip constant; zero if the ends are equal."""
        return self._fixed_ms / 1000

    @cached_property
    def distance_m(self) -> float:
        return float(self._total("distance_m"))

    @cached_property
    def turns(self) -> dict[str, int]:
        """Counts of `straight`, `left`, `right` and `u_turn`."""
        return dict(zip(COUNTED, self._total("turns").tolist(), strict=True))

    @cached_property
    def ways(self) -> list[int]:
        """OSM way ids in driving order."""
        network, walk = self._engine.city.network, self._walk
        ids = network.ways.id[network.edges.way[edge_of(walk.link[walk.length_m > 0])]]
        return list(ids[np.r_[True, ids[1:] != ids[:-1]][: len(ids)]].tolist())

    @cached_property
    def geometry(self) -> shapely.LineString:
        """In lon, lat."""
        first, *rest = (self._engine.lines(*leg)[0] for leg in self._legs)
        return shapely.linestrings(
            np.vstack([first, *(line[1:] for line in rest)]) if rest else first
        )

    @cached_property
    def steps(self) -> list[Step]:
        """Directions. Their distances, driving times and delays add up to the route's."""
        return self._description[0]

    @cached_property
    def junctions(self) -> list[Passage]:
        """Every junction and signal passed, with its delay."""
        return self._description[1]

    @cached_property
    def orig(self) -> Snap:
        return self._snap(0)

    @cached_property
    def dest(self) -> Snap:
        return self._snap(-1)

    @cached_property
    def via(self) -> list[Snap]:
        return [self._snap(index) for index in range(1, len(self._snaps) - 1)]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, with the geometry as GeoJSON."""
        numbers = ("time_s", "driving_s", "junction_s", "fixed_s", "distance_m", "turns", "ways")
        coordinates = shapely.get_coordinates(self.geometry).round(7).tolist()
        return {
            **{name: getattr(self, name) for name in numbers},
            "geometry": {"type": "LineString", "coordinates": coordinates},
            "steps": [asdict(step) for step in self.steps],
        }

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the fields, and leave the network behind."""
        names = (name for name in dir(type(self)) if not name.startswith("_"))
        return {name: getattr(self, name) for name in names if name != "to_dict"}

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(time_s={self.time_s:.1f}, distance_m={self.distance_m:.0f}, "
            f"turns={self.turns})"
        )

    @property
    def _searched_ms(self) -> int:
        return sum(int(leg.paths.time_ms[0]) for leg in self._legs)

    @property
    def _fixed_ms(self) -> int:
        return self._engine.costs.fixed_ms if self._searched_ms else 0

    @cached_property
    def _totals(self) -> list[Array]:
        return [self._engine.totals(leg.paths) for leg in self._legs]

    def _total(self, field: str) -> Any:
        return sum(totals[field][0] for totals in self._totals)

    @cached_property
    def _walk(self) -> Walk:
        return Walk.along(self._engine, [leg.paths for leg in self._legs])

    @cached_property
    def _description(self) -> tuple[list[Step], list[Passage]]:
        stops = [self._legs[0].orig, *(leg.dest for leg in self._legs)]
        places = [(float(stop["lat"][0]), float(stop["lon"][0])) for stop in stops]
        return describe(self._engine, self._walk, places)

    def _snap(self, index: int) -> Snap:
        lat, lon, snap_m = (float(self._snaps[name][index]) for name in ("lat", "lon", "snap_m"))
        return Snap(lat, lon, tuple(self._asked[index].tolist()), snap_m)


class BlindRoute(Route):
    """The route of a router that knows no turns. `time_s` is what it really takes."""

    @cached_property
    def time_s(self) -> float:
        """With every turn priced, and a banned one as if it were allowed."""
        return (self._searched_ms + int(self._total("junction_ms")) + self._fixed_ms) / 1000

    @cached_property
    def promised_s(self) -> float:
        """The time that such a router reports: L alone."""
        return self._searched_ms / 1000

    @cached_property
    def banned_turns(self) -> int:
        return int(self._total("banned_turns"))

    def to_dict(self) -> dict[str, Any]:
        return {
            "promised_s": self.promised_s,
            "banned_turns": self.banned_turns,
            **super().to_dict(),
        }
