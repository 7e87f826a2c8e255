"""The sections of a calibration's report on measured delays, junctions and slow or quick links."""

import folium
import numpy as np
import pandas as pd
import shapely

from cityroute.base.language import tr
from cityroute.network.lookup import link_lines
from cityroute.render.charts import AWARE, BLIND
from cityroute.render.maps.traffic import MapLayer, NumberedPin, layered_map
from cityroute.render.report import MapView, ReportTable, Section
from cityroute.studies.calibration.measured_delays import FEWEST_TRIPS
from cityroute.studies.calibration.study import Calibration

JUNCTIONS_LISTED = 20
MOST_LINKS = 5000  # On a map: those that differ most. More would slow the page.
NOTABLE = 1.15  # A factor nearer to 1 than this is not drawn.


def delay_table(result: Calibration) -> ReportTable:
    """Return the table of measured delays by kind of turn and control."""
    return ReportTable(
        [
            tr("Turn"),
            tr("Control"),
            tr("Passes"),
            tr("Measured"),
            tr("Standard error"),
            tr("In the profile"),
        ],
        [
            [
                *(tr(name).replace("_", " ") for name in (row["kind"], row["control"])),
                f"{row['passes']:,}",
                *_figures(row),
            ]
            for row in result.delays.to_dict("records")
        ],
        tr(
            "Mean delays in seconds, from the times between fixes, for each kind that "
            "{fewest_trips} trips met. Those of any turn come on top of the others.",
            fewest_trips=FEWEST_TRIPS,
        ),
    )


def local_sections(result: Calibration) -> list[Section]:
    """Return the sections on delays, junctions and links, leaving out any that would be empty."""
    sections = []
    if len(result.delays):
        sections.append(Section(tr("Measured delays"), [delay_table(result)]))
    if len(result.junctions):
        sections.append(Section(tr("Junctions"), [_junction_map(result), _junction_table(result)]))
    if len(_notable_links(result)):
        caption = tr("The links whose time differs most from the profile's.")
        sections.append(Section(tr("Places"), [MapView(caption, place_map(result))]))
    return sections


def _figures(row: dict[str, float]) -> list[str]:
    """Format a row's measured delay, its standard error and the profile's delay."""
    return [f"{row['delay_s']:z.1f}", f"±{row['error_s']:.1f}", f"{row['profile_s']:.1f}"]


def _junction_table(result: Calibration) -> ReportTable:
    rows = result.junctions.head(JUNCTIONS_LISTED).to_dict("records")
    return ReportTable(
        [
            "",
            tr("Streets"),
            tr("Node"),
            tr("Trips"),
            tr("Measured"),
            tr("Standard error"),
            tr("In the profile"),
        ],
        [
            [number, row["streets"], row["node"], f"{row['trips']:,}", *_figures(row)]
            for number, row in enumerate(rows, 1)
        ],
        tr(
            "Mean seconds lost, at the slowest of the {count:,} junctions that "
            "{fewest_trips} trips passed. The JSON has them all.",
            count=len(result.junctions),
            fewest_trips=FEWEST_TRIPS,
        ),
    )


def _junction_map(result: Calibration) -> MapView:
    def size_px(seconds: float) -> float:
        return float(3 + 2.5 * np.sqrt(max(seconds, 0)))

    table, rows = result.junctions, result.junctions.to_dict("records")
    tips = [
        (row["streets"] or tr("Unnamed streets"))
        + "\n"
        + tr(
            "{delay_s:z.0f} ± {error_s:.0f} s, over {trips:,} trips",
            delay_s=row["delay_s"],
            error_s=row["error_s"],
            trips=row["trips"],
        )
        for row in rows
    ]
    dots = pd.DataFrame(
        {
            "geometry": shapely.points(table["lon"], table["lat"]),
            "size": table["delay_s"].map(size_px),
            "tip": tips,
        }
    )
    slowest = zip(rows[:JUNCTIONS_LISTED], tips, strict=False)
    page = layered_map(
        result.model.network,
        tr("Time lost at junctions"),
        [MapLayer(tr("Time lost"), BLIND, dots)],
        scale=[(size_px(seconds), tr("{s} s", s=seconds)) for seconds in (5, 30)],
        spots=[
            NumberedPin(row["lat"], row["lon"], tip.replace("\n", ": ")) for row, tip in slowest
        ],
        spots_name=tr("The slowest"),
    )
    return MapView(tr("The mean time lost at each junction that enough trips passed."), page)


def _notable_links(result: Calibration) -> pd.DataFrame:
    """Return a line, a width and a tooltip for the links whose time factor is farthest from 1."""
    network, links = result.model.network, result.fit.links
    strength = np.abs(np.log(links.pace_factor))
    rows = np.argsort(-strength, kind="stable")[:MOST_LINKS]
    rows = rows[strength[rows] >= np.log(NOTABLE)]
    link, factor = links.link[rows], links.pace_factor[rows].round(1)
    tips = [
        (network.street(one) or tr("Unnamed road"))
        + "\n"
        + tr("{times:g} times the profile's time", times=times)
        for one, times in zip(link.tolist(), factor.tolist(), strict=True)
    ]
    lines = link_lines(network, link) if len(link) else []
    size = 1 + 5 * np.abs(np.log(factor))
    return pd.DataFrame({"geometry": lines, "size": size, "tip": tips, "factor": factor})


def place_layers(result: Calibration) -> list[MapLayer]:
    """Return the map layers of the links that are quicker and slower than the profile says."""
    links = _notable_links(result)
    slower = links["factor"] > 1
    return [
        MapLayer(tr("Quicker"), AWARE, links[~slower]),
        MapLayer(tr("Slower"), BLIND, links[slower]),
    ]


def place_map(result: Calibration) -> folium.Map:
    return layered_map(result.model.network, tr("Slow and quick places"), place_layers(result))
