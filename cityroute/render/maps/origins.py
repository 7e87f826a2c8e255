"""The maps of `nearest` and `access`: origins as shaded dots, among the sites."""

from collections.abc import Sequence
from typing import Any

import folium
import numpy as np
import shapely

from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import bounds_of
from cityroute.base.language import translate_status
from cityroute.render.maps.page import add_script, street_map
from cityroute.render.maps.reach import rings_of
from cityroute.render.shades import class_limits, distinct_colours
from cityroute.studies.access.faults import NO_ROAD
from cityroute.studies.access.survey import Survey

MOST_SITES = 5000  # More would slow the page, and hide the origins.
_ASSETS = ("reach.css", "reach.js", "origins.css", "origins.js")
_DECIMALS = 5  # A metre.


def nearest_map(survey: Survey, catchments: Any, tiles: str | None = None) -> folium.Map:
    page, data = _base(survey, tiles)
    sample, summary, shapes = survey.sample, survey.summary(), catchments.geometry.to_numpy()
    time_s, ids = sample["time_s"][:, 0], survey.sites.points.ids
    data["origins"] |= {
        "site": [str(ids[site]) if site >= 0 else "" for site in sample["centre"][:, 0].tolist()],
        "time_s": _numbers(time_s.round()),
    }
    data["limits_s"] = (60 * class_limits(time_s / 60)).tolist()
    data["mean_s"] = float((summary.mean_s * summary.origins).sum() / max(survey.answered, 1))
    data["sites"] |= {name: _numbers(summary[name][_shown(survey)]) for name in summary.columns[1:]}
    data["catchments"] = [
        {"site": number, "colour": colour, "rings": rings_of(shape)}
        for number, (shape, colour) in enumerate(zip(shapes, distinct_colours(shapes), strict=True))
        if not shapely.is_empty(shape)
    ]
    add_script(page, "cityroute.showNearest", data, assets=_ASSETS)
    return page


def access_map(survey: Survey, unit: str, tiles: str | None = None) -> folium.Map:
    page, data = _base(survey, tiles)
    data["unit"] = unit
    data["sites"]["weight"] = _numbers(survey.sites.points.weights[_shown(survey)])
    data["bands"] = [
        {**band, "totals": _numbers(totals), "limits": class_limits(totals).tolist()}
        for band, totals in zip(
            survey.summary().to_dict("records"), survey.sample["total"].T, strict=True
        )
    ]
    add_script(page, "cityroute.showAccess", data, assets=_ASSETS)
    return page


def _base(survey: Survey, tiles: str | None) -> tuple[folium.Map, dict[str, Any]]:
    """The first view leaves out the origins with no road, which may be anywhere."""
    sample, sites, city = survey.sample, survey.sites.points, survey.sites.model.city
    bounds = bounds_of(np.vstack([sites.coordinates, sample["at"][sample["fault"] != NO_ROAD]]))
    origins = _places(sample["id"], sample["at"])
    origins["reasons"] = {
        i: translate_status(text) for i, text in enumerate(sample["status"]) if text != "ok"
    }
    return street_map(city.network, bounds, city.name, tiles=tiles), {
        "title": city.name,
        "bounds": [bounds[1::-1], bounds[:1:-1]],
        "from_sites": survey.sites.trips.from_sites,
        "counts": {"origins": survey.count, "sites": len(sites.ids)},
        "origins": origins,
        "sites": _places(sites.ids[_shown(survey)], sites.coordinates[_shown(survey)]),
    }


def _shown(survey: Survey) -> slice:
    return slice(MOST_SITES if len(survey.sites.points.ids) <= MOST_SITES else 0)


def _places(ids: Array, at: Floats) -> dict[str, Any]:
    return {"id": list(map(str, ids)), "at": at.round(_DECIMALS).tolist()}


def _numbers(values: Sequence[float] | Array) -> list[float | None]:
    return [float(f"{value:.7g}") if value == value else None for value in values]
