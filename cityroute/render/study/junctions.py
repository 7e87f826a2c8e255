"""The junctions in a study's report: a table, pins for the map, and turning diagrams.

A turning diagram shows a junction's arms at their true bearings, with a band for each movement
whose width shows its trips.
"""

import math
from collections.abc import Sequence
from string import ascii_uppercase
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Floats, Int64s
from cityroute.base.language import gettext_noop, tr
from cityroute.base.options import command
from cityroute.network.model import Network
from cityroute.render.charts import AWARE, BLIND, OTHERS
from cityroute.render.maps.traffic import NumberedPin
from cityroute.render.report import Detail, ReportTable
from cityroute.render.study.formatting import duration_column, format_trips, street_label
from cityroute.routing.model import Model
from cityroute.studies.trips.junctions import StudiedJunction

JUNCTIONS_SHOWN = 15
SAME_ARM_DEG = 30.0  # The two carriageways of a divided road meet a junction this far apart.
# The distances from the centre to the drawing's edge, to a band's end, and to an arm's letter.
_HALF_PX, _ARM_PX, _LETTER_PX = 150, 112, 134
_LANE_PX, _WIDEST_PX = 17, 15  # A band's offset from its arm's axis, and its greatest width.
_COLOURS = (AWARE, BLIND, OTHERS[0], OTHERS[2], OTHERS[1], OTHERS[3])
_KINDS = {"u_turn": gettext_noop("U-turn"), "none": gettext_noop("No turn")}


def junction_views(
    junctions: Sequence[StudiedJunction],
    movements: pd.DataFrame,
    names: list[str],
    model: Model,
    *others: Network,
) -> tuple[ReportTable, list[NumberedPin]]:
    """Present ranked junctions as a table whose rows open to turning diagrams, and as map pins.

    `movements` is from `movement_flows`. `names` labels its columns of trips: one name for a single
    routing, or two for a comparison. `others` may name the roads that the model's network lacks.
    """
    streets = pd.concat(
        pd.Series(one.names).take(one.ways.name).set_axis(one.shown_ids("way", one.ways.id))
        for one in (model.network, *others)
    )
    streets = streets[~streets.index.duplicated()]
    rows, details, pins = [], list[Detail | None](), []
    delays = duration_column(junction.delay_s for junction in junctions)
    for rank, junction in enumerate(junctions, 1):
        nodes = model.network.shown_ids("node", junction.nodes)
        here = pd.DataFrame(movements[movements["via_node"].isin(nodes)])
        for end in ("from", "to"):
            here[f"{end}_street"] = here[f"{end}_way"].map(streets).fillna("")
        trips = [here[column].sum() for column in ("trips", "compare_trips")[: len(names)]]
        detail = turning_diagram(here, names, model.drive_on) if any(trips) else None
        name = " × ".join(junction.streets[:2]) or tr("Unnamed roads")
        if len(names) > 1:
            figures = [*map(format_trips, trips)]
        else:
            per_trip = junction.trips and tr("{s} s", s=f"{junction.delay_s / junction.trips:.0f}")
            figures = [
                str(delays[rank - 1]),
                format_trips(junction.trips),
                per_trip or "–",
            ]
        place = f"{junction.lat:.5f},{junction.lon:.5f}"
        rows.append((rank, name, *figures, tr("yes") if junction.signals else tr("no"), place))
        details.append(detail)
        text = f"{name}: " + (
            tr("{count} trips", count=" → ".join(figures)) if names[1:] else figures[0]
        )
        pins.append(NumberedPin(junction.lat, junction.lon, text, detail.drawing if detail else ""))
    columns = (
        [tr("Trips: {name}", name=name) for name in names]
        if names[1:]
        else [tr("Delay"), tr("Trips"), tr("Per trip")]
    )
    inspect = command(f"inspect --at {tr('Location').upper()}", python="Router.movements()")
    caption = tr(
        "Click a junction for its turning diagram. To see all its movements and "
        "their prices: {command}",
        command=inspect.strip("`"),
    )
    # With no-break spaces, the heading keeps its column wide enough on a phone.
    unbroken = tr("Streets that meet").replace(" ", "\xa0")
    return ReportTable(
        ["", unbroken, *columns, tr("Signals"), tr("Location")], rows, caption, details
    ), pins


def turning_diagram(movements: pd.DataFrame, names: list[str], drive_on: str) -> Detail:
    """Draw one junction's turning diagram, and tabulate its movements from arm to arm.

    `movements` are the junction's rows from `movement_flows`, with `from_street` and `to_street`
    added. `names` labels the columns of trips: one name, or two for a comparison.
    """
    columns = ["trips", "compare_trips"][: len(names)]
    movements = movements[movements[columns].any(axis=1)]
    arm, bearing = _arms(_bearings(movements["geometry"].to_numpy()))
    streets = pd.Series([*movements["from_street"], *movements["to_street"]])
    named = streets[streets != ""].groupby(arm[streets != ""]).first()
    labels = [f"{_letter(i)}: {street_label(named.get(i, ''))}" for i in range(len(bearing))]
    entry, way_out = np.split(arm, 2)
    flows = movements.assign(entry=entry, exit=way_out).sort_values("trips", ascending=False)
    how = {"kind": "first", "delay_s": "first", **dict.fromkeys(columns, "sum")}
    flows = flows.groupby(["entry", "exit"], as_index=False).agg(how)
    rows = [
        [
            *(labels[flow[end]] for end in ("entry", "exit")),
            _turn_label(flow["kind"]),
            *(format_trips(flow[column]) for column in columns),
            tr("{s} s", s=f"{flow['delay_s']:.0f}"),
        ]
        for flow in flows.to_dict("records")
    ]
    table = ReportTable([tr("From"), tr("To"), tr("Turn"), *names, tr("Delay")], rows)
    return Detail(_drawing(flows, columns, bearing, drive_on), table)


def _turn_label(kind: str) -> str:
    return tr(_KINDS[kind]) if kind in _KINDS else tr(kind).capitalize()


def _bearings(lines: Floats) -> Floats:
    """Measure bearings away from the junction, in degrees: of all entries, then of all exits."""
    near, far = (
        shapely.get_coordinates(np.concatenate([shapely.get_point(lines, at) for at in places]))
        for places in ((1, -2), (0, -1))
    )
    east, north = (far - near).T
    return np.asarray(np.degrees(np.arctan2(east * np.cos(np.radians(near[:, 1])), north)) % 360)


def _arms(bearings: Floats) -> tuple[Int64s, Floats]:
    """Cluster bearings into arms, numbered clockwise from north.

    Returns the arm of each bearing, and each arm's mean bearing in radians.
    """
    order = np.argsort(bearings)
    is_first = np.diff(bearings[order], prepend=bearings.max() - 360) > SAME_ARM_DEG
    arm = np.empty(len(order), np.int64)
    arm[order] = (np.cumsum(is_first) - 1) % max(is_first.sum(), 1)
    east, north = (np.bincount(arm, part(np.radians(bearings))) for part in (np.sin, np.cos))
    return arm, np.arctan2(east, north)


def _letter(arm: int) -> str:
    return ascii_uppercase[arm]  # Arms are `SAME_ARM_DEG` apart, so there are at most 12.


def _drawing(flows: pd.DataFrame, columns: list[str], bearing: Floats, drive_on: str) -> str:
    """Draw the arms and the bands of `flows` as an `<svg>` element.

    Points are complex numbers, with the imaginary axis pointing down as y does in SVG.
    """
    outward = np.sin(bearing) - 1j * np.cos(bearing)
    kerb = outward * (1j if drive_on == "right" else -1j)  # Toward a leaving driver's kerb.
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
        # Bands overlap at their ends, so the label goes near the middle, where there is most room.
        places = [
            _bezier_point(curve, share)
            for share in (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82, 0.1)
        ]
        at = max(places, key=lambda place: _clearance(place, [label[0] for label in labels]))
        labels.append((at, _label([flow[column] for column in columns]), colour))
    for arm in flows["exit"].unique():
        base, side = _LANE_PX * kerb[arm] + (_ARM_PX - 6) * outward[arm], 10 * kerb[arm]
        corners = base + side, base + 13 * outward[arm], base - side
        SubElement(svg, "path", d="M{}L{}L{}Z".format(*map(_xy, corners)), fill="#56616c")
    for at, text, colour in labels:
        _text(svg, at, text, colour, 11)
    return tostring(svg, "unicode")


def _label(trips: list[float]) -> str:
    """Label a band with its trips or, in a comparison, with their change: both would not fit."""
    if len(trips) == 1:
        return format_trips(trips[0])
    change = trips[1] - trips[0]
    return f"{'+' if change > 0 else '−'}{format_trips(abs(change))}" if change else ""


def _bezier_point(curve: list[complex], share: float) -> complex:
    """Find the point at a parameter from 0 to 1 on a cubic Bézier curve."""
    weights = (math.comb(3, i) * share**i * (1 - share) ** (3 - i) for i in range(4))
    return sum((weight * point for weight, point in zip(weights, curve, strict=True)), 0j)


def _clearance(place: complex, taken: list[complex]) -> float:
    """Score a place for a label from 0, on top of another label, to 1, clear of them all."""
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
