"""The maps of `nearest`, `access` and `locate`: shaded origins, among the sites."""

from collections.abc import Sequence
from typing import Any

import folium
import numpy as np
import shapely

from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import bounds_of
from cityroute.base.language import tr, translate_status
from cityroute.render.colours import MAX_CLASSES, class_breaks, distinct_colours
from cityroute.render.maps.page import add_script, map_title, street_map
from cityroute.render.maps.reach import rings_of
from cityroute.studies.access import headlines
from cityroute.studies.access.questions import AccessQuestion
from cityroute.studies.access.snap_faults import NO_ROAD
from cityroute.studies.access.study import AccessibilityStudy

MAX_SITES = 5000  # More would slow the page, and hide the origins.
MAX_CATEGORY_VIEWS = 12  # With more categories, only their score and their total are mapped.
MAX_CORNERS = 300_000  # Of all the origins' polygons. More are simplified, to keep the page small.
_ASSETS = ("reach.css", "reach.js", "origins.css", "origins.js")
_DECIMALS = 5  # A metre.


def nearest_map(
    study: AccessibilityStudy,
    labels: Array,
    catchments: Any,
    tiles: str | None = None,
    *,
    lines: Sequence[str] = (),
    new_sites: int = 0,
    limit_min: float | None = None,
) -> folium.Map:
    """Map the origins by the time to their nearest site, over the sites' `catchments`.

    `labels` name the sites, of which the last `new_sites` are marked as new. `lines` replace the
    usual headline. With `limit_min`, one class of times ends at that limit.
    """
    page, data = _base_map(study, labels, tiles)
    sample, summary, shapes = study.sample, study.summary(), catchments.geometry.to_numpy()
    time_s = sample["time_s"][:, 0]
    data["origins"] |= {
        "site": [labels[site] if site >= 0 else "" for site in sample["centre"][:, 0].tolist()],
        "time_s": _json_numbers(time_s.round()),
    }
    breaks = limit_min * np.arange(1, 5) / 2 if limit_min else class_breaks(time_s / 60)
    data["limits_s"], data["mean_s"] = (60 * breaks).tolist(), study.sums.mean_s
    data["lines"] = list(lines or [headlines.nearest_headline(study)] * study.has_population)
    data["first_new"] = len(labels) - new_sites
    data["sites"] |= {
        name: _json_numbers(summary[name][_sites_shown(study)]) for name in summary.columns[1:]
    }
    data["catchments"] = [
        {"site": number, "colour": colour, "rings": rings_of(shape)}
        for number, (shape, colour) in enumerate(zip(shapes, distinct_colours(shapes), strict=True))
        if not shapely.is_empty(shape)
    ]
    add_script(page, "cityroute.showNearest", data, assets=_ASSETS)
    return page


def access_map(
    study: AccessibilityStudy, labels: Array, unit: str, tiles: str | None = None
) -> folium.Map:
    """Map the origins by the total weight of the sites in reach, which is counted in `unit`.

    If the sites have categories, the reader chooses between the score, the total and each of them.
    """
    page, data = _base_map(study, labels, tiles)
    question, shown = study.question, _sites_shown(study)
    assert isinstance(question, AccessQuestion)
    factor, data["unit"] = headlines.shown_total(study, unit)
    data["site_unit"] = "" if unit == "sites" else tr(unit)
    data["sites"]["weight"] = _json_numbers(study.sites.points.weights[shown])
    data["categories"] = question.categories
    if question.site_category is not None:
        data["sites"]["category"] = question.site_category[shown].tolist()
    data["bands"] = [
        {
            "minutes": limit["minutes"],
            "lines": headlines.access_headlines(study, unit, limit),
            "views": _access_views(study, question, number, factor),
            "mean": factor * limit["mean"],
            "most": factor * limit["most"],
            "share": limit["share"],
            "shares": [limit[f"share_{name}"] for name in question.categories],
        }
        for number, limit in enumerate(study.summary().to_dict("records"))
    ]
    add_script(page, "cityroute.showAccess", data, assets=_ASSETS)
    return page


def _access_views(
    study: AccessibilityStudy, question: AccessQuestion, limit: int, factor: float
) -> list[dict[str, Any]]:
    """The ways to shade the origins for one time limit, each with its values and class breaks."""

    def view(name: str, values: Floats, **more: Any) -> dict[str, Any]:
        limits = class_breaks(values).tolist()
        return {"name": name, "values": _json_numbers(values), "limits": limits} | more

    sample, count = study.sample, len(question.categories)
    views = [view(tr("Total"), factor * sample["total"][:, limit])]
    if question.even_share:  # A few origins have many times as much, so even classes show nothing.
        views[0]["limits"] = [factor * question.even_share * 2.0**power for power in range(-2, 3)]
    if count > 1:
        reached = (count * question.scores(sample)[:, limit]).round()
        limits = np.unique(np.linspace(0, count, MAX_CLASSES).round())[1:].tolist()
        views.insert(0, view(tr("Score"), reached, unit=tr("categories"), limits=limits))
    for number, name in enumerate(question.categories if 1 < count <= MAX_CATEGORY_VIEWS else ()):
        views.append(view(name, factor * sample["by_category"][:, limit, number], category=number))
    return views


def _base_map(
    study: AccessibilityStudy, labels: Array, tiles: str | None
) -> tuple[folium.Map, dict[str, Any]]:
    """Make the street map and the JSON data that all these maps share.

    The initial view ignores origins with no road, which may be anywhere on Earth.
    """
    sample, sites, city = study.sample, study.sites.points, study.sites.model.city
    bounds = bounds_of(np.vstack([sites.coordinates, sample["at"][sample["fault"] != NO_ROAD]]))
    origins = _point_data(sample["id"], sample["at"])
    origins["reasons"] = {
        i: translate_status(text) for i, text in enumerate(sample["status"]) if text != "ok"
    }
    counts = {"origins": study.count, "sites": len(sites.ids)}
    if study.has_population:
        origins["people"], counts["people"] = _json_numbers(sample["people"]), round(study.people)
    if (areas := study.sample_areas) is not None:
        if shapely.get_num_coordinates(areas).sum() > MAX_CORNERS:
            areas = shapely.simplify(areas, np.sqrt(shapely.area(areas)) / 50)
        origins["rings"] = list(map(rings_of, areas))
    return street_map(city.network, bounds, city.name, tiles=tiles), {
        "title": map_title(city.name, city.network, study.sites.trips.departure.moment),
        "bounds": [bounds[1::-1], bounds[:1:-1]],
        "from_sites": study.sites.trips.from_sites,
        "counts": counts,
        "notes": headlines.method_notes(study),
        "origins": origins,
        "sites": _point_data(labels[_sites_shown(study)], sites.coordinates[_sites_shown(study)]),
    }


def _sites_shown(study: AccessibilityStudy) -> slice:
    """Select all the sites for drawing, or none if there are more than `MAX_SITES`."""
    return slice(MAX_SITES if len(study.sites.points.ids) <= MAX_SITES else 0)


def _point_data(ids: Array, at: Floats) -> dict[str, Any]:
    return {"id": list(map(str, ids)), "at": at.round(_DECIMALS).tolist()}


def _json_numbers(values: Sequence[float] | Array) -> list[float | None]:
    """Round numbers to seven figures, to keep the page small, and turn NaN into None."""
    return [float(f"{value:.7g}") if value == value else None for value in values]
