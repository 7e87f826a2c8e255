"""Loading a network from any source, and writing it for other programs."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any, TypedDict, Unpack

from cityroute.base.digest import digest
from cityroute.base.errors import InputError
from cityroute.base.files import user_path
from cityroute.base.options import option
from cityroute.network.model import Network
from cityroute.routing.city_graph import CityGraph, build_city, cached_city, city_name, load_city
from cityroute.rules.vehicle import Vehicle
from cityroute.sources.layers.files import content_digest, gmns_folder, is_layer

log = logging.getLogger(__name__)

_READERS = tuple(f"cityroute.sources.{name}" for name in ("layer", "layer_gaps", "gmns"))


class RoadOptions(TypedDict, total=False):
    """The keywords that say how to read a layer of roads, or a GMNS folder."""

    columns: Mapping[str, str] | None
    codes: Mapping[str, Mapping[Any, Any]] | None
    crs: Any
    datum: str
    encoding: str | None


def open_network(source: Any, vehicle: Vehicle, **options: Unpack[RoadOptions]) -> CityGraph:
    """The city in an OSM file, a layer, a GMNS folder or a GeoDataFrame. A file's is cached."""
    if not isinstance(source, str | PathLike):
        return build_city(_read(source, vehicle, options))
    path = user_path(source)
    folder = gmns_folder(path)
    if not (folder or is_layer(path)):
        for keyword in (key for key, value in options.items() if value not in (None, {}, "wgs84")):
            log.warning("%s has no effect: %s is not a layer.", option(keyword), path.name)
        return load_city(path, vehicle=vehicle)
    path = folder or path
    # The stored warnings name options as this run does: by their keywords, or by their flags.
    given = sorted((k, str(v)) for k, v in options.items() if v not in (None, {}, "wgs84"))
    key = digest([content_digest(path), given, option("columns")])
    name = city_name(path.absolute())
    return cached_city(key, lambda: _read(path, vehicle, options), name, vehicle, readers=_READERS)


def is_own_network(path: PathLike[str]) -> bool:
    """Whether a network file is a layer or a GMNS folder, whose columns may need naming."""
    return bool(gmns_folder(user_path(path))) or is_layer(user_path(path))


def _read(source: Any, vehicle: Vehicle, options: RoadOptions) -> Network:
    """Read a layer or a GMNS folder, and add a warning of what is disconnected."""
    from cityroute.sources.gmns import read_gmns
    from cityroute.sources.layers.gaps import connectivity_warnings
    from cityroute.sources.layers.reader import read_layer
    from cityroute.tables.conventions import Reading

    reading = Reading(
        names=options.get("columns"),
        crs=options.get("crs"),
        datum=options.get("datum", "wgs84"),
        encoding=options.get("encoding"),
    )
    is_gmns = isinstance(source, PathLike) and gmns_folder(user_path(source))
    network = (read_gmns if is_gmns else read_layer)(
        source, vehicle, options.get("codes"), **reading
    )
    return replace(network, warnings=[*network.warnings, *connectivity_warnings(network)])


def parse_codes(choices: list[str]) -> dict[str, dict[str, str]]:
    """Parse the command line's ROLE:CODE=MEANING choices. Commas separate a role's codes."""
    codes: dict[str, dict[str, str]] = {}
    for choice in choices:
        role, colon, pairs = choice.partition(":")
        for pair in pairs.split(","):
            code, equals, meaning = pair.rpartition("=")
            if not (colon and equals):
                raise InputError(
                    f"{option('codes')} {choice!r} is not ROLE:CODE=MEANING, such as oneway:2=-1."
                )
            codes.setdefault(role.strip().lower(), {})[code.strip()] = meaning.strip()
    return codes
