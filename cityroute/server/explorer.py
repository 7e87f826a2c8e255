"""What the page asks for. Every request carries its whole state, and the server keeps none."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from cityroute.api.place_routing import places_called
from cityroute.api.route import Comparison
from cityroute.api.service import COUNTED_TURNS, Service
from cityroute.api.street_edits import Edits, edits_csv, streets, way_at
from cityroute.base.coordinates import parse_point
from cityroute.base.errors import InputError, NoRouteError
from cityroute.base.geodesy import Point
from cityroute.render.exports import to_geojson
from cityroute.render.maps.junction import junction_data
from cityroute.render.maps.routes import comparison_data
from cityroute.server.variants import Variants

MOST_BOX_DEG = 100_000  # A map shows the world many times side by side, but not this many.
MOST_EDITS = 300  # They travel in the URL, and proxies refuse one of over 8,000 characters.
FASTEST_KMH = 300
_EDIT = re.compile(r"(?P<way>-?[0-9]{1,18}):(closed|(?P<kmh>[0-9]{1,3}(\.[0-9]{1,20})?))")
_NOT_OF_THE_BASE = ("edits", "alternatives")  # What the trip that edits are set against lacks.

Asked = Mapping[str, str]
"""The parameters of a URL."""


class Explorer:
    def __init__(self, variants: Variants) -> None:
        self._variants, self._plain = variants, variants.plain
        self.trip, self.language = variants.plain.opening_trip(), variants.plain.language

    def start(self, _asked: Asked) -> dict[str, Any]:
        """The city, and the state that the page takes wherever its URL is silent."""
        costs = self._plain.turn_costs()
        return {
            "name": self._plain.name,
            "orig": self.trip[0],
            "dest": self.trip[1],
            "costs": {kind: "ban" if math.isinf(s) else s for kind, s in costs.items()},
        }

    def streets(self, asked: Asked) -> dict[str, Any]:
        """Those in a `box` of west,south,east,north that belong to the listed `classes`."""
        box = _numbers(asked, "box")
        if len(box) != 4 or not all(abs(degrees) <= MOST_BOX_DEG for degrees in box):
            raise InputError("box needs four angles: give west,south,east,north.")
        west, south, east, north = box
        return self._plain.streets((west, south, east, north), _numbers(asked, "classes"))

    def places(self, asked: Asked) -> list[dict[str, Any]]:
        """The streets, crossings and named places that some `text` may mean."""
        return places_called(self._plain.router, asked.get("text", ""))

    def compare(self, asked: Asked) -> dict[str, Any]:
        both = self._comparison(asked)
        data = comparison_data(both.route, both.blind, both.alternatives)
        if asked.get("edits"):
            unedited = {name: text for name, text in asked.items() if name not in _NOT_OF_THE_BASE}
            with suppress(NoRouteError):
                data["change_s"] = both.route.time_s - self._comparison(unedited).route.time_s
        return data

    def street(self, asked: Asked) -> dict[str, Any]:
        """The one that is nearest to the point `at`, if it is `within_m`."""
        router = self._plain.router
        return streets(
            router, [way_at(router, _point(asked, "at"), _numbers(asked, "within_m")[0])]
        )[0]

    def edited(self, asked: Asked) -> list[dict[str, Any]]:
        return streets(self._plain.router, dict(_edits(asked)))

    def saved_edits(self, asked: Asked) -> bytes:
        return edits_csv(self._plain.router, _edits(asked))

    def junction(self, asked: Asked) -> dict[str, Any]:
        found = self._service(asked).junction(_point(asked, "at"))
        return junction_data(found, self._plain.router.drive_on)

    def saved_map(self, asked: Asked) -> str:
        return str(self._comparison(asked).to_map().get_root().render())

    def saved_geojson(self, asked: Asked) -> str:
        both = self._comparison(asked)
        return to_geojson(both.route, both.blind, both.alternatives or ())

    def _comparison(self, asked: Asked) -> Comparison:
        orig, dest = _point(asked, "orig"), _point(asked, "dest")
        count = asked.get("alternatives", "0")
        if not re.fullmatch("[0-9]", count):
            raise InputError(f"alternatives is {count!r:.40}: give a number from 0 to 9.")
        return self._service(asked, prepared=count != "0").compare(orig, dest, int(count))

    def _service(self, asked: Asked, *, prepared: bool = False) -> Service:
        seconds = {kind: _seconds(asked, kind) for kind in COUNTED_TURNS if kind in asked}
        return self._variants.changed(seconds, _edits(asked), prepared=prepared)


def _point(asked: Asked, name: str) -> Point:
    point = parse_point(asked.get(name, ""))
    if point is None:
        raise InputError(f"{name} is {asked.get(name, '')!r:.40}: give lat,lon.")
    return point


def _edits(asked: Asked) -> Edits:
    found = {}
    for text in filter(None, asked.get("edits", "").split(",")):
        edit = _EDIT.fullmatch(text)
        if not edit or not 1 <= float(edit["kmh"] or 1) <= FASTEST_KMH:
            raise InputError(
                f"An edit is {text!r:.40}: give WAY:closed, "
                f"or WAY:SPEED from 1 to {FASTEST_KMH} km/h."
            )
        found[int(edit["way"])] = float(edit["kmh"] or 0)
    if len(found) > MOST_EDITS:
        raise InputError(f"The page takes {MOST_EDITS} edits: save them, and serve with --links.")
    return tuple(sorted(found.items()))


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
