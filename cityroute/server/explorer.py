"""What the page asks for. Every request carries its whole state, and the server keeps none."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cityroute.api.comparison import Comparison
from cityroute.base.coordinates import parse_point
from cityroute.base.errors import InputError
from cityroute.base.geodesy import Point
from cityroute.costs.prices import manoeuvre_seconds
from cityroute.network.model import RoadClass
from cityroute.render.exports import to_geojson
from cityroute.render.maps.junction import junction_data
from cityroute.render.maps.routes import comparison_data
from cityroute.render.maps.streets import encode_streets
from cityroute.routing.engine import Engine
from cityroute.routing.inspection import nearest_junction
from cityroute.routing.planner import plan_blind, plan_route
from cityroute.server.opening import opening_trip
from cityroute.server.variants import Variants
from cityroute.turns.kinds import COUNTED

MOST_BOX_DEG = 100_000  # A map shows the world many times side by side, but not this many.

Asked = Mapping[str, str]
"""The parameters of a URL."""


class Explorer:
    def __init__(self, variants: Variants) -> None:
        self._variants, self._city = variants, variants.city
        self.trip = opening_trip(variants.plain, variants.max_snap_m)

    def start(self, _asked: Asked) -> dict[str, Any]:
        """The city, and the state that the page takes wherever its URL is silent."""
        router = self._variants.router
        seconds, banned = manoeuvre_seconds(router.profile, router.drive_on)
        return {
            "name": self._city.name,
            "orig": self.trip[0],
            "dest": self.trip[1],
            "costs": {kind: "ban" if banned[k] else seconds[k] for k, kind in enumerate(COUNTED)},
        }

    def streets(self, asked: Asked) -> dict[str, Any]:
        """Those in a `box` of west,south,east,north that belong to the listed `classes`."""
        box = _numbers(asked, "box")
        if len(box) != 4 or not all(abs(degrees) <= MOST_BOX_DEG for degrees in box):
            raise InputError("box needs four angles: give west,south,east,north.")
        west, south, east, north = box
        drawn = _numbers(asked, "classes")
        return encode_streets(
            self._city.network,
            (west, south, east, north),
            context=False,
            classes=[kind for kind in RoadClass if kind in drawn],
        )

    def compare(self, asked: Asked) -> dict[str, Any]:
        both = self._comparison(asked)
        return comparison_data(both.route, both.blind)

    def junction(self, asked: Asked) -> dict[str, Any]:
        found = nearest_junction(
            self._engine(asked), _point(asked, "at"), self._variants.max_snap_m
        )
        return junction_data(found, self._variants.router.drive_on)

    def saved_map(self, asked: Asked) -> str:
        return str(self._comparison(asked).to_map().get_root().render())

    def saved_geojson(self, asked: Asked) -> str:
        both = self._comparison(asked)
        return to_geojson(both.route, both.blind)

    def _comparison(self, asked: Asked) -> Comparison:
        ends = np.array([_point(asked, "orig"), _point(asked, "dest")])
        route = plan_route(self._engine(asked), ends, self._variants.max_snap_m)
        return Comparison(route, plan_blind(route))

    def _engine(self, asked: Asked) -> Engine:
        changed = [kind for kind in COUNTED if kind in asked]
        return self._variants.with_turn_costs({kind: _seconds(asked, kind) for kind in changed})


def _point(asked: Asked, name: str) -> Point:
    point = parse_point(asked.get(name, ""))
    if point is None:
        raise InputError(f"{name} is {asked.get(name, '')!r:.40}: give lat,lon.")
    return point


def _seconds(asked: Asked, kind: str) -> float:
    try:
        return math.inf if asked[kind] == "ban" else float(asked[kind])
    except ValueError:
        raise InputError(f"{kind} is {asked[kind]!r:.40}: give seconds, or ban.") from None


def _numbers(asked: Asked, name: str) -> list[float]:
    try:
        return [float(part) for part in asked.get(name, "").split(",")]
    except ValueError:
        raise InputError(f"{name} is not a list of numbers: join them with commas.") from None
