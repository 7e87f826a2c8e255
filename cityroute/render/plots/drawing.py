"""Drawing a `PlotSpec` over its streets, with a legend, a scale bar and OpenStreetMap's credit.

The axes are in degrees, so that GeoPandas can draw on them too.
"""

import io
import math
from typing import Any

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredText
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from shapely.plotting import patch_from_polygon

from cityroute.base.arrays import Floats, ranges
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.model import Network
from cityroute.render.charts import AWARE, OTHERS, printed_fonts
from cityroute.render.plots.specs import PlotLayer, PlotSpec

CREDIT = "© OpenStreetMap contributors"
SIDE_IN = 6.3  # A figure's longer side: the width of the text on a printed page.
MARGIN = 0.08  # The space round the layers, as a share of their longer side.
MIN_SIDE_M = 300.0  # Even a short trip is shown with its neighbourhood.
MIN_ASPECT = 0.6  # The least ratio of the view's shorter side to its longer one.
# The width of a street in points, by `RoadClass`.
_STREET_PT = np.array([1.5, 1.4, 1.2, 1.0, 0.8, 0.5, 0.5, 0.4, 0.3, 0.3, 0.3, 0.3, 0.2, 0.2, 0.2])
_DOT_PT = 7.0  # The size of a dot in the legend.
_DOT_TEXT_STYLE = {"color": "white", "ha": "center", "va": "center_baseline", "weight": "bold"}
# Group ids, by which a later plot on the same axes recognizes the artists of an earlier one.
_BASE_MAP_GID, _AUTO_COLOUR_GID = "cityroute base", "cityroute free colour"


class _ShownOnce(Figure):
    """A pyplot figure that a notebook displays once, and not twice."""

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """Close the figure, as a notebook shows a cell's value and then every open figure."""
        from matplotlib import pyplot

        pyplot.close(self)
        return {}


class _Beside(patheffects.AbstractPathEffect):
    """Draws a line to the "left" or "right" of its course, by half its width at any scale."""

    def __init__(self, side: str) -> None:
        super().__init__()
        self._turn = 1j if side == "left" else -1j

    def draw_path(
        self, renderer: Any, gc: Any, tpath: Any, affine: Any, rgbFace: Any = None
    ) -> None:
        points = affine.transform(tpath.vertices) @ [1, 1j]
        ahead = np.exp(1j * np.angle(np.gradient(points)))
        points += self._turn * ahead * renderer.points_to_pixels(gc.get_linewidth() / 2)
        renderer.draw_path(gc, Path(np.c_[points.real, points.imag]), IdentityTransform())


def plot(spec: PlotSpec, ax: Axes | None) -> Figure:
    """Draw a plot on the given axes, or else on a new pyplot figure, and return the figure."""
    if ax is not None:
        _draw(spec, ax)
        return ax.figure.figure
    from matplotlib import pyplot

    return _fill_figure(pyplot.figure(FigureClass=_ShownOnce), spec, SIDE_IN)


def png(spec: PlotSpec, side_in: float, dpi: int) -> bytes:
    """Render a plot as PNG, `side_in` inches on its longer side, without using pyplot."""
    content = io.BytesIO()
    _fill_figure(Figure(), spec, side_in).savefig(content, format="png", dpi=dpi)
    return content.getvalue()


def _fill_figure(figure: Figure, spec: PlotSpec, side_in: float) -> Figure:
    """Draw a plot on an empty figure, and give the figure the proportions of the map."""
    figure.set_layout_engine("constrained")
    shape = _draw(spec, figure.add_subplot())
    figure.set_size_inches(tuple(side_in * shape / shape.max()))
    return figure


def _draw(spec: PlotSpec, ax: Axes) -> Floats:
    """Add a plot to the axes, and return the width and height of the view in metres.

    The layers of earlier plots stay. Their streets, scale bar and credit are drawn anew, for a view
    that covers them all.
    """
    for artist in ax.get_children():
        if artist.get_gid() == _BASE_MAP_GID:
            artist.remove()
    for layer in spec.layers:
        _draw_layer(layer, ax)
    box, size_m = _extent(ax, spec.network)
    ax.set(xlim=box[:, 0], ylim=box[:, 1], xticks=[], yticks=[])
    ax.set_aspect(1 / math.cos(math.radians(box[:, 1].mean())))
    for spine in ax.spines.values():
        spine.set(visible=True, color="#b8c0c8")
    credit = [_credit()] * spec.network.from_osm
    for artist in (*_streets(spec.network, box, size_m), _scale_bar(ax, box, size_m), *credit):
        ax.add_artist(artist).set_gid(_BASE_MAP_GID)
    if ax.get_legend_handles_labels()[0]:
        font = {"family": printed_fonts(), "size": 8}
        legend = ax.legend(title=spec.legend_title or None, prop=font, title_fontproperties=font)
        legend.set(alignment="left", zorder=9)
        for text in (legend.get_title(), *legend.get_texts()):
            text.set_parse_math(False)
    return size_m


def _draw_layer(layer: PlotLayer, ax: Axes) -> None:
    """Draw one layer's points, lines or polygons, and give it an entry in the legend."""
    shapes, owner = shapely.get_parts(np.asarray(layer.shapes, object), return_index=True)
    if not len(shapes):
        return
    size, colour = (
        np.broadcast_to(layer.size, len(layer.shapes))[owner],
        layer.colour or _next_colour(ax),
    )
    points, kind = shapely.get_coordinates(shapes), shapely.get_dimensions(shapes[0])
    dashes = (0, (2.2, 1.6)) if layer.dashed else "solid"
    ax.update_datalim(points)
    if kind == 0:
        edge = np.minimum(size / 8, 1)
        ax.scatter(
            points[:, 0],
            points[:, 1],
            s=size**2,
            c=colour,
            edgecolors="white",
            linewidths=edge,
            zorder=4,
        )
        _add_to_legend(ax, layer, color=colour, linestyle="", marker="o", markersize=_DOT_PT)
        for (lon, lat), text, side in zip(points, layer.texts, size, strict=False):
            ax.text(lon, lat, str(text), _DOT_TEXT_STYLE, size=0.55 * side, zorder=5)
    elif kind == 1:
        lines = np.split(points, shapely.get_num_coordinates(shapes).cumsum()[:-1])
        caps = "butt" if layer.dashed else "round"
        drawn = LineCollection(lines, linewidths=size, colors=colour, linestyles=dashes, zorder=3)
        ax.add_collection(drawn).set(capstyle=caps, joinstyle="round")
        if layer.side:
            drawn.set_path_effects([_Beside(layer.side)])
        _add_to_legend(ax, layer, color=colour, linestyle=dashes, linewidth=min(size.max(), 2.5))
    else:
        for shape in shapes:
            ax.add_patch(patch_from_polygon(shape, facecolor=colour, linewidth=0, zorder=1))
        _add_to_legend(ax, layer, color=colour, linewidth=7, solid_capstyle="butt")


def _add_to_legend(ax: Axes, layer: PlotLayer, **style: Any) -> None:
    """Add an empty line, which stands for the layer in the legend if the layer has a label."""
    ax.add_line(
        Line2D([], [], label=layer.label, gid=None if layer.colour else _AUTO_COLOUR_GID, **style)
    )


def _next_colour(ax: Axes) -> str:
    """Choose the colour of a layer that names none: the next that these axes have not used."""
    colours = AWARE, *OTHERS
    return colours[sum(line.get_gid() == _AUTO_COLOUR_GID for line in ax.lines) % len(colours)]


def _extent(ax: Axes, network: Network) -> tuple[Floats, Floats]:
    """Fit a view to all that is drawn. Returns its (lon, lat) corners, and its size in metres."""
    drawn = ax.dataLim.get_points()
    low, high = drawn if np.isfinite(drawn).all() else np.reshape(network.bounds, (2, 2))
    middle = (low + high) / 2
    per_degree_m = METRES_PER_DEGREE * np.cos(np.radians([middle[1], 0]))
    size_m = ((high - low) * per_degree_m).clip(min=MIN_SIDE_M)
    size_m = (size_m + 2 * MARGIN * size_m.max()).clip(min=MIN_ASPECT * size_m.max())
    return middle + np.outer([-0.5, 0.5], size_m / per_degree_m), size_m


def _streets(network: Network, box: Floats, size_m: Floats) -> list[Line2D]:
    """Draw the streets in view as one NaN-separated line per road class, which keeps PDFs small."""
    first, points = (
        network.edges.first_point,
        np.column_stack([network.points.lon, network.points.lat]),
    )
    visible = (np.maximum.reduceat(points, first[:-1]) >= box[0]).all(axis=1)
    visible &= (np.minimum.reduceat(points, first[:-1]) <= box[1]).all(axis=1)
    classes = network.ways.road_class[network.edges.way]
    boldness = float(np.clip(math.sqrt(3000 / size_m.max()), 0.4, 1.6))
    lines = []
    for kind in np.unique(classes[visible]):
        edges = np.flatnonzero(visible & (classes == kind))
        _, taken = ranges(first[edges], first[edges + 1])
        broken = np.insert(points[taken], np.diff(first)[edges].cumsum(), np.nan, axis=0)
        width = boldness * _STREET_PT[kind]
        lines.append(Line2D(*broken.T, color="#59636e", alpha=0.3, linewidth=width, zorder=2))
    return lines


def _scale_bar(ax: Axes, box: Floats, size_m: Floats) -> AnchoredSizeBar:
    """Make a scale bar of a round length, at most a quarter of the view's width."""
    power = 10 ** math.floor(math.log10(size_m[0] / 4))
    metres = max(step * power for step in (1, 2, 5) if step * power <= size_m[0] / 4)
    words = f"{metres} m" if metres < 1000 else f"{metres // 1000} km"
    degrees = metres / size_m[0] * (box[1, 0] - box[0, 0])
    bar = AnchoredSizeBar(
        ax.transData, degrees, words, "lower left", 0.3, fontproperties={"size": 8}, frameon=False
    )
    bar.txt_label.get_children()[0].set_path_effects(_halo())
    return bar


def _credit() -> AnchoredText:
    style = {"size": 6.5, "color": "#4a5560", "path_effects": _halo()}
    return AnchoredText(CREDIT, "lower right", borderpad=0.3, prop=style, frameon=False)


def _halo() -> list[patheffects.AbstractPathEffect]:
    return [patheffects.withStroke(linewidth=2.5, foreground="white")]
