"""Map matching by OSRM and Valhalla, behind one interface."""

from abc import ABC, abstractmethod
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np

from cityroute.base.arrays import Floats


class PeerMatcher(ABC):
    # The GPS accuracy that the peer is told: its best of 5, 10, 15, 20 and 30 m on the traces that
    # cityroute was tuned on.
    accuracy_m: float

    def __init__(self, peer: Any) -> None:
        self.peer = peer

    @abstractmethod
    def match(self, points: Floats, seconds: Floats) -> Any:
        """Match (lat, lon) rows. Returns the peer's own reply, or None if it finds no match."""

    @abstractmethod
    def lines(self, answer: Any) -> list[Floats]:
        """Extract the (lon, lat) points of each matched piece from a reply."""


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
