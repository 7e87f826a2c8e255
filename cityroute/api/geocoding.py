"""From text to a point: by the map's own names or, failing those, through Nominatim."""

import logging
import threading
from collections.abc import Callable, Sequence
from itertools import islice
from weakref import WeakKeyDictionary

from cityroute.base import array_cache
from cityroute.base.digest import code_version, file_digest
from cityroute.base.errors import CityRouteError, InputError
from cityroute.base.geodesy import Point
from cityroute.base.language import tr
from cityroute.routing.city_graph import CityGraph
from cityroute.sources.gazetteer import Candidate, Gazetteer
from cityroute.sources.names import Named, read_names

log = logging.getLogger(__name__)

LISTED, SUGGESTED = 8, 4  # Candidates in a message: of the name itself, and of other names.

_gazetteers: WeakKeyDictionary[CityGraph, Gazetteer] = WeakKeyDictionary()
_building = threading.Lock()


def suggestions(city: CityGraph, text: str) -> list[Candidate]:
    """The likeliest places for text that is still being typed."""
    return _gazetteer(city).suggest(text, LISTED)


def locate(city: CityGraph, text: str, elsewhere: Callable[[], Point]) -> Point:
    """The one place of that name. If the map has none, ask `elsewhere`."""
    gazetteer = _gazetteer(city)
    found = list(islice(gazetteer.exact(text), LISTED + 1))
    if len(found) == 1:
        name, kind, _, lat, lon = found[0]
        place = f"{name} ({tr(kind)}), {lat:.5f},{lon:.5f}"
        log.info(tr('"{text}" is {place}', text=text, place=place))
        return lat, lon
    if found:
        count = f"over {LISTED}" if found[LISTED:] else len(found)
        raise InputError(
            f"{text!r:.80} names {count} places: {_listed(found[:LISTED])}. "
            "Give the lat,lon of one (they are in WGS-84), or a crossing such as 'A & B'."
        )
    try:
        return elsewhere()
    except CityRouteError as error:
        close = gazetteer.suggest(text, SUGGESTED)
        if not close:
            raise
        raise type(error)(f"{error} The map's closest names are {_listed(close)}.") from error


def _listed(candidates: Sequence[Candidate]) -> str:
    return "; ".join(
        f"{name} ({kind}{f' near {near}' if near else ''}) at {lat:.5f},{lon:.5f}"
        for name, kind, near, lat, lon in candidates
    )


def _gazetteer(city: CityGraph) -> Gazetteer:
    city = city.untranslated or city
    with _building:
        if city not in _gazetteers:
            _gazetteers[city] = Gazetteer(city.network, _named(city))
        return _gazetteers[city]


def _named(city: CityGraph) -> list[Named]:
    """From the cache, or else from the city's file if that is still as it was."""
    if city.source is None:
        return []
    (path, key), version = city.source, code_version(read_names.__module__)
    if stored := array_cache.load(key, "names", version):
        return [Named(*row) for row in stored[1]]
    if not path.is_file() or file_digest(path) != key:
        log.warning("%s has moved or changed, so only its streets can be found by name.", path)
        return []
    log.info(tr("Reading the names in {city}.", city=city.name))
    named = read_names(path)
    array_cache.save(key, "names", version, {}, named)
    return named
