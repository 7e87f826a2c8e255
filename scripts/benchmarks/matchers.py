"""Asking OSRM and Valhalla to match a trace."""

from abc import ABC, abstractmethod
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np

from cityroute.base.arrays import Floats


class PeerMatcher(ABC):
    accuracy_m: float  # Of 5, 10, 15, 20 and 30 m, its best on the traces that we tuned on.

    def __init__(self, peer: Any) -> None:
        self.peer = peer

    @abstractmethod
    def match(self, points: Floats, seconds: Floats) -> Any:
        """Its own answer for (lat, lon) rows, or None."""

    @abstractmethod
    def lines(self, answer: Any) -> list[Floats]:
        """The (lon, lat) points of each piece."""


class OsrmMatcher(PeerMatcher):
    accuracy_m = 15.0

    def match(self, points: Floats, seconds: Floats) -> Any:
        query = self.peer.api.MatchParameters(
            coordinates=[(lon, lat) for lat, lon in points.tolist()],
            timestamps=seconds.astype(int).tolist(),
            radiuses=[self.accuracy_m] * len(points),
            gaps="ignore",
            overview="full",
            geometries="geojson",
            generate_hints=False,
        )
        with suppress(RuntimeError):  # No match.
            return self.peer.engine.Match(query)

    def lines(self, answer: Any) -> list[Floats]:
        pieces = answer["matchings"] if answer else []
        return [np.array([list(at) for at in one["geometry"]["coordinates"]]) for one in pieces]


class ValhallaMatcher(PeerMatcher):
    accuracy_m = 15.0

    def match(self, points: Floats, seconds: Floats) -> Any:
        fixes = np.column_stack([points, seconds]).tolist()
        query = {
            "shape": [{"lat": lat, "lon": lon, "time": time} for lat, lon, time in fixes],
            "costing": "auto",
            "shape_match": "map_snap",
            "directions_type": "none",
            "trace_options": {"gps_accuracy": self.accuracy_m},
        }
        with suppress(RuntimeError):  # No match.
            return self.peer.engine.trace_route(query)

    def lines(self, answer: Any) -> list[Floats]:
        decode = import_module("valhalla.midgard.utils").decode_polyline
        pieces = [answer, *answer.get("alternates", [])] if answer else []
        return [np.array(decode(leg["shape"])) for one in pieces for leg in one["trip"]["legs"]]


MATCHERS: dict[str, Any] = {"osrm": OsrmMatcher, "valhalla": ValhallaMatcher}
