"""The maps in reports: layers of sized lines or dots with tooltips, and numbered pins."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import folium
import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Floats
from cityroute.base.geodesy import bounds_of
from cityroute.network.model import Network
from cityroute.render.maps.page import add_script, street_map

OUTLIER_SHARE = 0.02  # The share of what is drawn that the initial view may miss on each side.
_DECIMALS = 5  # A metre.


class MapLayer(NamedTuple):
    """Lines or dots of one colour.

    `table` has a row for each: its `geometry`, its `size` in pixels, and the text of its tooltip,
    `tip`, whose first line is set in bold.
    """

    name: str
    colour: str
    table: pd.DataFrame
    cased: bool = False  # Edged in white, and drawn over the other layers.
    side: str = ""  # "left" or "right" draws each line beside its course, as seen along it.


class NumberedPin(NamedTuple):
    """A marker that is numbered by its place in a list, with `text` as its tooltip."""

    lat: float
    lon: float
    text: str
    drawing: str = ""  # An `<svg>` element, shown on a click.


def layered_map(
    network: Network,
    title: str,
    layers: Sequence[MapLayer],
    *,
    scale: Sequence[tuple[float, str]] = (),
    spots: Sequence[NumberedPin] = (),
    spots_name: str = "",
) -> folium.Map:
    """Map some layers, bottom first, with a legend.

    `scale` lists sizes in pixels for the legend to explain, each with its label. `spots` are
    numbered from 1, and the legend calls them `spots_name`.
    """
    layers = sorted((layer for layer in layers if len(layer.table)), key=lambda layer: layer.cased)
    seen = np.vstack([np.empty((0, 2)), *map(_core_box, layers), *(spot[:2] for spot in spots)])
    bounds = bounds_of(seen) if len(seen) else network.bounds
    page = street_map(network, bounds, title)
    data = {
        "bounds": [bounds[1::-1], bounds[:1:-1]],
        "layers": [{**layer._asdict(), "table": _features(layer)} for layer in layers],
        "scale": scale,
        "spots": [spot._asdict() for spot in spots],
        "spotsName": spots_name,
    }
    add_script(page, "cityroute.showLayers", data, assets=("traffic.css", "traffic.js"))
    return page


def _core_box(layer: MapLayer) -> Floats:
    """Find two (lat, lon) corners of a box round nearly all of a layer, weighted by size.

    A cased layer is the subject of its map, so its box holds all of it.
    """
    shapes, size = layer.table["geometry"].to_numpy(), layer.table["size"].to_numpy(float)
    places, owner = shapely.get_coordinates(shapes, return_index=True)
    share = 0 if layer.cased else OUTLIER_SHARE
    weights = size[owner] ** 2
    return np.quantile(
        places[:, ::-1], [share, 1 - share], axis=0, weights=weights, method="inverted_cdf"
    )


def _features(layer: MapLayer) -> list[dict[str, Any]]:
    """Describe a layer's rows as JSON data, the largest last so that they are drawn on top.

    Lines that have the same tooltip are merged, which makes the page smaller.
    """
    table = layer.table.sort_values("size", kind="stable")
    shapes: Array = table["geometry"].to_numpy()
    kept = np.arange(len(table))
    if (shapely.get_dimensions(shapes) == 1).all():
        group = pd.factorize(table["tip"])[0]
        parts, owner = shapely.get_parts(shapes, return_index=True)
        order = np.argsort(group[owner], kind="stable")
        joined = shapely.multilinestrings(parts[order], indices=group[owner][order])
        shapes = shapely.simplify(
            shapely.line_merge(joined, directed=bool(layer.side)), 10.0**-_DECIMALS
        )
        kept = np.unique(group, return_index=True)[1]
    return [
        {
            "parts": [
                shapely.get_coordinates(part)[:, ::-1].round(_DECIMALS).tolist()
                for part in shapely.get_parts(shape)
            ],
            "size": round(size, 1),
            "tip": tip.split("\n"),
        }
        for shape, size, tip in zip(
            shapes, table["size"].iloc[kept], table["tip"].iloc[kept], strict=True
        )
    ]
