"""Sites from OpenStreetMap itself, for `Router.amenities` and the option `--amenity`."""

import logging
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, user_path
from cityroute.base.options import command, option
from cityroute.sources.osm.amenities import (
    Amenity,
    Selector,
    has_roads,
    is_osm_file,
    read_amenities,
)

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

log = logging.getLogger(__name__)

_FIRST_COLUMNS = ("id", "name", "category")
_FEATURE_KEYS = {  # These may be given with no value.
    *("amenity", "building", "craft", "emergency", "healthcare", "historic", "leisure"),
    *("office", "public_transport", "shop", "sport", "tourism"),
}


def selectors_of(tags: Any) -> list[Selector]:
    """Parse text such as "amenity=school,college", a list of such, or a dict as OSMnx takes it.

    Each value is a category, and so is a key alone. "food=shop=bakery,butcher" names one category
    for all its values.
    """
    found = list(dict.fromkeys(_parse(tags)))
    if not found:
        raise InputError('No tag is given: give one such as "amenity=school".')
    return found


def _parse(tags: Any) -> Iterator[Selector]:
    if isinstance(tags, Mapping):
        for key, values in tags.items():
            for value in values if isinstance(values, list | tuple | set) else [values]:
                yield from _parse(f"{key}={'*' if value is True else value}")
    elif isinstance(tags, list | tuple | set):
        for one in tags:
            yield from _parse(one)
    else:
        words = [word.strip() for word in tags.split("=")] if isinstance(tags, str) else [""]
        name, key, listed = ["", *words][-3:] if words[1:] else ("", words[0], "*")
        values = [value.strip() for value in listed.replace("，", ",").split(",")]
        if len(words) > 3 or not all([*words, *values]) or "," in key:
            raise InputError(
                f'{tags!r:.60} is no OSM tag: give one such as "amenity=school", '
                'or "shop=bakery,butcher" for several values.'
            )
        if not words[1:] and key not in _FEATURE_KEYS:  # OSM has stray uses of almost any key.
            raise InputError(
                f'{key!r:.60} needs its key, as in "amenity=school". '
                f'If it is itself a key, give "{key:.60}=*".'
            )
        for value in values:
            is_any = value == "*"
            yield Selector(name or (key if is_any else value), key, None if is_any else value)


def find_amenities(
    router: Any, tags: Any, source: PathLike | None = None, refresh: bool = False
) -> "GeoDataFrame":
    """The amenities of `source` or else of the router's own file or place. `router` may be None."""
    selectors = selectors_of(tags)
    place = router._place if source is None else None
    if place is not None:
        from cityroute.sources.download.amenities import fetch_amenities

        found, where = _read_download(fetch_amenities, place, selectors, refresh), place.short_name
    else:
        if refresh:
            log.warning(
                "%s has no effect: the amenities come from a file.", option("refresh", True)
            )
        path = _own_file(router) if source is None else user_path(source)
        found, where = read_amenities(path, selectors), path.name
    if absent := [one for one in selectors if not any(one.matches(each.tags) for each in found)]:
        log.warning(
            "%s has nothing tagged %s: check the spelling of key=value%s.",
            where,
            " or ".join(map(str, absent)),
            "" if place else ", and that the extract holds more than roads",
        )
    return _table(found, {one.key for one in selectors})


def _read_download(
    fetch: Any, place: Any, selectors: list[Selector], refresh: bool
) -> list[Amenity]:
    """Read a place's stored amenities. They are fetched again if the file is damaged."""
    path = fetch(place, selectors, refresh=refresh)
    try:
        return read_amenities(path, selectors)
    except InputError:
        log.warning("The stored download %s is damaged, so it is not used.", path)
        return read_amenities(fetch(place, selectors, refresh=True), selectors)


def _own_file(router: Any) -> Any:
    path, _ = router._model.city.source or (None, "")
    if path is None or (path.is_file() and not is_osm_file(path)):
        cure = option("amenity", python='source="city.osm.pbf"')
        raise InputError(
            "This network was not read from OpenStreetMap's own data, so it has no amenities: "
            f"name an OSM file for them, beside {cure}."
        )
    return path


def _table(found: list[Amenity], keys: set[str]) -> "GeoDataFrame":
    """A column for each tag, apart from those with a colon in their key, which are hundreds."""
    import geopandas
    import pandas as pd

    rows = [
        {key: text for key, text in one.tags.items() if ":" not in key or key in keys}
        | {"id": one.id, "category": one.category}
        for one in found
    ]
    others = sorted({key for row in rows for key in row} - {*_FIRST_COLUMNS, "geometry"})
    table = pd.DataFrame(rows, columns=[*_FIRST_COLUMNS, *others])
    layer = geopandas.GeoDataFrame(table, geometry=[one.shape for one in found], crs=4326)
    layer.attrs["from_osm"] = True  # So that a `datum` for the origins does not move these too.
    return layer


def check_not_a_map(values: Any, what: str) -> None:
    """Refuse an OSM map in place of a table of points, where it would mean every tagged node.

    An OSM file without roads may hold just the wanted points, so that gets only a warning.
    """
    if not (isinstance(values, str) or hasattr(values, "__fspath__")):
        return
    if (path := user_path(values)).is_file() and is_osm_file(path):
        how = command("access --amenity amenity=school", python='amenities("amenity=school")')
        if has_roads(path):
            raise InputError(
                f"{path.name} is a whole map, not a table of {what}: give a table, or choose "
                f"sites in it by their tags, as with {how}."
            )
        log.warning(
            "Every tagged node of %s counts among the %s, and none of its areas. "
            "To choose sites by their tags, use %s.",
            path.name,
            what,
            how,
        )
