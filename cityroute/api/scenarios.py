"""Applying a user's files to a model: link tables, overrides, and GeoPackages that hold both.

Every layer of a GeoPackage is applied, or named in a warning. What a layer is for is judged by its
columns, so it need not be called `links` or `movements`.
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce
from operator import methodcaller
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Unpack

from cityroute.base.arrays import Array
from cityroute.base.errors import InputError
from cityroute.base.files import user_path
from cityroute.base.options import option
from cityroute.costs.changes import MOVEMENT_TRAFFIC, LinkChanges, TurnChanges, closing
from cityroute.costs.link_table import LINK_COLUMNS, SETTINGS, read_link_table, repeats_export
from cityroute.costs.overrides import OVERRIDE_COLUMNS, read_overrides
from cityroute.costs.profile import Profile
from cityroute.costs.scenario import Scenario
from cityroute.routing.model import ANY_TIME, Model
from cityroute.routing.model_tables import link_table, movement_table
from cityroute.tables.conventions import Reading
from cityroute.tables.reader import TableLike, open_table
from cityroute.tables.sources import list_layers

log = logging.getLogger(__name__)

TableKind = Literal["links", "movements"] | None
"""What the rows of a table change. None is for a table that can change neither."""


def with_links(model: Model, table: TableLike, **reading: Unpack[Reading]) -> Model:
    """Return the model with a link table applied, or with every layer of a GeoPackage."""
    layers = _layers(table)
    if not any(layers.values()):
        return _with_link_table(model, table, reading)
    # Movements go first: they are compared with the model, in which links may change their paths.
    for layer, kind in sorted(layers.items(), key=lambda item: item[1] != "movements"):
        if kind == "links":
            model = _with_link_table(model, table, reading | Reading(layer=layer))
        elif kind == "movements":
            # The user may have edited only the links, and must not find `--left ban` undone.
            own = Reading(layer=layer, encoding=reading.get("encoding"))
            model = _with_overrides(model, table, own, _with_default_costs(model))
        else:
            _warn_of_layer(table, layer)
    return model


def with_overrides(model: Model, table: TableLike, encoding: str | None) -> Model:
    """Return the model with a table of overrides applied, or with such layers of a GeoPackage."""
    layers = _layers(table)
    if "movements" not in layers.values():
        return _with_overrides(model, table, Reading(encoding=encoding))
    applied = {changes.name for changes in model.scenario.links}
    for layer, kind in layers.items():
        reading = Reading(layer=layer, encoding=encoding)
        if kind == "movements":
            model = _with_overrides(model, table, reading)
        elif kind is None:
            _warn_of_layer(table, layer)
        elif f"{_name(table)}, layer {layer}" not in applied:
            links = link_table(model, ANY_TIME, model.city.listed_links[0])
            if not repeats_export(table, model.network, links, **reading):
                cure = f"give the file to {option('links', python='with_links')}, which reads both"
                _warn_of_layer(table, layer, f"it has links and not movements: {cure}")
    return model


def changed_by(*paths: Path) -> Callable[[Any], Any]:
    """Return a function that applies profiles, link tables and overrides to a `Router`, in order.

    The files are judged now, so that a wrong one is refused before a network is loaded.
    """
    profiles = {path: profile for path in paths if (profile := _profile(path))}
    *replaced, last = profiles or [None]
    for path in replaced:
        log.warning("%s has no effect: the later profile %s replaces all of it.", path, last)
    changes = [
        methodcaller("with_profile", profiles[path]) if path in profiles else _table_change(path)
        for path in paths
    ]
    return partial(reduce, lambda router, change: change(router), changes)


def _profile(path: Path) -> Profile | None:
    """Return the profile in a file, or None if it is something else. It may have any name."""
    if path.suffix.lower() == ".toml":
        return Profile.load(path)
    with suppress(InputError):
        return Profile.load(path)
    return None


def _table_change(path: Path) -> Callable[[Any], Any]:
    """Return a function that applies a file of links, movements or both to a `Router`."""
    if any(_layers(path).values()):
        return methodcaller("with_links", path)
    if kind := _kind(open_table(path, LINK_COLUMNS, quiet=True).headers):
        return methodcaller("with_links" if kind == "links" else "with_overrides", path)
    raise InputError(
        f"{path.name} changes nothing: give a profile (.toml), a link table (with speed_kmh, "
        "time_factor, aversion or closed) or overrides (with from_way and delay_s)."
    )


def _with_link_table(model: Model, table: TableLike, reading: Reading) -> Model:
    def plus(tables: Sequence[LinkChanges]) -> Model:
        return model.under(replace(model.scenario, links=(*model.scenario.links, *tables)))

    def export(links: Array, tables: Sequence[LinkChanges]) -> Any:
        return link_table(plus(tables), ANY_TIME, links)

    return plus([read_link_table(table, model.network, export, model.scenario.links, **reading)])


def _with_overrides(
    model: Model, table: TableLike, reading: Reading, default: Model | None = None
) -> Model:
    """Apply one table of overrides. An export may have been made from `model` or from `default`."""
    city, scenario = model.city, model.scenario
    exports = partial(_movements, model), partial(_movements, default) if default else None
    changes, record, closed = read_overrides(
        table, city.network, city.turns, city.movement_index, *exports, **reading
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


def _layers(table: TableLike) -> dict[str, TableKind]:
    """Return the kind of each layer of a GeoPackage or geodatabase. Other tables have no layers."""
    if not isinstance(table, str | PathLike) or not (names := list_layers(user_path(table))):
        return {}
    import pyogrio

    layers = {name: pyogrio.read_info(user_path(table), layer=name) for name in names}
    return {
        name: _kind(list(layer["fields"]), "Point" not in (layer["geometry_type"] or "Point"))
        for name, layer in layers.items()
    }


def _kind(headers: Sequence[str], has_shapes: bool = True) -> TableKind:
    """Judge a table by its headers. `has_shapes` says if it may have lines or polygons."""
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
    if sets_links and (has_shapes or of_links & {"way", "from_node", "geometry"}):
        return "links"
    return "movements" if sets_movements else None


def _name(table: Any) -> str:
    return user_path(table).name


def _warn_of_layer(
    table: TableLike, layer: str, reason: str = "it is no table of links or of movements"
) -> None:
    log.warning("%s: the layer %r is not used, as %s.", _name(table), layer, reason)
