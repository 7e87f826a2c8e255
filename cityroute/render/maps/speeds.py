"""The map of measured link speeds, with a slider for the time of day."""

from typing import Any

import folium
import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Floats, Int64s
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.costs.clock import DAY_MINUTES
from cityroute.network.links import edge_of
from cityroute.network.lookup import link_lines, texts
from cityroute.render.maps.page import add_script, street_map
from cityroute.render.maps.traffic import OUTLIER_SHARE
from cityroute.studies.speeds.study import LinkSpeeds

MAX_LINKS, MAX_ROWS = 20_000, 400_000  # Beyond either, the links with the fewest samples are left.
ASIDE_M = 3.0  # A link is drawn this far toward its kerb, so that both directions can be seen.
CLASS_SHARES = (0.1, 0.3, 0.55, 0.8)  # The quantiles of the speeds at which the colour changes.
_DECIMALS = 5  # A metre.


def speed_map(speeds: LinkSpeeds, *, tiles: str | None = None) -> folium.Map:
    """Map each link's speed, all day and in each period, with the profile's factors applied."""
    model, periods, rows = speeds
    network = model.network
    counts = rows.groupby("link")["samples"].agg(["max", "size"]).nlargest(MAX_LINKS, "max")
    links = np.sort(counts.index[counts["size"].cumsum() <= MAX_ROWS])
    shown = rows[rows["link"].isin(links)]
    kmh = shown["speed_kmh"] / _factors(speeds)[shown["period"]]
    cells = shown.assign(kmh=kmh.round(1), link=links.searchsorted(shown["link"]))

    lines = _kerbside_lines(speeds, links)
    starts = np.array([line[0] for line in lines])
    (south, west), (north, east) = np.quantile(
        starts,
        [OUTLIER_SHARE, 1 - OUTLIER_SHARE],
        axis=0,
        weights=counts["max"][links].to_numpy(),
        method="inverted_cdf",
    )
    bounds = west, south, east, north
    page = street_map(network, bounds, model.city.name, tiles=tiles, focus=starts)
    data = {
        "title": model.city.name,
        "minutes": periods.minutes,
        "breaks": _class_breaks(kmh),
        "total": int(rows["link"].nunique()),
        "lines": lines,
        "names": list(texts(network.names, network.ways.name[network.edges.way[edge_of(links)]])),
        "periods": {
            str(period): [own[name].tolist() for name in ("link", "kmh", "samples")]
            for period, own in cells.groupby("period")
        },
    }
    add_script(page, "cityroute.showSpeeds", data, assets=("speeds.css", "speeds.js"))
    return page


def _factors(speeds: LinkSpeeds) -> Floats:
    """Return the profile's mean time-of-day factor in each period, and then 1 for all day."""
    week = speeds.model.clock.factor.reshape(7, DAY_MINUTES)
    days = np.r_[week[:5].mean(axis=0), week[5:].mean(axis=0)]
    return np.asarray(np.r_[days.reshape(-1, speeds.periods.minutes).mean(axis=1), 1])


def _class_breaks(kmh: pd.Series) -> list[float]:
    """Choose round speeds that divide the links into classes."""
    step = 5 if kmh.median() > 20 else 1
    return sorted(
        {float(max(step * round(one / step), step)) for one in kmh.quantile(CLASS_SHARES)}
    )


def _kerbside_lines(speeds: LinkSpeeds, links: Int64s) -> list[Any]:
    """Return each link's [lat, lon] points, moved `ASIDE_M` toward the side that traffic keeps."""
    lines = shapely.simplify(link_lines(speeds.model.network, links), 10.0**-_DECIMALS)
    points, owner = shapely.get_coordinates(lines, return_index=True)
    scale = METRES_PER_DEGREE * np.array([np.cos(np.radians(points[0, 1])), 1])
    steps = np.diff(points * scale, axis=0) * (np.diff(owner) == 0)[:, None]
    ahead = np.pad(steps, ((0, 1), (0, 0))) + np.pad(steps, ((1, 0), (0, 0)))
    right = ahead[:, ::-1] * [1, -1] / np.hypot(*ahead.T).clip(min=1e-6)[:, None]
    points += (ASIDE_M if speeds.model.drive_on == "right" else -ASIDE_M) * right / scale
    parts = np.split(points[:, ::-1].round(_DECIMALS), 1 + np.flatnonzero(np.diff(owner)))
    return [part.tolist() for part in parts]
