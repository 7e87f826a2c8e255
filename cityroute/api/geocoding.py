"""Geocoding text to a point: by the map's own names or, failing those, through Nominatim."""

import logging
import math
import re
import threading
from collections.abc import Callable, Sequence
from itertools import islice
from weakref import WeakKeyDictionary

from cityroute.api.node_ids import node_points, required_node_points
from cityroute.base import array_cache
from cityroute.base.digest import code_version, file_digest
from cityroute.base.errors import CityRouteError, InputError
from cityroute.base.geodesy import Point
from cityroute.base.language import tr
from cityroute.routing.city_graph import CityGraph
from cityroute.sources.gazetteer import Candidate, Gazetteer
from cityroute.sources.names import NamedPlace
from cityroute.sources.osm.named_places import read_named_places

log = logging.getLogger(__name__)

MAX_LISTED = 8  # Places of one name in an error, and suggestions while typing.
MAX_SUGGESTED = 4  # Similar names in the error for a name that is not found.

_gazetteers: WeakKeyDictionary[CityGraph, Gazetteer] = WeakKeyDictionary()
_building = threading.Lock()


def suggestions(city: CityGraph, text: str) -> list[Candidate]:
    """Return the likeliest places for text that is still being typed."""
    return _gazetteer(city).suggest(text, MAX_LISTED)


def locate(city: CityGraph, text: str, fallback: Callable[[], Point]) -> Point:
    """Return the point of the one place on the map that has this name.

    Several such places are an `InputError` that lists them. With none, `fallback` is called, and if
    that fails too the map's closest names are added to its error.
    """
    if called_node := re.fullmatch(r"(?i)node[ :](-?[0-9]+)", text.strip()):
        lat, lon = required_node_points(city.network, [called_node[1]])[0].tolist()
        return lat, lon
    gazetteer = _gazetteer(city)
    found = list(islice(gazetteer.exact(text), MAX_LISTED + 1))
    if not found:
        lat, lon = node_points(city.network, [text.strip()])[0].tolist()
        if not math.isnan(lat):
            log.info(tr('"{text}" is {place}', text=text, place=f"node, {lat:.5f},{lon:.5f}"))
            return lat, lon
    if len(found) == 1:
        name, kind, _, lat, lon = found[0]
        place = f"{name} ({tr(kind)}), {lat:.5f},{lon:.5f}"
        log.info(tr('"{text}" is {place}', text=text, place=place))
        return lat, lon
    if found:
        count = f"over {MAX_LISTED}" if found[MAX_LISTED:] else len(found)
        raise InputError(
            f"{text!r:.80} names {count} places: {_format_candidates(found[:MAX_LISTED])}. "
            "Give the lat,lon of one (they are in WGS-84), or a crossing such as 'A & B'."
        )
    try:
        return fallback()
    except CityRouteError as error:
        close = gazetteer.suggest(text, MAX_SUGGESTED)
        if not close:
            raise
        raise type(error)(
            f"{error} The map's closest names are {_format_candidates(close)}."
        ) from error


def _format_candidates(candidates: Sequence[Candidate]) -> str:
    return "; ".join(
        f"{name} ({kind}{f' near {near}' if near else ''}) at {lat:.5f},{lon:.5f}"
        for name, kind, near, lat, lon in candidates
    )


def _gazetteer(city: CityGraph) -> Gazetteer:
    """Return a city's gazetteer, which is built on first use and shared by all its languages."""
    city = city.untranslated or city
    with _building:
        if city not in _gazetteers:
            _gazetteers[city] = Gazetteer(city.network, _named_places(city))
        return _gazetteers[city]


def _named_places(city: CityGraph) -> list[NamedPlace]:
    """Return a city's named places from the cache, or else from its file if that is unchanged."""
    if city.source is None:
        return []
    (path, key), version = city.source, code_version(read_named_places.__module__)
    if stored := array_cache.load(key, "names", version):
        return [NamedPlace(*row) for row in stored[1]]
    if not path.is_file() or file_digest(path) != key:
        log.warning("%s has moved or changed, so only its streets can be found by name.", path)
        return []
    log.info(tr("Reading the names in {city}.", city=city.name))
    named = read_named_places(path)
    array_cache.save(key, "names", version, {}, named)
    return named
