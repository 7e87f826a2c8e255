"""`TimedRoute`: a planned trip driven at a time of day, which has all the fields of a `Route`."""

from dataclasses import asdict, dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from cityroute.base.arrays import Floats, Int64s
from cityroute.base.geodesy import Point
from cityroute.costs.clock import trip_time_ms
from cityroute.network.links import edge_of
from cityroute.routing import heights
from cityroute.routing.directions.passages import Passage, passages
from cityroute.routing.directions.steps import Step, describe
from cityroute.routing.model import ANY_TIME, Departure
from cityroute.routing.paths import AFTER_PREVIOUS, PathCosts, nodes_passed, without_repeats
from cityroute.routing.planner import Trip
from cityroute.turns.kinds import COUNTED_TURNS

__all__ = ["BlindTimedRoute", "Passage", "Snap", "Step", "TimedRoute"]


@dataclass(frozen=True)
class Snap:
    """The place on the road that stands for a point, `snap_m` away from the point `asked` for."""

    lat: float
    lon: float
    asked: Point
    snap_m: float


class TimedRoute:
    """A trip with a departure time. Each field is worked out when it is first asked for."""

    def __init__(
        self, trip: Trip, departure: Departure = ANY_TIME, starts_ms: Int64s | None = None
    ) -> None:
        """`starts_ms` is for a trip that pauses at its stops, and gives each leg's start time."""
        self._trip, self._departure, self._starts_ms = trip, departure, starts_ms

    @cached_property
    def from_osm(self) -> bool:
        """Whether an export of the trip must credit OpenStreetMap."""
        return self._trip.weighted.network.from_osm

    @cached_property
    def time_s(self) -> float:
        """The whole trip: `driving_s`, `junction_s` and `fixed_s`."""
        return self._time_ms / 1000

    @cached_property
    def likely_s(self) -> tuple[float, float] | None:
        """The (low, high) times that hold 8 such trips in 10. None unless calibrated."""
        shares = self._trip.weighted.costs.likely
        return shares and (round(shares[0] * self.time_s, 3), round(shares[1] * self.time_s, 3))

    @cached_property
    def depart(self) -> datetime | None:
        """When the trip begins, or None if it was given no time."""
        return self._departure.moment

    @cached_property
    def arrive(self) -> datetime | None:
        """`depart` plus `time_s`, or None."""
        return self.depart and self.depart + timedelta(seconds=self.time_s)

    @cached_property
    def driving_s(self) -> float:
        """The time along the roads: the sum of L."""
        return self._total("driving_ms") / 1000

    @cached_property
    def junction_s(self) -> float:
        """The delay at junctions: the sum of Λ."""
        return self._total("junction_ms") / 1000

    @cached_property
    def fixed_s(self) -> float:
        """The profile's per-trip constant, and `walk_s`. Zero if the ends are equal."""
        return (self._time_ms - self._moving_ms) / 1000

    @cached_property
    def walk_s(self) -> float:
        """The time on foot between the points and the road, as far as it is charged."""
        return self._walk_ms / 1000

    @cached_property
    def travel(self) -> str:
        """What `driving_s` is spent on: "driving", "cycling" or "walking"."""
        return self._trip.weighted.city.vehicle.travel

    @cached_property
    def distance_m(self) -> float:
        """The length along the roads."""
        return self._total("distance_mm") / 1000

    @cached_property
    def ascent_m(self) -> float | None:
        """The sum of its climbs. None unless the router was made `with_elevation`."""
        return None if self._heights is None else heights.ascent_m(self._heights)

    @cached_property
    def turns(self) -> dict[str, int]:
        """Counts of `straight`, `left`, `right` and `u_turn`."""
        return dict(
            zip(COUNTED_TURNS, self._path_costs.totals["turns"].sum(axis=0).tolist(), strict=True)
        )

    @cached_property
    def ways(self) -> list[int]:
        """OSM way ids in driving order."""
        network, path_costs = self._trip.weighted.network, self._path_costs
        ids = network.ways.id[network.edges.way[edge_of(path_costs.link[path_costs.length_mm > 0])]]
        return list(without_repeats(ids).tolist())

    @cached_property
    def nodes(self) -> list[int]:
        """The id of every OSM node passed, in order. From an OSMnx graph, that graph's nodes."""
        return list(nodes_passed(self._trip.weighted.network, self._path_costs).tolist())

    @cached_property
    def geometry(self) -> shapely.LineString:
        """Its line, in lon, lat."""
        line, first = self._trip.weighted.lines(*self._trip.legs)
        return shapely.linestrings(np.delete(line, first[1:-1], axis=0) if len(first) > 2 else line)

    @cached_property
    def steps(self) -> list[Step]:
        """Directions. Their distances, driving times and delays add up to the route's."""
        _, origs, dests = self._trip.legs
        stops = [(place["lat"].item(), place["lon"].item()) for place in (origs[0], *dests)]
        return describe(self._trip.weighted, self._path_costs, stops)

    @cached_property
    def junctions(self) -> list[Passage]:
        """Every junction and signal passed, with its delay."""
        return passages(self._trip.weighted, self._path_costs)

    @cached_property
    def orig(self) -> Snap:
        """Where the origin met the road."""
        return self._snap(0)

    @cached_property
    def dest(self) -> Snap:
        """Where the destination met the road."""
        return self._snap(-1)

    @cached_property
    def via(self) -> list[Snap]:
        """Where each via point met the road."""
        return [self._snap(index) for index in range(1, len(self._trip.snaps) - 1)]

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain JSON values, with the geometry as GeoJSON."""
        numbers = ("time_s", "driving_s", "junction_s", "fixed_s", "distance_m", "turns", "ways")
        coordinates = shapely.get_coordinates(self.geometry).round(7).tolist()
        return {
            **{name: getattr(self, name) for name in numbers},
            "geometry": {"type": "LineString", "coordinates": coordinates},
            "steps": [asdict(step) for step in self.steps],
            "walk_s": self.walk_s,
            "likely_s": self.likely_s and list(self.likely_s),
            "nodes": self.nodes,
            **({} if self.ascent_m is None else {"ascent_m": self.ascent_m}),
            "depart": self.depart and self.depart.isoformat(timespec="milliseconds"),
            "arrive": self.arrive and self.arrive.isoformat(timespec="milliseconds"),
        }

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the fields, and leave the network behind."""
        names = (name for name in dir(type(self)) if not name.startswith("_"))
        return {name: getattr(self, name) for name in names if not callable(getattr(self, name))}

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(time_s={self.time_s:.1f}, distance_m={self.distance_m:.0f}, "
            f"turns={self.turns})"
        )

    @cached_property
    def _heights(self) -> Floats | None:
        network, terrain = self._trip.weighted.network, self._trip.weighted.scenario.terrain
        if terrain is None:
            return None
        return heights.height_profile(network, terrain.height_m(network), self._path_costs)

    @cached_property
    def _moving_ms(self) -> int:
        return self._total("driving_ms") + self._total("junction_ms")

    @property
    def _time_ms(self) -> int:
        return int(trip_time_ms(self._moving_ms, self._trip.weighted.costs.fixed_ms, self._walk_ms))

    @property
    def _walk_ms(self) -> int:
        weighted, _, snaps, _ = self._trip
        if not any(snaps["walk_ms"].tolist()):
            return 0
        return int(weighted.access_walk_ms(snaps[:-1], snaps[1:]).sum())

    @property
    def _start_ms(self) -> Int64s:
        if self._starts_ms is not None:
            return self._starts_ms
        return np.array(
            [self._departure.start_ms] + [AFTER_PREVIOUS] * (len(self._trip.legs.origs) - 1)
        )

    @cached_property
    def _path_costs(self) -> PathCosts:
        paths, origs, _ = self._trip.legs
        return self._trip.weighted.evaluate(
            paths, self._start_ms, origs if len(origs) > 1 else None
        )

    def _total(self, field: str) -> int:
        return int(sum(self._path_costs.totals[field].tolist()))

    def _snap(self, index: int) -> Snap:
        _, asked, snaps, _ = self._trip
        lat, lon, snap_m = (float(snaps[name][index]) for name in ("lat", "lon", "snap_m"))
        return Snap(lat, lon, tuple(asked[index, :2].tolist()), snap_m)


class BlindTimedRoute(TimedRoute):
    """The route of a turn-blind router, with the delays that it would really meet."""

    @cached_property
    def promised_s(self) -> float:
        """The time that a turn-blind router reports: L alone."""
        weighted, paths = self._trip.weighted, self._trip.legs.paths
        return int(weighted.promised_ms(paths, self._path_costs, self._start_ms).sum()) / 1000

    @cached_property
    def banned_turns(self) -> int:
        """How many of its turns a restriction, or a ban of your own, forbids."""
        return self._total("banned_turns")

    def to_dict(self) -> dict[str, Any]:
        return {
            "promised_s": self.promised_s,
            "banned_turns": self.banned_turns,
            **super().to_dict(),
        }
