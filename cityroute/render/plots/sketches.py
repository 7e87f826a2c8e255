"""The sketch of each kind of result."""

from collections.abc import Iterable, Sequence
from itertools import cycle, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_hex

from cityroute.base.arrays import Floats
from cityroute.base.language import tr
from cityroute.base.units import duration
from cityroute.network.model import Network
from cityroute.render.charts import AWARE, BLIND, NEUTRAL, OTHERS
from cityroute.render.plots.sketch import Ink, Sketch
from cityroute.render.shades import class_limits
from cityroute.routing.timed_route import TimedRoute

if TYPE_CHECKING:
    from cityroute.render.maps.traffic import Marks
    from cityroute.studies.access.survey import Survey
    from cityroute.studies.tours.timetable import Schedule

_BLUES = "Blues"
DARK = "#1c2530"
MOST_NUMBERED = 60  # Stops. More would hide one another.
POINTS_PER_PIXEL = 0.55


def route_sketch(
    network: Network,
    route: TimedRoute,
    blind: TimedRoute | None = None,
    others: Sequence[TimedRoute] = (),
) -> Sketch:
    inks = [Ink(duration(route.time_s), None, [route.geometry], 3)]
    if blind is not None:
        inks = [
            *(
                Ink(
                    tr("Alternative, {time}", time=duration(other.time_s)), colour, [other.geometry]
                )
                for other, colour in zip(others, cycle(OTHERS))
            ),
            Ink(
                tr("Turn-aware, {time}", time=duration(route.time_s)), AWARE, [route.geometry], 3.6
            ),
            Ink(
                tr("Turn-blind, {time}", time=duration(blind.time_s)),
                BLIND,
                [blind.geometry],
                1.8,
                dashed=True,
            ),
        ]
    stops = [(snap.lat, snap.lon) for snap in (route.orig, *route.via, route.dest)]
    names = ["A", *range(1, len(stops) - 1), "B"]
    return Sketch(network, [*inks, Ink("", DARK, _dots(stops), 13, texts=names)])


def reach_sketch(network: Network, areas: Any, points: Floats) -> Sketch:
    aware = areas[areas["routing"] == "turn-aware"].sort_values("minutes", ascending=False)
    shades = _shades(_BLUES, len(aware), 0.2, 0.65)
    inks = [
        Ink(tr("{min} min", min=f"{row.minutes:g}"), shade, [row.geometry])
        for row, shade in zip(aware.itertuples(), shades, strict=True)
    ]
    return Sketch(network, [*inks, Ink("", DARK, _dots(points), 7)], tr("Within"))


def marks_sketch(network: Network, layers: Iterable["Marks"], key_title: str = "") -> Sketch:
    """Of the layers that a report's map shows."""
    inks = [
        Ink(name, colour, table["geometry"].to_numpy(), POINTS_PER_PIXEL * table["size"].to_numpy())
        for name, colour, table, _ in sorted(layers, key=lambda layer: layer.cased)
    ]
    return Sketch(network, inks, key_title)


def survey_sketch(survey: "Survey", values: Floats, key_title: str, shading: str) -> Sketch:
    """The sampled origins, shaded by a value each. Those with a road and no value are grey."""
    from cityroute.studies.access.faults import NO_ROAD

    sample, limits = survey.sample, class_limits(values)
    dots, size = _dots(sample["at"]), float(np.clip(150 / np.sqrt(len(values) or 1), 1.8, 6))
    whole = not np.nansum(values % 1)
    labels = [
        f"{low:,.10g}"
        if whole and high == low + 1
        else tr("{start} to {end}", start=f"{low:,.10g}", end=f"{high - whole:,.10g}")
        for low, high in pairwise([0, *limits])
    ]
    labels.append(tr("{least:,.10g} or more", least=max(limits, default=0)))
    band, known = limits.searchsorted(values, "right"), ~np.isnan(values)
    shades = _shades(shading, len(labels), 0.2, 1)
    inks = [
        Ink(label, shades[number], dots[known & (band == number)], size)
        for number, label in enumerate(labels)
    ]
    inks.append(Ink(tr("No route"), NEUTRAL, dots[~known & (sample["fault"] != NO_ROAD)], size))
    sites = survey.sites.points.coordinates
    inks.append(Ink(tr("Site"), AWARE, _dots(sites), 9 if len(sites) <= MOST_NUMBERED else 3))
    return Sketch(survey.sites.model.network, inks, key_title)


def match_sketch(network: Network, lines: shapely.Geometry, fixes: Floats) -> Sketch:
    """`fixes` are those to show, as rows of (lat, lon)."""
    return Sketch(
        network, [Ink(tr("Match"), AWARE, [lines]), Ink(tr("Fix"), BLIND, _dots(fixes), 3.5)]
    )


def tour_sketch(network: Network, schedule: "Schedule") -> Sketch:
    inks, numbered = [], sum(len(one.order) for one in schedule.vehicles) <= MOST_NUMBERED
    colours = cycle([AWARE, BLIND, *OTHERS])
    for number, (one, colour) in enumerate(zip(schedule.vehicles, colours, strict=False), 1):
        stops = _dots(schedule.jobs.points[one.order, :2])
        order = range(1, len(stops) + 1) if numbered else ()
        label = tr("Vehicle {number}, {time}", number=number, time=duration(one.route.time_s))
        inks.append(Ink(label, colour, [one.route.geometry], 1.8))
        inks.append(Ink("", colour, stops, 12 if numbered else 3.5, texts=order))
    return Sketch(network, [*inks, Ink(tr("Depot"), DARK, _dots([schedule.depot]), 11)])


def _dots(points: Any) -> Any:
    return shapely.points(np.reshape(points, (-1, 2))[:, ::-1])


def _shades(name: str, count: int, low: float, high: float) -> list[str]:
    return [to_hex(shade) for shade in colormaps[name](np.linspace(low, high, count))]
