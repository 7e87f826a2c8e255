"""The maps of `nearest` and `access`: origins as shaded dots, among the sites."""

from collections.abc import Sequence
from typing import Any

import folium
import numpy as np
import shapely

from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import bounds_of
from cityroute.base.language import translate_status
from cityroute.render.colours import class_breaks, distinct_colours
from cityroute.render.maps.page import add_script, street_map
from cityroute.render.maps.reach import rings_of
from cityroute.studies.access.snap_faults import NO_ROAD
from cityroute.studies.access.study import AccessibilityStudy

MAX_SITES = 5000  # More would slow the page, and hide the origins.
_ASSETS = ("reach.css", "reach.js", "origins.css", "origins.js")
_DECIMALS = 5  # A metre.


def nearest_map(
    survey: AccessibilityStudy, catchments: Any, tiles: str | None = None
) -> folium.Map:
    """Map the origins by the time to their nearest site, over the sites' `catchments`."""
    page, data = _base_map(survey, tiles)
    sample, summary, shapes = survey.sample, survey.summary(), catchments.geometry.to_numpy()
    time_s, ids = sample["time_s"][:, 0], survey.sites.points.ids
    data["origins"] |= {
        "site": [str(ids[site]) if site >= 0 else "" for site in sample["centre"][:, 0].tolist()],
        "time_s": _json_numbers(time_s.round()),
    }
    data["limits_s"] = (60 * class_breaks(time_s / 60)).tolist()
    data["mean_s"] = float((summary.mean_s * summary.origins).sum() / max(survey.answered, 1))
    data["sites"] |= {
        name: _json_numbers(summary[name][_sites_shown(survey)]) for name in summary.columns[1:]
    }
    data["catchments"] = [
        {"site": number, "colour": colour, "rings": rings_of(shape)}
        for number, (shape, colour) in enumerate(zip(shapes, distinct_colours(shapes), strict=True))
        if not shapely.is_empty(shape)
    ]
    add_script(page, "cityroute.showNearest", data, assets=_ASSETS)
    return page


def access_map(survey: AccessibilityStudy, unit: str, tiles: str | None = None) -> folium.Map:
    """Map the origins by the total weight of the sites in reach, which is counted in `unit`."""
    page, data = _base_map(survey, tiles)
    data["unit"] = unit
    data["sites"]["weight"] = _json_numbers(survey.sites.points.weights[_sites_shown(survey)])
    data["bands"] = [
        {**band, "totals": _json_numbers(totals), "limits": class_breaks(totals).tolist()}
        for band, totals in zip(
            survey.summary().to_dict("records"), survey.sample["total"].T, strict=True
        )
    ]
    add_script(page, "cityroute.showAccess", data, assets=_ASSETS)
    return page


def _base_map(survey: AccessibilityStudy, tiles: str | None) -> tuple[folium.Map, dict[str, Any]]:
    """Make the street map and the JSON data that the maps of `nearest` and `access` share.

    The initial view ignores origins with no road, which may be anywhere on Earth.
    """
    sample, sites, city = survey.sample, survey.sites.points, survey.sites.model.city
    bounds = bounds_of(np.vstack([sites.coordinates, sample["at"][sample["fault"] != NO_ROAD]]))
    origins = _point_data(sample["id"], sample["at"])
    origins["reasons"] = {
        i: translate_status(text) for i, text in enumerate(sample["status"]) if text != "ok"
    }
    return street_map(city.network, bounds, city.name, tiles=tiles), {
        "title": city.name,
        "bounds": [bounds[1::-1], bounds[:1:-1]],
        "from_sites": survey.sites.trips.from_sites,
        "counts": {"origins": survey.count, "sites": len(sites.ids)},
        "origins": origins,
        "sites": _point_data(
            sites.ids[_sites_shown(survey)], sites.coordinates[_sites_shown(survey)]
        ),
    }


def _sites_shown(survey: AccessibilityStudy) -> slice:
    """Select all the sites for drawing, or none if there are more than `MAX_SITES`."""
    return slice(MAX_SITES if len(survey.sites.points.ids) <= MAX_SITES else 0)


def _point_data(ids: Array, at: Floats) -> dict[str, Any]:
    return {"id": list(map(str, ids)), "at": at.round(_DECIMALS).tolist()}


def _json_numbers(values: Sequence[float] | Array) -> list[float | None]:
    """Round numbers to seven figures, to keep the page small, and turn NaN into None."""
    return [float(f"{value:.7g}") if value == value else None for value in values]
