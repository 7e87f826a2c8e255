"""Drawing a sketch on its streets, with a key, a scale and OpenStreetMap's credit.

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
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from shapely.plotting import patch_from_polygon

from cityroute.base.arrays import Floats, ranges
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.model import Network
from cityroute.render.charts import AWARE, OTHERS, printed_fonts
from cityroute.render.plots.sketch import Ink, Sketch

CREDIT = "© OpenStreetMap contributors"
SIDE_IN = 6.3  # The width of a page's text.
MARGIN = 0.08  # Of the longer side.
LEAST_M = 300.0  # Even a short trip is shown with its neighbourhood.
SQUATTEST = 0.6  # The shorter side over the longer.
_STREET_PT = np.array([1.5, 1.4, 1.2, 1.0, 0.8, 0.5, 0.5, 0.4, 0.3, 0.3, 0.3, 0.3, 0.2, 0.2, 0.2])
_DOT_PT = 7.0  # In the key.
_IN_A_DOT = {"color": "white", "ha": "center", "va": "center_baseline", "weight": "bold"}
_BASE, _FREE = "cityroute base", "cityroute free colour"


class _ShownOnce(Figure):
    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """A notebook shows a cell's value, and then again each figure that is still open."""
        from matplotlib import pyplot

        pyplot.close(self)
        return {}


def plot(sketch: Sketch, ax: Axes | None) -> Figure:
    if ax is not None:
        _draw(sketch, ax)
        return ax.figure.figure
    from matplotlib import pyplot

    return _filled(pyplot.figure(FigureClass=_ShownOnce), sketch, SIDE_IN)


def png(sketch: Sketch, side_in: float, dpi: int) -> bytes:
    """It leaves pyplot alone."""
    content = io.BytesIO()
    _filled(Figure(), sketch, side_in).savefig(content, format="png", dpi=dpi)
    return content.getvalue()


def _filled(figure: Figure, sketch: Sketch, side_in: float) -> Figure:
    figure.set_layout_engine("constrained")
    shape = _draw(sketch, figure.add_subplot())
    figure.set_size_inches(tuple(side_in * shape / shape.max()))
    return figure


def _draw(sketch: Sketch, ax: Axes) -> Floats:
    """Beside what was drawn there before. Returns the view's width and height in metres."""
    for artist in ax.get_children():
        if artist.get_gid() == _BASE:
            artist.remove()
    for ink in sketch.inks:
        _draw_ink(ink, ax)
    box, size_m = _view(ax, sketch.network)
    ax.set(xlim=box[:, 0], ylim=box[:, 1], xticks=[], yticks=[])
    ax.set_aspect(1 / math.cos(math.radians(box[:, 1].mean())))
    for spine in ax.spines.values():
        spine.set(visible=True, color="#b8c0c8")
    for artist in (*_streets(sketch.network, box, size_m), _scale(ax, box, size_m), _credit()):
        ax.add_artist(artist).set_gid(_BASE)
    if ax.get_legend_handles_labels()[0]:
        font = {"family": printed_fonts(), "size": 8}
        key = ax.legend(title=sketch.key_title or None, prop=font, title_fontproperties=font)
        key.set(alignment="left", zorder=9)
        for text in (key.get_title(), *key.get_texts()):
            text.set_parse_math(False)
    return size_m


def _draw_ink(ink: Ink, ax: Axes) -> None:
    shapes, owner = shapely.get_parts(np.asarray(ink.shapes, object), return_index=True)
    if not len(shapes):
        return
    size, colour = np.broadcast_to(ink.size, len(ink.shapes))[owner], ink.colour or _free_colour(ax)
    points, kind = shapely.get_coordinates(shapes), shapely.get_dimensions(shapes[0])
    dashes = (0, (2.2, 1.6)) if ink.dashed else "solid"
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
        _add_to_key(ax, ink, color=colour, linestyle="", marker="o", markersize=_DOT_PT)
        for (lon, lat), text, side in zip(points, ink.texts, size, strict=False):
            ax.text(lon, lat, str(text), _IN_A_DOT, size=0.55 * side, zorder=5)
    elif kind == 1:
        lines = np.split(points, shapely.get_num_coordinates(shapes).cumsum()[:-1])
        caps = "butt" if ink.dashed else "round"
        drawn = LineCollection(lines, linewidths=size, colors=colour, linestyles=dashes, zorder=3)
        ax.add_collection(drawn).set(capstyle=caps, joinstyle="round")
        _add_to_key(ax, ink, color=colour, linestyle=dashes, linewidth=min(size.max(), 2.5))
    else:
        for shape in shapes:
            ax.add_patch(patch_from_polygon(shape, facecolor=colour, linewidth=0, zorder=1))
        _add_to_key(ax, ink, color=colour, linewidth=7, solid_capstyle="butt")


def _add_to_key(ax: Axes, ink: Ink, **look: Any) -> None:
    ax.add_line(Line2D([], [], label=ink.label, gid=None if ink.colour else _FREE, **look))


def _free_colour(ax: Axes) -> str:
    colours = AWARE, *OTHERS
    return colours[sum(line.get_gid() == _FREE for line in ax.lines) % len(colours)]


def _view(ax: Axes, network: Network) -> tuple[Floats, Floats]:
    """Its two corners, and its size in metres."""
    drawn = ax.dataLim.get_points()
    low, high = drawn if np.isfinite(drawn).all() else np.reshape(network.bounds, (2, 2))
    middle = (low + high) / 2
    per_degree_m = METRES_PER_DEGREE * np.cos(np.radians([middle[1], 0]))
    size_m = ((high - low) * per_degree_m).clip(min=LEAST_M)
    size_m = (size_m + 2 * MARGIN * size_m.max()).clip(min=SQUATTEST * size_m.max())
    return middle + np.outer([-0.5, 0.5], size_m / per_degree_m), size_m


def _streets(network: Network, box: Floats, size_m: Floats) -> list[Line2D]:
    """One broken line for each class of road, so that a whole city stays a small PDF."""
    first, points = (
        network.edges.first_point,
        np.column_stack([network.points.lon, network.points.lat]),
    )
    seen = (np.maximum.reduceat(points, first[:-1]) >= box[0]).all(axis=1)
    seen &= (np.minimum.reduceat(points, first[:-1]) <= box[1]).all(axis=1)
    classes = network.ways.road_class[network.edges.way]
    boldness = float(np.clip(math.sqrt(3000 / size_m.max()), 0.4, 1.6))
    lines = []
    for kind in np.unique(classes[seen]):
        edges = np.flatnonzero(seen & (classes == kind))
        _, taken = ranges(first[edges], first[edges + 1])
        broken = np.insert(points[taken], np.diff(first)[edges].cumsum(), np.nan, axis=0)
        width = boldness * _STREET_PT[kind]
        lines.append(Line2D(*broken.T, color="#59636e", alpha=0.3, linewidth=width, zorder=2))
    return lines


def _scale(ax: Axes, box: Floats, size_m: Floats) -> AnchoredSizeBar:
    power = 10 ** math.floor(math.log10(size_m[0] / 4))
    metres = max(step * power for step in (1, 2, 5) if step * power <= size_m[0] / 4)
    words = f"{metres} m" if metres < 1000 else f"{metres // 1000} km"
    degrees = metres / size_m[0] * (box[1, 0] - box[0, 0])
    bar = AnchoredSizeBar(
        ax.transData, degrees, words, "lower left", 0.3, fontproperties={"size": 8}, frameon=False
    )
    bar.txt_label.get_children()[0].set_path_effects(_haloed())
    return bar


def _credit() -> AnchoredText:
    look = {"size": 6.5, "color": "#4a5560", "path_effects": _haloed()}
    return AnchoredText(CREDIT, "lower right", borderpad=0.3, prop=look, frameon=False)


def _haloed() -> list[patheffects.AbstractPathEffect]:
    return [patheffects.withStroke(linewidth=2.5, foreground="white")]
