"""A turning diagram: a junction's arms at their true bearings, and a band for each movement."""

import math
from string import ascii_uppercase
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Floats, Int64s
from cityroute.base.language import gettext_noop, tr
from cityroute.render.charts import AWARE, BLIND, OTHERS
from cityroute.render.report import Detail, ReportTable
from cityroute.render.study.figures import count, street

SAME_ARM_DEG = 30.0  # The two carriageways of a divided road meet a junction this far apart.
_HALF_PX, _ARM_PX, _LETTER_PX = (
    150,
    112,
    134,
)  # From the middle: to the edge, a band's end, a label.
_LANE_PX, _WIDEST_PX = 17, 15
_COLOURS = (AWARE, BLIND, OTHERS[0], OTHERS[2], OTHERS[1], OTHERS[3])
_KINDS = {"u_turn": gettext_noop("U-turn"), "none": gettext_noop("No turn")}


def turning_diagram(movements: pd.DataFrame, names: list[str], drive_on: str) -> Detail:
    """`movements` are one junction's, from `movement_flows`, with `from_street` and `to_street`.

    `names` are those of the routings to show: one, or two to compare.
    """
    columns = ["trips", "compare_trips"][: len(names)]
    movements = movements[movements[columns].any(axis=1)]
    arm, bearing = _arms(_bearings(movements["geometry"].to_numpy()))
    streets = pd.Series([*movements["from_street"], *movements["to_street"]])
    named = streets[streets != ""].groupby(arm[streets != ""]).first()
    labels = [f"{_letter(i)}: {street(named.get(i, ''))}" for i in range(len(bearing))]
    entry, way_out = np.split(arm, 2)
    flows = movements.assign(entry=entry, exit=way_out).sort_values("trips", ascending=False)
    how = {"kind": "first", "delay_s": "first", **dict.fromkeys(columns, "sum")}
    flows = flows.groupby(["entry", "exit"], as_index=False).agg(how)
    rows = [
        [
            *(labels[flow[end]] for end in ("entry", "exit")),
            _kind(flow["kind"]),
            *(count(flow[column]) for column in columns),
            tr("{s} s", s=f"{flow['delay_s']:.0f}"),
        ]
        for flow in flows.to_dict("records")
    ]
    table = ReportTable([tr("From"), tr("To"), tr("Turn"), *names, tr("Delay")], rows)
    return Detail(_drawing(flows, columns, bearing, drive_on), table)


def _kind(kind: str) -> str:
    return tr(_KINDS[kind]) if kind in _KINDS else tr(kind).capitalize()


def _bearings(lines: Floats) -> Floats:
    """Away from the junction: along each entry, and then along each exit."""
    near, far = (
        shapely.get_coordinates(np.concatenate([shapely.get_point(lines, at) for at in places]))
        for places in ((1, -2), (0, -1))
    )
    east, north = (far - near).T
    return np.asarray(np.degrees(np.arctan2(east * np.cos(np.radians(near[:, 1])), north)) % 360)


def _arms(bearings: Floats) -> tuple[Int64s, Floats]:
    """The arm of each bearing, numbered clockwise from north, and the bearing of each arm."""
    order = np.argsort(bearings)
    is_first = np.diff(bearings[order], prepend=bearings.max() - 360) > SAME_ARM_DEG
    arm = np.empty(len(order), np.int64)
    arm[order] = (np.cumsum(is_first) - 1) % max(is_first.sum(), 1)
    east, north = (np.bincount(arm, part(np.radians(bearings))) for part in (np.sin, np.cos))
    return arm, np.arctan2(east, north)


def _letter(arm: int) -> str:
    return ascii_uppercase[arm]  # Arms are too far apart for there to be more.


def _drawing(flows: pd.DataFrame, columns: list[str], bearing: Floats, drive_on: str) -> str:
    """Points are complex numbers, with y pointing down as it does in SVG."""
    outward = np.sin(bearing) - 1j * np.cos(bearing)
    kerb = outward * (1j if drive_on == "right" else -1j)  # For a driver who is leaving.
    box = f"{-_HALF_PX} {-_HALF_PX} {2 * _HALF_PX} {2 * _HALF_PX}"
    svg = Element("svg", xmlns="http://www.w3.org/2000/svg", viewBox=box, role="img")
    SubElement(svg, "title").text = tr("Turning diagram, with north at the top")
    for arm, way in enumerate(outward):
        _path(svg, f"M0 0L{_xy((_ARM_PX + 10) * way)}", "#eceff2", 4 * _LANE_PX)
        _text(svg, _LETTER_PX * way, _letter(arm), "#1c2530", 15)
    SubElement(svg, "circle", r=str(2 * _LANE_PX), fill="#eceff2")

    flows = flows.assign(most=flows[columns].max(axis=1)).sort_values("most", ascending=False)
    labels: list[tuple[complex, str, str]] = []
    for flow in flows.to_dict("records"):
        entry, way_out = flow["entry"], flow["exit"]
        lanes = -_LANE_PX * kerb[entry], _LANE_PX * kerb[way_out]
        curve = [
            lanes[0] + _ARM_PX * outward[entry],
            lanes[0] + 0.1 * _ARM_PX * outward[entry],
            lanes[1] + 0.1 * _ARM_PX * outward[way_out],
            lanes[1] + (_ARM_PX - 6) * outward[way_out],
        ]
        shape = "M{}C{} {} {}".format(*map(_xy, curve))
        colour = _COLOURS[entry % len(_COLOURS)]
        width = 1 + (_WIDEST_PX - 1) * flow[columns[-1]] / flows["most"].max()
        if len(columns) > 1:
            before = 1 + (_WIDEST_PX - 1) * flow[columns[0]] / flows["most"].max()
            _path(svg, shape, colour, before).set("opacity", "0.2")
        band = _path(svg, shape, colour, width)
        band.set("opacity", "0.7")
        if not flow[columns[-1]]:
            band.set("stroke-dasharray", "4 3")
        # Only the stretch that a movement has to itself can carry its number.
        places = [_along(curve, share) for share in (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74)]
        at = max(places, key=lambda place: _room(place, [label[0] for label in labels]))
        labels.append((at, _label([flow[column] for column in columns]), colour))
    for arm in flows["exit"].unique():
        base, side = _LANE_PX * kerb[arm] + (_ARM_PX - 6) * outward[arm], 10 * kerb[arm]
        corners = base + side, base + 13 * outward[arm], base - side
        SubElement(svg, "path", d="M{}L{}L{}Z".format(*map(_xy, corners)), fill="#56616c")
    for at, text, colour in labels:
        _text(svg, at, text, colour, 11)
    return tostring(svg, "unicode")


def _label(trips: list[float]) -> str:
    """The trips, or their change. Both numbers would not fit."""
    if len(trips) == 1:
        return count(trips[0])
    change = trips[1] - trips[0]
    return f"{'+' if change > 0 else '−'}{count(abs(change))}" if change else ""


def _along(curve: list[complex], share: float) -> complex:
    weights = (math.comb(3, i) * share**i * (1 - share) ** (3 - i) for i in range(4))
    return sum((weight * point for weight, point in zip(weights, curve, strict=True)), 0j)


def _room(place: complex, taken: list[complex]) -> float:
    """Up to 1, at which a label is clear of all others. It is wider than it is high."""
    gaps = (max(abs((place - other).real) / 32, abs((place - other).imag) / 14) for other in taken)
    return min([1.0, *gaps])


def _xy(point: complex) -> str:
    return f"{point.real:.1f} {point.imag:.1f}"


def _path(svg: Element, shape: str, colour: str, width: float) -> Element:
    style = {"stroke": colour, "stroke-width": f"{width:.1f}"}
    return SubElement(svg, "path", style, d=shape, fill="none")


def _text(svg: Element, at: complex, text: str, colour: str, size_px: int) -> None:
    style = (
        f"font: 700 {size_px}px system-ui, sans-serif; fill: {colour}; stroke: #fff; "
        "stroke-width: 3.5px; paint-order: stroke; text-anchor: middle; dominant-baseline: central"
    )
    SubElement(svg, "text", x=f"{at.real:.1f}", y=f"{at.imag:.1f}", style=style).text = text
