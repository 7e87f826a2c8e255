"""Routes as GeoJSON or GPX text, and the helpers with which tours are written likewise."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

from cityroute.base.errors import InputError
from cityroute.routing.timed_route import BlindTimedRoute, TimedRoute

if TYPE_CHECKING:
    from cityroute.render.maps.changed_streets import ChangedStreets

_CREDIT = "© OpenStreetMap contributors, ODbL"
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def exporter(path: Path) -> Callable[..., str]:
    """Choose `to_geojson` or `to_gpx` by the suffix of the file to be written."""
    formats: dict[str, Callable[..., str]] = {
        ".geojson": to_geojson,
        ".json": to_geojson,
        ".gpx": to_gpx,
    }
    if path.suffix.lower() not in formats:
        raise InputError(f"Cannot tell the format of {path}: end its name in .geojson or .gpx.")
    return formats[path.suffix.lower()]


def to_geojson(
    route: TimedRoute,
    blind: BlindTimedRoute,
    alternatives: Sequence[TimedRoute] = (),
    changes: "Sequence[ChangedStreets]" = (),
) -> str:
    """Write routes, and then any changed streets, as GeoJSON.

    A route's `kind` is "route", "blind" or "alternative", and a street's is "closed" or "speed".
    """
    routes = [("route", route), ("blind", blind), *(("alternative", one) for one in alternatives)]
    fields = [(kind, one.to_dict()) for kind, one in routes]
    for kind, _, streets in changes:
        for street in map(dict, streets):
            lines = [[point[::-1] for point in line] for line in street.pop("lines")]
            shape = {"type": "MultiLineString", "coordinates": lines}
            fields.append((kind, street | {"geometry": shape}))
    return feature_collection(
        [(one.pop("geometry"), {"kind": kind, **one}) for kind, one in fields], route.from_osm
    )


def feature_collection(features: Iterable[tuple[Any, dict[str, Any]]], from_osm: bool) -> str:
    """Write (geometry, properties) pairs as a GeoJSON collection, with any credit that is due."""
    listed = [{"type": "Feature", "geometry": shape, "properties": own} for shape, own in features]
    credit = {"attribution": _CREDIT} if from_osm else {}
    collection = {"type": "FeatureCollection", **credit, "features": listed}
    return json.dumps(collection, ensure_ascii=False)


def to_gpx(
    route: TimedRoute, _blind: BlindTimedRoute, alternatives: Sequence[TimedRoute] = ()
) -> str:
    """Write GPX with a track for each route, and a waypoint for each step of the best one.

    A GPX file is for driving, so the turn-blind route, which may be illegal, is left out.
    """
    gpx = gpx_root(route.from_osm)
    for step in route.steps:
        gpx_add(gpx_add(gpx, "wpt", lat=step.lat, lon=step.lon), "name", step.instruction)
    gpx_track(gpx, "Turn-aware route", route)
    for number, other in enumerate(alternatives, 1):
        gpx_track(gpx, f"Alternative {number}", other)
    return gpx_text(gpx)


def gpx_root(from_osm: bool) -> ElementTree.Element:
    """Start a GPX document, which credits OpenStreetMap if its data is used."""
    gpx = ElementTree.Element(
        "gpx", version="1.1", creator="cityroute", xmlns="http://www.topografix.com/GPX/1/1"
    )
    if from_osm:
        gpx_add(gpx_add(gpx, "metadata"), "desc", _CREDIT)
    return gpx


def gpx_add(
    parent: ElementTree.Element, tag: str, text: str = "", **at: float
) -> ElementTree.Element:
    """Append a child element. `at` is its `lat` and `lon`. Characters that XML bans are dropped."""
    element = ElementTree.SubElement(parent, tag, {k: f"{v:.7f}" for k, v in at.items()})
    element.text = _NOT_IN_XML.sub("", text)
    return element


def gpx_track(gpx: ElementTree.Element, name: str, route: TimedRoute) -> None:
    """Append a route's line to a GPX document, as a named track."""
    track = gpx_add(gpx, "trk")
    gpx_add(track, "name", name)
    segment = gpx_add(track, "trkseg")
    for lon, lat in route.geometry.coords:
        gpx_add(segment, "trkpt", lat=lat, lon=lon)


def gpx_text(gpx: ElementTree.Element) -> str:
    """Serialize a GPX document, indented and with its XML declaration."""
    ElementTree.indent(gpx)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(gpx, "unicode")}\n'
