"""The replies to the page's requests. Each request carries the page's whole state."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from cityroute.api.place_routing import suggest_places
from cityroute.api.route import Comparison, with_names
from cityroute.api.served_router import COUNTED_TURNS, ServedRouter
from cityroute.api.street_edits import Edits, edits_csv, streets, way_at
from cityroute.base.coordinates import parse_point
from cityroute.base.errors import InputError, NoRouteError
from cityroute.base.geodesy import Point
from cityroute.base.language import gettext_noop
from cityroute.base.options import option
from cityroute.base.spelling import LONGEST_NAME
from cityroute.render.exports import to_geojson
from cityroute.render.maps.junction import junction_data
from cityroute.render.maps.routes import changes_data, comparison_data
from cityroute.server.router_cache import RouterCache

MOST_BOX_DEG = 100_000  # A map shows the world many times side by side, but not this many.
MOST_EDITS = 300  # They travel in the URL, and proxies refuse one of over 8,000 characters.
FASTEST_KMH = 300
_EDIT = re.compile(r"(?P<way>-?[0-9]{1,18}):(closed|(?P<kmh>[0-9]{1,3}(\.[0-9]{1,20})?))")
_NOT_IN_BASELINE = ("edits", "alternatives")  # Dropped to find the trip's time before edits.

Params = Mapping[str, str]
"""The query parameters of a request."""


class Explorer:
    """The page's endpoints. Each public method answers one path under /page/ from its query."""

    def __init__(self, routers: RouterCache) -> None:
        self._routers, self._base = routers, routers.base
        self.trip, self.language = routers.base.opening_trip(), routers.base.language

    def start(self, _params: Params) -> dict[str, Any]:
        """The network's name and changed streets, and the trip and costs for a URL with none."""
        costs = self._base.turn_costs()
        return {
            "name": self._base.name,
            "changes": changes_data(self._base.changed_streets()),
            "orig": self.trip[0],
            "dest": self.trip[1],
            "costs": {kind: "ban" if math.isinf(s) else s for kind, s in costs.items()},
        }

    def streets(self, params: Params) -> dict[str, Any]:
        """The streets of the road `classes` in a `box` of west,south,east,north, to draw."""
        box = _numbers(params, "box")
        if len(box) != 4 or not all(abs(degrees) <= MOST_BOX_DEG for degrees in box):
            raise InputError("box needs four angles: give west,south,east,north.")
        west, south, east, north = box
        return self._base.streets((west, south, east, north), _numbers(params, "classes"))

    def places(self, params: Params) -> list[dict[str, Any]]:
        """The streets, crossings and named places that some `text` may mean, or its coordinates."""
        text = params.get("text", "")
        if point := parse_point(text):
            name, kind = "{:.6f}, {:.6f}".format(*point), gettext_noop("coordinates")
            return [{"name": name, "kind": kind, "near": "", "lat": point[0], "lon": point[1]}]
        return suggest_places(self._base.router, text)

    def compare(self, params: Params) -> dict[str, Any]:
        """The turn-aware and turn-blind routes. `change_s` is the time that any edits add."""
        both = self._comparison(params)
        data = comparison_data(both.route, both.blind, both.alternatives, names=_names(params))
        if params.get("edits"):
            unedited = {name: text for name, text in params.items() if name not in _NOT_IN_BASELINE}
            with suppress(NoRouteError):
                data["change_s"] = both.route.time_s - self._comparison(unedited).route.time_s
        return data

    def street(self, params: Params) -> dict[str, Any]:
        """The street nearest to the point `at`, if it is `within_m` metres."""
        router = self._base.router
        return streets(
            router, [way_at(router, _point(params, "at"), _numbers(params, "within_m")[0])]
        )[0]

    def edited_streets(self, params: Params) -> list[dict[str, Any]]:
        """The names and lines of the streets in `edits`."""
        return streets(self._base.router, dict(_edits(params)))

    def links_csv(self, params: Params) -> bytes:
        return edits_csv(self._base.router, _edits(params))

    def junction(self, params: Params) -> dict[str, Any]:
        """The movements of the junction nearest to the point `at`."""
        found = self._served(params).junction(_point(params, "at"))
        return junction_data(found, self._base.router.drive_on)

    def route_html(self, params: Params) -> str:
        both = self._comparison(params)
        with_names(both.route, _names(params))
        return str(both.to_map().get_root().render())

    def route_geojson(self, params: Params) -> str:
        """The routes, followed by the streets that are closed or have another speed."""
        both, changes = self._comparison(params), self._served(params).changed_streets()
        return to_geojson(both.route, both.blind, both.alternatives or (), changes)

    def _comparison(self, params: Params) -> Comparison:
        orig, dest = _point(params, "orig"), _point(params, "dest")
        count = params.get("alternatives", "0")
        if not re.fullmatch("[0-9]", count):
            raise InputError(f"alternatives is {count!r:.40}: give a number from 0 to 9.")
        return self._served(params, prepared=count != "0").compare(orig, dest, int(count))

    def _served(self, params: Params, *, prepared: bool = False) -> ServedRouter:
        """The router with the turn costs and street edits of a request."""
        seconds = {kind: _seconds(params, kind) for kind in COUNTED_TURNS if kind in params}
        return self._routers.with_changes(seconds, _edits(params), prepared=prepared)


def _point(params: Params, name: str) -> Point:
    point = parse_point(params.get(name, ""))
    if point is None:
        raise InputError(f"{name} is {params.get(name, '')!r:.40}: give lat,lon.")
    return point


def _names(params: Params) -> list[str]:
    """The names of the origin and the destination, where they were chosen in the search box."""
    return [params.get(name, "")[:LONGEST_NAME] for name in ("orig_name", "dest_name")]


def _edits(params: Params) -> Edits:
    """Parse `edits=WAY:closed,WAY:30`. The result is sorted, since it is a key of the cache."""
    found = {}
    for text in filter(None, params.get("edits", "").split(",")):
        edit = _EDIT.fullmatch(text)
        if not edit or not 1 <= float(edit["kmh"] or 1) <= FASTEST_KMH:
            raise InputError(
                f"An edit is {text!r:.40}: give WAY:closed, "
                f"or WAY:SPEED from 1 to {FASTEST_KMH} km/h."
            )
        found[int(edit["way"])] = float(edit["kmh"] or 0)
    if len(found) > MOST_EDITS:
        raise InputError(
            f"The page takes {MOST_EDITS} edits: save them, and serve with {option('links')}."
        )
    return tuple(sorted(found.items()))


def _seconds(params: Params, kind: str) -> float:
    try:
        return math.inf if params[kind] == "ban" else float(params[kind])
    except ValueError:
        raise InputError(f"{kind} is {params[kind]!r:.40}: give seconds, or ban.") from None


def _numbers(params: Params, name: str) -> list[float]:
    try:
        return [float(part) for part in params.get(name, "").split(",")]
    except ValueError:
        raise InputError(f"{name} is not a list of numbers: join them with commas.") from None
