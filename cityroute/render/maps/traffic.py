"""The maps of a study: layers of lines or dots with a few words each, and numbered spots."""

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

OUTLYING = 0.02  # The share of what is drawn that the first view may miss on each side.
_DECIMALS = 5  # A metre.


class Marks(NamedTuple):
    """One layer. Its `table` has a `geometry`, a `size` in pixels and a `tip`, whose first line
    is set in bold.
    """

    name: str
    colour: str
    table: pd.DataFrame
    cased: bool = False  # Edged in white, and drawn over the other layers.


class Spot(NamedTuple):
    lat: float
    lon: float
    text: str
    drawing: str = ""  # An `<svg>` element, shown on a click.


def marks_map(
    network: Network,
    title: str,
    layers: Sequence[Marks],
    *,
    scale: Sequence[tuple[float, str]] = (),
    spots: Sequence[Spot] = (),
    spots_name: str = "",
) -> folium.Map:
    """Later layers lie on top. `scale` has the widths to explain in the key, and their labels."""
    layers = sorted((layer for layer in layers if len(layer.table)), key=lambda layer: layer.cased)
    seen = np.vstack([np.empty((0, 2)), *map(_core, layers), *(spot[:2] for spot in spots)])
    bounds = bounds_of(seen) if len(seen) else network.bounds
    page = street_map(network, bounds, title)
    data = {
        "bounds": [bounds[1::-1], bounds[:1:-1]],
        "layers": [{**layer._asdict(), "table": _marks(layer.table)} for layer in layers],
        "scale": scale,
        "spots": [spot._asdict() for spot in spots],
        "spotsName": spots_name,
    }
    add_script(page, "cityroute.showMarks", data, assets=("traffic.css", "traffic.js"))
    return page


def _core(layer: Marks) -> Floats:
    """Two corners of the box that holds nearly all of a layer's ink."""
    shapes, size = layer.table["geometry"].to_numpy(), layer.table["size"].to_numpy(float)
    places, owner = shapely.get_coordinates(shapes, return_index=True)
    share = 0 if layer.cased else OUTLYING
    weights = size[owner] ** 2
    return np.quantile(
        places[:, ::-1], [share, 1 - share], axis=0, weights=weights, method="inverted_cdf"
    )


def _marks(table: pd.DataFrame) -> list[dict[str, Any]]:
    """The largest last. Lines that meet and have the same tip become one."""
    table = table.sort_values("size", kind="stable")
    shapes: Array = table["geometry"].to_numpy()
    kept = np.arange(len(table))
    if (shapely.get_dimensions(shapes) == 1).all():
        group = pd.factorize(table["tip"])[0]
        parts, owner = shapely.get_parts(shapes, return_index=True)
        order = np.argsort(group[owner], kind="stable")
        joined = shapely.multilinestrings(parts[order], indices=group[owner][order])
        shapes = shapely.simplify(shapely.line_merge(joined), 10.0**-_DECIMALS)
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
