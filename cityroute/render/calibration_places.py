"""The parts of a calibration's report that tell of turns, junctions and places."""

import folium
import numpy as np
import pandas as pd
import shapely

from cityroute.network.lookup import link_lines
from cityroute.render.charts import AWARE, BLIND
from cityroute.render.maps.traffic import Marks, Spot, marks_map
from cityroute.render.report import MapView, ReportTable, Section
from cityroute.studies.calibration.measured import FEWEST_TRIPS
from cityroute.studies.calibration.study import Calibration

JUNCTIONS_LISTED = 20
MOST_LINKS = 5000  # On a map: those that differ most. More would slow the page.
NOTABLE = 1.15  # A factor nearer to 1 than this is not drawn.


def delay_table(result: Calibration) -> ReportTable:
    return ReportTable(
        ["Turn", "Control", "Passes", "Measured", "Standard error", "In the profile"],
        [
            [
                *(name.replace("_", " ") for name in (row["kind"], row["control"])),
                f"{row['passes']:,}",
                *_figures(row),
            ]
            for row in result.delays.to_dict("records")
        ],
        f"Mean delays in seconds, from the times between fixes, for each kind that {FEWEST_TRIPS} "
        "trips met. Those of any turn come on top of the others.",
    )


def local_sections(result: Calibration) -> list[Section]:
    sections = []
    if len(result.delays):
        sections.append(Section("Measured delays", [delay_table(result)]))
    if len(result.junctions):
        sections.append(Section("Junctions", [_junction_map(result), _junction_table(result)]))
    if len(_notable_links(result)):
        caption = "The links whose time differs most from the profile's."
        sections.append(Section("Places", [MapView(caption, place_map(result))]))
    return sections


def _figures(row: dict[str, float]) -> list[str]:
    return [f"{row['delay_s']:z.1f}", f"±{row['error_s']:.1f}", f"{row['profile_s']:.1f}"]


def _junction_table(result: Calibration) -> ReportTable:
    rows = result.junctions.head(JUNCTIONS_LISTED).to_dict("records")
    return ReportTable(
        ["", "Streets", "Node", "Trips", "Measured", "Standard error", "In the profile"],
        [
            [number, row["streets"], row["node"], f"{row['trips']:,}", *_figures(row)]
            for number, row in enumerate(rows, 1)
        ],
        f"Mean seconds lost, at the slowest of the {len(result.junctions):,} junctions that "
        f"{FEWEST_TRIPS} trips passed. The JSON has them all.",
    )


def _junction_map(result: Calibration) -> MapView:
    def size_px(seconds: float) -> float:
        return float(3 + 2.5 * np.sqrt(max(seconds, 0)))

    table, rows = result.junctions, result.junctions.to_dict("records")
    tips = [
        f"{row['streets'] or 'Unnamed streets'}\n"
        f"{row['delay_s']:z.0f} ± {row['error_s']:.0f} s, over {row['trips']:,} trips"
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
    page = marks_map(
        result.model.network,
        "Time lost at junctions",
        [Marks("Time lost", BLIND, dots)],
        scale=[(size_px(seconds), f"{seconds} s") for seconds in (5, 30)],
        spots=[Spot(row["lat"], row["lon"], tip.replace("\n", ": ")) for row, tip in slowest],
        spots_name="The slowest",
    )
    return MapView("The mean time lost at each junction that enough trips passed.", page)


def _notable_links(result: Calibration) -> pd.DataFrame:
    network, links = result.model.network, result.fit.links
    strength = np.abs(np.log(links.keeps))
    rows = np.argsort(-strength, kind="stable")[:MOST_LINKS]
    rows = rows[strength[rows] >= np.log(NOTABLE)]
    link, factor = links.link[rows], links.keeps[rows].round(1)
    tips = [
        f"{network.street(one) or 'Unnamed street'}\n{times:g} times the profile's time"
        for one, times in zip(link.tolist(), factor.tolist(), strict=True)
    ]
    lines = link_lines(network, link) if len(link) else []
    size = 1 + 5 * np.abs(np.log(factor))
    return pd.DataFrame({"geometry": lines, "size": size, "tip": tips, "factor": factor})


def place_layers(result: Calibration) -> list[Marks]:
    links = _notable_links(result)
    slower = links["factor"] > 1
    return [Marks("Quicker", AWARE, links[~slower]), Marks("Slower", BLIND, links[slower])]


def place_map(result: Calibration) -> folium.Map:
    return marks_map(result.model.network, "Slow and quick places", place_layers(result))
