"""The junctions of a study, as rows that open to a turning diagram and as spots on a map."""

from collections.abc import Sequence

import pandas as pd

from cityroute.base.language import tr
from cityroute.render.maps.traffic import Spot
from cityroute.render.report import Detail, ReportTable
from cityroute.render.study.figures import brief, count
from cityroute.render.study.turning import turning_diagram
from cityroute.routing.model import Model
from cityroute.studies.trips.junctions import StudiedJunction

JUNCTIONS_SHOWN = 15


def junction_views(
    junctions: Sequence[StudiedJunction], movements: pd.DataFrame, names: list[str], model: Model
) -> tuple[ReportTable, list[Spot]]:
    """`movements` is from `movement_flows`, and `names` has one routing or two."""
    ways = model.network.ways
    streets = pd.Series(model.network.names).take(ways.name).set_axis(ways.id)
    streets = streets[~streets.index.duplicated()]
    rows, details, spots = [], list[Detail | None](), []
    for rank, junction in enumerate(junctions, 1):
        here = pd.DataFrame(movements[movements["via_node"].isin(junction.nodes)])
        for end in ("from", "to"):
            here[f"{end}_street"] = here[f"{end}_way"].map(streets).fillna("")
        trips = [here[column].sum() for column in ("trips", "compare_trips")[: len(names)]]
        detail = turning_diagram(here, names, model.drive_on) if any(trips) else None
        name = " × ".join(junction.streets[:2]) or tr("Unnamed roads")
        if len(names) > 1:
            figures = [*map(count, trips)]
        else:
            per_trip = junction.trips and tr("{s} s", s=f"{junction.delay_s / junction.trips:.0f}")
            figures = [brief(junction.delay_s), count(junction.trips), per_trip or "–"]
        place = f"{junction.lat:.5f},{junction.lon:.5f}"
        rows.append((rank, name, *figures, tr("yes") if junction.signals else tr("no"), place))
        details.append(detail)
        text = f"{name}: " + (
            tr("{count} trips", count=" → ".join(figures)) if names[1:] else figures[0]
        )
        spots.append(Spot(junction.lat, junction.lon, text, detail.drawing if detail else ""))
    columns = (
        [tr("Trips: {name}", name=name) for name in names]
        if names[1:]
        else [tr("Delay"), tr("Trips"), tr("Per trip")]
    )
    caption = tr(
        "Click a junction for its turning diagram. To see all its movements and "
        "their prices: cityroute inspect --at LOCATION"
    )
    unbroken = tr("Streets that meet").replace(" ", "\xa0")  # To hold its column open on a phone.
    return ReportTable(
        ["", unbroken, *columns, tr("Signals"), tr("Location")], rows, caption, details
    ), spots
