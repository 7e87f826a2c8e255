"""What the plot of each kind of result shows, as a `PlotSpec` for `drawing` to draw."""

from collections.abc import Iterable, Sequence
from itertools import cycle, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_hex

from cityroute.base.arrays import Array, Floats
from cityroute.base.language import tr
from cityroute.base.units import duration
from cityroute.network.model import Network
from cityroute.render.charts import AWARE, BLIND, NEUTRAL, OTHERS
from cityroute.render.colours import class_breaks
from cityroute.routing.timed_route import TimedRoute

if TYPE_CHECKING:
    from cityroute.render.maps.traffic import MapLayer
    from cityroute.studies.access.study import AccessibilityStudy
    from cityroute.studies.tours.timetable import Schedule

DARK = "#1c2530"
MAX_NUMBERED = 60  # With more stops or sites than this, the dots are small and unnumbered.
POINTS_PER_PIXEL = 0.55  # From a size on an interactive map to one in print.


class PlotLayer(NamedTuple):
    """Shapely points, lines or polygons, all of one type and in (lon, lat), with their style."""

    label: str  # The layer's entry in the legend, or empty for no entry.
    colour: str | None  # None takes the next colour that the axes have not used.
    shapes: Sequence[object] | Array
    size: float | Array = 2.5  # The width of lines or dots, in points.
    dashed: bool = False
    texts: Sequence[object] = ()  # A label to print inside each dot.
    side: str = ""  # "left" or "right" draws each line beside its course, as seen along it.


class PlotSpec(NamedTuple):
    """The layers of a plot, bottom first, and the network whose streets lie under them."""

    network: Network
    layers: Sequence[PlotLayer]
    legend_title: str = ""


def route_plot(
    network: Network,
    route: TimedRoute,
    blind: TimedRoute | None = None,
    others: Sequence[TimedRoute] = (),
) -> PlotSpec:
    """Show a route and its stops. If `blind` is given, show that route and the `others` too."""
    layers = [PlotLayer(duration(route.time_s), None, [route.geometry], 3)]
    if blind is not None:
        layers = [
            *(
                PlotLayer(
                    tr("Alternative, {time}", time=duration(other.time_s)), colour, [other.geometry]
                )
                for other, colour in zip(others, cycle(OTHERS))
            ),
            PlotLayer(
                tr("Turn-aware, {time}", time=duration(route.time_s)), AWARE, [route.geometry], 3.6
            ),
            PlotLayer(
                tr("Turn-blind, {time}", time=duration(blind.time_s)),
                BLIND,
                [blind.geometry],
                1.8,
                dashed=True,
            ),
        ]
    stops = [(snap.lat, snap.lon) for snap in (route.orig, *route.via, route.dest)]
    names = ["A", *range(1, len(stops) - 1), "B"]
    return PlotSpec(network, [*layers, PlotLayer("", DARK, _points(stops), 13, texts=names)])


def reach_plot(network: Network, areas: Any, points: Floats) -> PlotSpec:
    """Show the turn-aware isochrones from `reach_areas`, and the (lat, lon) of their centres."""
    aware = areas[areas["routing"] == "turn-aware"].sort_values("minutes", ascending=False)
    shades = _shades("Blues", len(aware), 0.2, 0.65)
    layers = [
        PlotLayer(tr("{min} min", min=f"{row.minutes:g}"), shade, [row.geometry])
        for row, shade in zip(aware.itertuples(), shades, strict=True)
    ]
    return PlotSpec(network, [*layers, PlotLayer("", DARK, _points(points), 7)], tr("Within"))


def layers_plot(
    network: Network, map_layers: Iterable["MapLayer"], legend_title: str = ""
) -> PlotSpec:
    """Show the layers of an interactive map, such as those of a study's report."""
    layers = [
        PlotLayer(
            name,
            colour,
            table["geometry"].to_numpy(),
            POINTS_PER_PIXEL * table["size"].to_numpy(),
            side=side,
        )
        for name, colour, table, _, side in sorted(map_layers, key=lambda layer: layer.cased)
    ]
    return PlotSpec(network, layers, legend_title)


def origins_plot(
    survey: "AccessibilityStudy", values: Floats, legend_title: str, colormap: str
) -> PlotSpec:
    """Show the sites of an accessibility study, and its sampled origins shaded by `values`.

    An origin whose value is NaN is grey, unless it has no road at all, when it is left out.
    """
    from cityroute.studies.access.snap_faults import NO_ROAD

    sample, limits = survey.sample, class_breaks(values)
    dots, size = _points(sample["at"]), float(np.clip(150 / np.sqrt(len(values) or 1), 1.8, 6))
    if survey.sample_areas is not None:
        dots, size = survey.sample_areas, 0.0
    whole = not np.nansum(values % 1)
    labels = [
        f"{low:,.10g}"
        if whole and high == low + 1
        else tr("{start} to {end}", start=f"{low:,.10g}", end=f"{high - whole:,.10g}")
        for low, high in pairwise([0, *limits])
    ]
    labels.append(tr("{least:,.10g} or more", least=max(limits, default=0)))
    band, known = limits.searchsorted(values, "right"), ~np.isnan(values)
    shades = _shades(colormap, len(labels), 0.2, 1)
    layers = [
        PlotLayer(label, shades[number], dots[known & (band == number)], size)
        for number, label in enumerate(labels)
    ]
    layers.append(
        PlotLayer(tr("No route"), NEUTRAL, dots[~known & (sample["fault"] != NO_ROAD)], size)
    )
    sites = survey.sites.points.coordinates
    layers.append(
        PlotLayer(tr("Site"), AWARE, _points(sites), 9 if len(sites) <= MAX_NUMBERED else 3)
    )
    return PlotSpec(survey.sites.model.network, layers, legend_title)


def match_plot(network: Network, lines: shapely.Geometry, fixes: Floats) -> PlotSpec:
    """Show the `lines` of a map match, and GPS `fixes`, which are rows of (lat, lon)."""
    return PlotSpec(
        network,
        [PlotLayer(tr("Match"), AWARE, [lines]), PlotLayer(tr("Fix"), BLIND, _points(fixes), 3.5)],
    )


def tour_plot(network: Network, schedule: "Schedule") -> PlotSpec:
    """Show the depots, and each vehicle's route and stops, which are numbered if they are few."""
    layers, numbered = [], sum(len(one.order) for one in schedule.vehicles) <= MAX_NUMBERED
    colours = cycle([AWARE, BLIND, *OTHERS])
    for number, (one, colour) in enumerate(zip(schedule.vehicles, colours, strict=False), 1):
        stops = _points(schedule.stops.points[one.order, :2])
        order = range(1, len(stops) + 1) if numbered else ()
        label = tr("Vehicle {number}, {time}", number=number, time=duration(one.route.time_s))
        layers.append(PlotLayer(label, colour, [one.route.geometry], 1.8))
        layers.append(PlotLayer("", colour, stops, 12 if numbered else 3.5, texts=order))
    return PlotSpec(network, [*layers, PlotLayer(tr("Depot"), DARK, _points(schedule.depots), 11)])


def _points(points: Any) -> Any:
    """Convert (lat, lon) rows to Shapely points."""
    return shapely.points(np.reshape(points, (-1, 2))[:, ::-1])


def _shades(name: str, count: int, low: float, high: float) -> list[str]:
    """Take `count` evenly spaced colours from `low` to `high` on a Matplotlib colormap."""
    return [to_hex(shade) for shade in colormaps[name](np.linspace(low, high, count))]
