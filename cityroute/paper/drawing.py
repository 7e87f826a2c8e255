"""Drawing a table network with its turn-aware and turn-blind routes."""

import math
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, atomic_path
from cityroute.base.language import tr
from cityroute.paper.network import TableNetwork
from cityroute.paper.routes import BlindTableRoute, TableRoute, describe, format_time
from cityroute.render.charts import AWARE, BLIND, NEUTRAL, Chart
from cityroute.render.report import Report, Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

Positions = dict[str, tuple[float, float]]

KINDS = ("svg", "png", "pdf", "html")
MAX_NODES, MAX_ARCS = 200, 1000  # Beyond these a picture is unreadable, and slow to lay out.
BEND = 0.18  # Of an arc's length: keeps the two directions of a street apart.
INCHES_PER_ROOT_NODE = 1.9  # Times √nodes, a width that gives every arc room for its label.
AWARE_STROKE: dict[str, Any] = {"color": AWARE, "linewidth": 3.5}
BLIND_STROKE: dict[str, Any] = {"color": BLIND, "linewidth": 1.8, "linestyle": "--"}
PLAIN_STROKE: dict[str, Any] = {"color": NEUTRAL, "linewidth": 0.8}


def draw(network: TableNetwork, route: TableRoute, blind: BlindTableRoute, path: PathLike) -> Path:
    """Write the drawing in the format that the path's suffix names, and return the path."""
    final = Path(path).expanduser()
    kind = final.suffix.lower().removeprefix(".")
    if kind not in KINDS:
        raise InputError(f"Cannot draw {final.name}: end its name with .svg, .png, .pdf or .html.")
    if len(network.nodes) > MAX_NODES or len(network.arcs) > MAX_ARCS:
        raise InputError(
            f"A drawing holds up to {MAX_NODES} nodes and {MAX_ARCS:,} arcs, and here are "
            f"{len(network.nodes):,} and {len(network.arcs):,}: solve it without one."
        )
    width_in = max(INCHES_PER_ROOT_NODE * math.sqrt(len(network.nodes)), 6)
    caption = tr("Each arc shows its time L. The routes' times include their turns.")
    chart = Chart(caption, partial(_paint, network, route, blind), (width_in, 0.75 * width_in))
    if kind == "html":
        title = tr("From {start} to {end}", start=route.nodes[0], end=route.nodes[-1])
        Report(title, sections=[Section(tr("Routes"), [*describe(route, blind), chart])]).save(
            final
        )
    else:
        with atomic_path(final) as scratch:
            scratch.write_bytes(chart.image(kind))
    return final


def lay_out(network: TableNetwork, orig: str, dest: str) -> Positions:
    """Spread the nodes evenly, with the origin on the left and the destination on the right."""
    graph = nx.Graph(list(network.arcs))
    for part in list(nx.connected_components(graph)):
        if orig not in part:
            graph.add_edge(orig, min(part), weight=2)
    spots = {name: complex(*xy) for name, xy in nx.kamada_kawai_layout(graph).items()}
    turn = np.exp(-1j * np.angle(spots[dest] - spots[orig]))
    return {name: ((spot * turn).real, (spot * turn).imag) for name, spot in spots.items()}


def _paint(network: TableNetwork, route: TableRoute, blind: BlindTableRoute, axes: "Axes") -> None:
    positions = lay_out(network, route.nodes[0], route.nodes[-1])
    nodes = {name: _node(axes, name, at) for name, at in positions.items()}
    arcs, on_route, on_blind = (
        set(network.arcs),
        set(pairwise(route.nodes)),
        set(pairwise(blind.nodes)),
    )
    for arc, ticks in zip(network.arcs, network.arc_ticks, strict=True):
        bend = BEND if arc[::-1] in arcs else 0.0
        strokes = [AWARE_STROKE] * (arc in on_route) + [BLIND_STROKE] * (arc in on_blind)
        if arc[0] != arc[1]:
            for stroke in strokes or [PLAIN_STROKE]:
                _arrow(axes, nodes[arc[0]], nodes[arc[1]], bend, stroke)
            tail, head = (complex(*positions[name]) for name in arc)
            middle = (tail + head) / 2 - 0.5j * bend * (head - tail)
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}
            time = format_time(network.time(ticks))
            axes.text(
                middle.real, middle.imag, time, ha="center", va="center", size=9, bbox=box, zorder=5
            )
    cost = (
        tr("illegal") if blind.banned_turns else tr("takes {time}", time=format_time(blind.time_s))
    )
    axes.plot(
        [], [], **AWARE_STROKE, label=tr("Turn-aware: {route}", route=format_time(route.time_s))
    )
    axes.plot(
        [],
        [],
        **BLIND_STROKE,
        label=tr(
            "Turn-blind: promises {time}, {cost}", time=format_time(blind.promised_s), cost=cost
        ),
    )
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2)
    axes.update_datalim(list(positions.values()))
    axes.margins(0.07)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()


def _node(axes: "Axes", name: str, at: tuple[float, float]) -> "Text":
    shape = "circle,pad=0.35" if len(name) <= 2 else "round,pad=0.4"
    box = {"boxstyle": shape, "fc": "#F4F6F8", "ec": NEUTRAL}
    return axes.text(*at, name, ha="center", va="center", weight="bold", bbox=box)


def _arrow(axes: "Axes", tail: "Text", head: "Text", bend: float, stroke: dict[str, Any]) -> None:
    """Draw an arc. Call it after the nodes are drawn, since it stops at their outlines."""
    from matplotlib.patches import FancyArrowPatch

    patch = FancyArrowPatch(
        tail.get_position(),
        head.get_position(),
        patchA=tail.get_bbox_patch(),
        patchB=head.get_bbox_patch(),
        arrowstyle="-|>",
        connectionstyle=f"arc3,rad={bend}",
        mutation_scale=13,
        joinstyle="miter",
        zorder=4,
        **stroke,
    )
    axes.add_artist(patch)
