"""Applying a user's files to a model: roads, link tables, overrides, and GeoPackages of them.

Every layer of a GeoPackage is applied, or named in a warning. Whether a layer has links or
movements is judged by its columns. A roads table looks much like a link table, so a layer is one
only if it is called `roads`, or the user says so. Beside it, a layer of points with a column
`control` is one too, since a GIS keeps points and lines apart.
"""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from operator import methodcaller
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np

from cityroute.api.networks import RoadOptions
from cityroute.base.arrays import Array
from cityroute.base.errors import InputError
from cityroute.base.files import existing_file, user_path
from cityroute.base.options import option
from cityroute.costs.changes import (
    MOVEMENT_TRAFFIC,
    NO_TURN_CHANGES,
    LinkChanges,
    TurnChanges,
    closing,
)
from cityroute.costs.link_table import LINK_COLUMNS, SETTINGS, read_link_table, repeats_export
from cityroute.costs.overrides import OVERRIDE_COLUMNS, read_overrides
from cityroute.costs.profile import Profile
from cityroute.costs.scenario import Scenario
from cityroute.costs.unused import warn_if_congested
from cityroute.routing.model import ANY_TIME, Model
from cityroute.routing.model_tables import link_table, movement_table
from cityroute.sources.layers.files import gmns_folder, is_layer
from cityroute.tables.columns import header_key
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import SHAPE
from cityroute.tables.reader import TableLike, open_table
from cityroute.tables.sources import list_layers

log = logging.getLogger(__name__)

TableKind = Literal["roads", "links", "movements"] | None
"""What the rows of a table change. None is for a table that can change nothing."""

Change = Callable[[Any], Any]
"""A function from one `Router` to another."""

_NETWORK_NAME = re.compile(r"\.(osm|pbf|graphml|xml)(\.(gz|bz2|xz))?$", re.IGNORECASE)
_NOT_OF_ROADS = ("closed", "time_factor", "aversion", "time_s", "hours", "bpr_alpha", "bpr_beta")


def with_roads(model: Model, table: TableLike, **options: Unpack[RoadOptions]) -> Model:
    """Return the model with a roads table applied, and any other layers of a scenario's file."""
    from cityroute.api.roads import with_roads_table

    reading = Reading(
        names=options.get("columns"),
        crs=options.get("crs"),
        datum=options.get("datum", "wgs84"),
        encoding=options.get("encoding"),
    )
    layers = _layers(table)
    if "roads" not in layers.values():
        return with_roads_table(model, table, options.get("codes"), reading)
    of_roads = [layer for layer, kind in layers.items() if kind == "roads"]
    # Controls go last, as they may be for new junctions. Columns and codes are those of the lines.
    for layer in sorted(of_roads, key=lambda layer: layer.lower() != "roads"):
        own, codes = reading | Reading(layer=layer), options.get("codes")
        if layer.lower() != "roads":
            own, codes = own | Reading(names=None), None
        model = with_roads_table(model, table, codes, own)
    applied = {changes.name for changes in model.scenario.links}
    others: dict[str, TableKind] = {
        layer: kind
        for layer, kind in layers.items()
        if kind != "roads" and f"{_name(table)}, layer {layer}" not in applied
    }
    return _with_layers(model, table, others, Reading(encoding=options.get("encoding")))


def with_links(model: Model, table: TableLike, **reading: Unpack[Reading]) -> Model:
    """Return the model with a link table applied, or with every layer of a GeoPackage."""
    warn_if_congested(model.scenario)
    layers = _layers(table)
    if _is_applied(model, table, layers):
        return model
    if not any(layers.values()) or [*layers.values()] == ["roads"]:
        return _with_link_table(model, table, reading)
    return _with_layers(model, table, layers, reading)


def _with_layers(
    model: Model, table: TableLike, layers: dict[str, TableKind], reading: Reading
) -> Model:
    """Apply some layers of links and movements, and warn of the others among `layers`."""
    # Movements go first: they are compared with the model, in which links may change their paths.
    for layer, kind in sorted(layers.items(), key=lambda item: item[1] != "movements"):
        if kind == "links":
            model = _with_link_table(model, table, reading | Reading(layer=layer))
        elif kind == "movements":
            # The user may have edited only the links, and must not find `--left ban` undone.
            own = Reading(layer=layer, encoding=reading.get("encoding"))
            model = _with_overrides(model, table, own, _with_default_costs(model))
        else:
            _warn_of_layer(table, layer, kind)
    return model


def with_overrides(model: Model, table: TableLike, encoding: str | None) -> Model:
    """Return the model with a table of overrides applied, or with such layers of a GeoPackage."""
    warn_if_congested(model.scenario)
    layers = _layers(table)
    if _is_applied(model, table, layers):
        return model
    if "movements" not in layers.values():
        return _with_overrides(model, table, Reading(encoding=encoding))
    applied = {changes.name for changes in model.scenario.links}
    for layer, kind in layers.items():
        reading = Reading(layer=layer, encoding=encoding)
        if kind == "movements":
            model = _with_overrides(model, table, reading)
        elif kind != "links":
            _warn_of_layer(table, layer, kind)
        elif f"{_name(table)}, layer {layer}" not in applied:
            links = link_table(model, ANY_TIME, model.city.listed_links[0])
            if not repeats_export(table, model.network, links, **reading):
                _warn_of_layer(table, layer, kind)
    return model


def changed_by(
    *paths: Path,
    roads: Sequence[Path] = (),
    network: Path | None = None,
    load: Callable[[Path], Any] | None = None,
    add_roads: Callable[[Any, Path], Any] = lambda router, path: router.with_roads(path),
) -> Change:
    """Return the function that makes the `Router` to compare with another, as `--compare` does.

    Each of `paths` is a profile, a link table, overrides, a scenario's GeoPackage or a network, and
    `roads` are roads tables, which `add_roads` applies. They apply in order, after any network and
    the `roads`. `load` makes the router of a second network, with the first one's costs. `network`
    is the first one's file, by which a second layer of the same make is known.

    The files are judged now, so that a wrong one is refused before a network is loaded.
    """
    profiles = {path: profile for path in paths if (profile := _profile(path))}
    networks = [
        path for path in paths if load and path not in profiles and _is_network(path, network)
    ]
    for noun, found in (("profile", list(profiles)), ("network", networks)):
        for path in found[:-1]:
            log.warning(
                "%s has no effect: the later %s %s replaces all of it.", path, noun, found[-1]
            )
    changes: list[Change] = [lambda _: load(networks[-1])] if load and networks else []
    for path in roads:
        existing_file(path, "roads table")
        changes.append(partial(lambda path, router: add_roads(router, path), path))
    for path in (path for path in paths if path not in networks):
        if path in profiles:
            changes.append(methodcaller("with_profile", profiles[path]))
        elif (kind := _file_kind(path)) == "roads":
            changes.append(partial(lambda path, router: add_roads(router, path), path))
        elif kind == "links":
            changes.append(methodcaller("with_links", path))
        else:
            changes.append(partial(_with_edited_movements, path))
    return partial(reduce, lambda router, change: change(router), changes)


def _with_edited_movements(path: Path, router: Any) -> Any:
    """Apply overrides, of which an export's unedited rows give way to the router's own costs."""
    model = router._model
    changed = _with_overrides(model, path, Reading(), _with_default_costs(model))
    return type(router)(changed, router._place)


def _profile(path: Path) -> Profile | None:
    """Return the profile in a file, or None if it is something else. It may have any name."""
    if path.suffix.lower() == ".toml":
        return Profile.load(path)
    with suppress(InputError):
        return Profile.load(path)
    return None


def _is_network(path: Path, first: Path | None) -> bool:
    """Whether a file is a whole network: OSM data, GraphML, GMNS, or a layer like the `first`.

    A layer is like it if it has all the same columns, and at least half as many rows.
    """
    if gmns_folder(path) or _NETWORK_NAME.search(path.name):
        return True
    if first is None or gmns_folder(first) or not (is_layer(first) and is_layer(path)):
        return False
    old, new = (open_table(one, [SHAPE], quiet=True) for one in (first, path))
    has_columns = set(map(header_key, old.headers)) <= set(map(header_key, new.headers))
    return has_columns and 2 * new.estimate_rows() >= old.estimate_rows()


def _file_kind(path: Path) -> TableKind:
    """Return which method applies all of a file, by the kind of table that it is for."""
    kinds = set(_layers(path).values())
    if kinds - {None}:
        return "roads" if "roads" in kinds else "links"
    if kind := _kind(path.stem, open_table(path, LINK_COLUMNS, quiet=True).headers):
        return kind
    raise InputError(
        f"{path.name} changes nothing: give a profile (.toml), a link table (with speed_kmh, "
        "time_factor, aversion or closed), overrides (with from_way and delay_s) or a network. "
        f"To add or change roads, give it to {option('compare_roads')}."
    )


def _with_link_table(model: Model, table: TableLike, reading: Reading) -> Model:
    def plus(tables: Sequence[LinkChanges]) -> Model:
        return model.under(replace(model.scenario, links=(*model.scenario.links, *tables)))

    def export(links: Array, tables: Sequence[LinkChanges]) -> Any:
        return link_table(plus(tables), ANY_TIME, links)

    def before_roads() -> Any:
        old = _before_roads(model, model.scenario.profile)
        return link_table(old, ANY_TIME, old.city.listed_links[0])

    earlier, former = model.scenario.links, before_roads if model.city.before_roads else None
    changes = read_link_table(table, model.network, export, earlier, former, **reading)
    return model.under(replace(model.scenario.read_from(table), links=(*earlier, changes)))


def _with_overrides(
    model: Model, table: TableLike, reading: Reading, default: Model | None = None
) -> Model:
    """Apply one table of overrides. An export may have been made from `model` or from `default`."""
    city, scenario = model.city, model.scenario.read_from(table)
    exports = partial(_movements, model), partial(_movements, default) if default else None

    def before_roads() -> Iterator[Any]:
        for profile in {scenario.profile, (default or model).scenario.profile}:
            old = _before_roads(model, profile)
            yield movement_table(old, ANY_TIME, np.arange(len(old.city.movement_index.entry)))

    former = before_roads if city.before_roads else None
    changes, record, closed = read_overrides(
        table, city.network, city.turns, city.movement_index, *exports, former, **reading
    )
    links = (*scenario.links, closing(closed)) if len(closed) else scenario.links
    overrides, movements = scenario.overrides.then(changes), (*scenario.movements, record)
    return model.under(replace(scenario, overrides=overrides, movements=movements, links=links))


def _movements(model: Model, movements: Array, changes: TurnChanges) -> Any:
    """Return some rows of `Router.movements()` for a model with further overrides."""
    if len(changes.turn):
        overrides = model.scenario.overrides.then(changes)
        model = model.under(replace(model.scenario, overrides=overrides))
    return movement_table(model, ANY_TIME, movements)


def _with_default_costs(model: Model) -> Model:
    """Return the model of the same vehicle with its default profile and no tables."""
    scenario = model.scenario
    profile = Profile(vehicle=scenario.profile.vehicle)
    return model.under(Scenario(profile, scenario.drive_on, changed_size=scenario.changed_size))


def _before_roads(model: Model, profile: Profile) -> Model:
    """Return a model of the city as it was before any roads table, with no other tables either."""
    scenario = replace(
        model.scenario, profile=profile, links=(), overrides=NO_TURN_CHANGES, movements=()
    )
    return Model(model.city.before_roads or model.city, scenario)


def _is_applied(model: Model, table: Any, layers: dict[str, TableKind]) -> bool:
    """Whether a table is a scenario's file, all of whose layers `with_roads` has applied."""
    return "roads" in layers.values() and user_path(table).resolve() in model.city.roads_files


def _layers(table: TableLike) -> dict[str, TableKind]:
    """Return the kind of each layer of a GeoPackage or geodatabase. Other tables have no layers."""
    if not isinstance(table, str | PathLike) or not (names := list_layers(user_path(table))):
        return {}
    import pyogrio

    layers = {name: pyogrio.read_info(user_path(table), layer=name) for name in names}
    kinds = {
        name: _kind(name, list(layer["fields"]), "Point" not in (layer["geometry_type"] or "Point"))
        for name, layer in layers.items()
    }
    if "roads" in kinds.values():
        for name, layer in layers.items():
            has_control = "control" in map(header_key, layer["fields"])
            if kinds[name] is None and has_control and "Point" in (layer["geometry_type"] or ""):
                kinds[name] = "roads"
    return kinds


def _kind(name: str, headers: Sequence[str], has_shapes: bool = True) -> TableKind:
    """Judge a table by its name and headers. `has_shapes` says if it may have lines or polygons."""
    of_links, of_movements = (
        {column.role for column in columns if column.positions(headers)}
        for columns in (LINK_COLUMNS, OVERRIDE_COLUMNS)
    )
    sets_links = of_links & set(SETTINGS)
    sets_movements = "from_way" in of_movements and of_movements & {
        "delay_s",
        "banned",
        *MOVEMENT_TRAFFIC,
    }
    if sets_movements and ("to_way" in of_movements and "via_node" in of_movements):
        return "movements"
    if name.lower() == "roads" and of_links.isdisjoint(_NOT_OF_ROADS):
        return "roads"
    if sets_links and (has_shapes or of_links & {"way", "from_node", "geometry"}):
        return "links"
    return "movements" if sets_movements else None


def _name(table: Any) -> str:
    return user_path(table).name


def _warn_of_layer(table: TableLike, layer: str, kind: TableKind) -> None:
    to_links, to_roads = option("links", python="with_links"), option("roads", python="with_roads")
    reason = {
        "roads": f"it adds or changes roads: give the file to {to_roads}, which reads every layer",
        "links": f"it has links and not movements: give the file to {to_links}, which reads both",
    }.get(kind or "", "it is no table of links or of movements")
    log.warning("%s: the layer %r is not used, as %s.", _name(table), layer, reason)
