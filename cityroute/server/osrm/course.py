"""One leg of a route, point by point: what its steps and annotations are cut from."""

from dataclasses import dataclass

import numpy as np
import polyline

from cityroute.base.arrays import Floats, Int64s
from cityroute.base.geodesy import distance_m
from cityroute.routing.directions.passages import Walk
from cityroute.routing.engine import Engine
from cityroute.routing.route import Route
from cityroute.server.osrm.waypoints import DECIMALS, Json

GEOMETRIES = ("polyline", "polyline6", "geojson")
ANNOTATIONS = ("duration", "distance", "speed", "weight", "datasources", "nodes")


@dataclass(frozen=True)
class Course:
    """Running totals are rounded before they are cut up, so that the parts add up exactly."""

    engine: Engine
    route: Route  # Of this leg alone.
    walk: Walk
    line: Floats  # Rows of lon, lat.
    piece_m: Floats  # How far along the leg each piece of the walk begins.
    piece_point: Int64s  # The point of the line at which it does.
    along_m: Floats  # At each point.
    driving_s: Floats  # Up to each point, without delays.
    elapsed_s: Floats  # Up to each point. A junction's delay falls on the segment after it.

    @classmethod
    def of(cls, route: Route, fixed_ms: int) -> "Course":
        """`route` has one leg, and `fixed_ms` is the part of the trip's constant that it bears."""
        engine, walk, line = route._engine, route._walk, np.asarray(route.geometry.coords)
        bounds_m = np.r_[0, walk.length_m.cumsum()]
        lon, lat = line.T
        along_m = np.r_[0, distance_m(lat[:-1], lon[:-1], lat[1:], lon[1:]).cumsum()]
        along_m = np.minimum(along_m, bounds_m[-1])
        along_m[-1] = bounds_m[-1]
        piece_point = np.interp(bounds_m[:-1], along_m, np.arange(len(line))).round().astype(int)
        piece_point[:1] = 0

        driving_ms = np.asarray(np.interp(along_m, bounds_m, np.r_[0, walk.driving_ms.cumsum()]))
        delay_ms = np.zeros(len(line))
        turned = walk.turn >= 0
        after = np.minimum(piece_point[turned] + 1, len(line) - 1)
        np.add.at(delay_ms, after, engine.costs.turn_ms[walk.turn[turned]])
        delay_ms[1] += fixed_ms
        elapsed_s = ((driving_ms + delay_ms.cumsum()) / 1000).round(1)
        return cls(
            engine,
            route,
            walk,
            line,
            bounds_m[:-1],
            piece_point,
            along_m,
            driving_ms / 1000,
            elapsed_s,
        )

    def totals(self, start: int = 0, stop: int = -1) -> Json:
        """From one point of the line to another."""
        seconds = round(float(self.elapsed_s[stop] - self.elapsed_s[start]), 1)
        metres = round(float(self.along_m[stop].round(1) - self.along_m[start].round(1)), 1)
        return {"duration": seconds, "weight": seconds, "distance": metres}

    def annotation(self, wanted: set[str]) -> Json:
        """A value for each segment of the line, and a node for each point."""
        seconds, driving_s = np.diff(self.elapsed_s).round(1), np.diff(self.driving_s)
        speed = np.diff(self.along_m) / np.where(driving_s > 0, driving_s, np.inf)
        columns = {
            "duration": seconds,
            "weight": seconds,
            "distance": np.diff(self.along_m.round(1)).round(1),
            "speed": speed.round(1),
            "datasources": np.zeros(len(seconds), int),
            "nodes": self._nodes(),
        }
        annotation: Json = {name: columns[name].tolist() for name in ANNOTATIONS if name in wanted}
        if "datasources" in wanted:
            annotation["metadata"] = {"datasource_names": ["profile"]}
        return annotation

    def _nodes(self) -> Int64s:
        """OSM ids, and 0 at a mere bend, whose id the network does not keep."""
        network, links = self.engine.city.network, self.walk.link
        ids = np.zeros(len(self.line), np.int64)
        ids[-1] = network.nodes.id[network.link_head[links[-1]]] if len(links) else 0
        ids[self.piece_point] = network.nodes.id[network.link_tail[links]]
        return ids


def geometry(line: Floats, form: str) -> str | Json:
    """Rows of lon, lat in one of the `GEOMETRIES`."""
    points = line.round(DECIMALS).tolist()
    if form == "geojson":
        return {"type": "LineString", "coordinates": points}
    return polyline.encode(points, 6 if form == "polyline6" else 5, geojson=True)
