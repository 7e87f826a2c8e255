"""Making an OD matrix from two columns of a table of zones, for `Router.gravity`."""

import logging
import math
from numbers import Real
from typing import Any, Unpack

import numpy as np
import pandas as pd

from cityroute.api.arguments import TimeLike, checked_snap_limit, read_moment
from cityroute.api.options import ReadOptions
from cityroute.api.tables import AnyRouter, reading_for
from cityroute.base.errors import InputError
from cityroute.base.options import option
from cityroute.studies.demand.gravity import distribute, zone_skim
from cityroute.studies.demand.loading_points import loading_points, warn_of_streetless
from cityroute.studies.demand.spreading import checked_seed
from cityroute.tables.cells import quoted_list
from cityroute.tables.columns import ZONE_PREFIX, MissingColumnError
from cityroute.tables.conventions import Reading
from cityroute.tables.points import read_zones
from cityroute.tables.zone_matching import own_id_column
from cityroute.tables.zones import Zones

log = logging.getLogger(__name__)


def gravity_matrix(
    router: AnyRouter,
    source: Any,
    headers: tuple[str, str],
    trips: float | None,
    mean_minutes: float,
    seed: int,
    depart: TimeLike | None,
    max_snap_m: float,
    **options: Unpack[ReadOptions],
) -> pd.DataFrame:
    """Distribute trips among zones, given the `headers` of their origins and destinations."""
    roles = dict(zip(("origins", "destinations"), headers, strict=True))
    for keyword, header in roles.items():
        if not (isinstance(header, str) and header):
            raise InputError(f"{keyword} is {header!r:.40}: name a column of the zones.")
    _require_positive("mean_minutes", mean_minutes)
    if trips is not None:
        _require_positive("trips", trips)
    model, max_snap_m = router._model, checked_snap_limit(max_snap_m)
    moment = read_moment(depart, "depart", options.get("timezone"))
    zones = _read_zones(source, roles, reading_for(lambda: router, **options))
    ids, (productions, attractions) = own_id_column(zones), zones.amounts.values()
    for header, amounts in zip(headers, (productions, attractions), strict=True):
        if not amounts.any():
            raise InputError(f"{zones.name}: {header!r} is 0 in every zone: name another column.")

    model.warn_if_timeless(moment)
    model.prepare()
    conditions, start_ms, _ = model.departure(moment)
    loading = loading_points(model.city, zones.shapes, checked_seed(seed), max_snap_m)
    minutes = zone_skim(model.at(conditions), loading, max_snap_m, start_ms)
    is_joined = ~np.isnan(minutes) & (productions > 0)[:, None] & (attractions > 0)
    sends, receives = is_joined.any(axis=1), is_joined.any(axis=0)
    if not sends.any():
        raise InputError(
            f"No route joins the zones of {zones.name} on the network of {model.city.name}: see "
            f"that they lie on it, or name their coordinate system with {option('crs')}."
        )
    warn_of_streetless(zones.name, ids.texts[loading.streetless & (sends | receives)])
    if (left_out := ((productions > 0) & ~sends) | ((attractions > 0) & ~receives)).any():
        log.warning(
            "%s: no route joins %s to the other zones, which take the trips instead.",
            *(zones.name, quoted_list(ids.texts[left_out].tolist())),
        )
    shares, deterrence = distribute(
        minutes[np.ix_(sends, receives)], productions[sends], attractions[receives], mean_minutes
    )
    log.info("The fitted deterrence is exp(-%.4g × minutes).", deterrence)
    row, column = np.nonzero(shares)
    matrix = pd.DataFrame(
        {
            "origin": ids.cells.array[np.flatnonzero(sends)[row]],
            "destination": ids.cells.array[np.flatnonzero(receives)[column]],
            "trips": shares[row, column] * (productions.sum() if trips is None else float(trips)),
        }
    )
    matrix.attrs["deterrence_per_min"] = deterrence
    return matrix


def _read_zones(source: Any, roles: dict[str, str], reading: Reading) -> Zones:
    """Read zones with no trips beside them, so that the role `lat` can only mean `zone_lat`."""
    chosen = (reading.get("names") or {}).items()
    names = {ZONE_PREFIX + role.removeprefix(ZONE_PREFIX): header for role, header in chosen}
    try:
        return read_zones(source, roles, **reading | Reading(names=names))
    except MissingColumnError as error:
        message = str(error)
        for role in roles:  # These are keywords of their own.
            message = message.replace(option("columns", {role: "HEADER"}), option(role, "HEADER"))
        raise MissingColumnError(message) from None


def _require_positive(keyword: str, value: Any) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{keyword} is {value!r:.40}: give a number above 0.")
