"""The layers of a study's maps: shifts of traffic, edited roads, and time changes by origin."""

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array
from cityroute.base.language import gettext_noop, tr
from cityroute.render.maps.traffic import MapLayer
from cityroute.render.study.formatting import (
    format_trips,
    short_duration,
    signed_duration,
    street_label,
    trips_label,
)

SizeLegend = list[tuple[float, str]]
"""Sizes in pixels for a map's legend to explain, each with its label."""

BLUE, ORANGE, INK = "#0072b2", "#e8800a", "#1c2530"
TRIP_COLUMNS = ["trips", "compare_trips"]
MAX_LINES = 12_000  # More lines would slow the page and hide the pattern.
# Up to this many changed links are drawn boldly, over all else. More are drawn as a thin backdrop.
FEW_LINKS = 200
MIN_SHIFT_SHARE = 0.04  # A shift under this share of the largest is noise, and is not drawn.
_LINE_PX, _DOT_PX = (0.7, 7.0), (3.0, 16.0)  # The least and the greatest sizes.
_BOLDEST = ("Added", "Opened", "Closed")
_CHANGES = {
    gettext_noop("Slower"): (gettext_noop("Slower road"), "#8e44ad"),
    gettext_noop("Quicker"): (gettext_noop("Quicker road"), "#009e73"),
    gettext_noop("Less attractive"): (gettext_noop("Less attractive road"), "#8c564b"),
    gettext_noop("More attractive"): (gettext_noop("More attractive road"), "#17a2b8"),
    gettext_noop("More capacity"): (gettext_noop("Road with more capacity"), "#6aa84f"),
    gettext_noop("Less capacity"): (gettext_noop("Road with less capacity"), "#b5651d"),
    gettext_noop("Added"): (gettext_noop("New road"), "#c2008f"),
    gettext_noop("Opened"): (gettext_noop("Opened road"), "#00843d"),
    gettext_noop("Closed"): (gettext_noop("Closed road"), "#d1001f"),
}
"""For each kind of change to a link, the name of its layer and its colour."""


def shift_layers(links: pd.DataFrame, names: list[str]) -> tuple[list[MapLayer], SizeLegend]:
    """Draw where traffic shifts between two routings, or the plain volumes of a single one.

    `links` is from `link_flows`, and `names` labels its one or two columns of trips. The two
    directions of a street are added together.
    """
    columns, edges = TRIP_COLUMNS[: len(names)], edge_trips(links, names)
    shift = edges["trips"] - edges[columns[1]] if len(names) > 1 else edges["trips"]
    largest = float(np.abs(shift.to_numpy()).max(initial=0))
    # Sums of weights are inexact, so equal volumes can differ by a rounding error.
    noise = max(MIN_SHIFT_SHARE * largest, 1e-9 * edges["trips"].max())
    edges = edges.assign(shift=shift).loc[shift.abs().nlargest(MAX_LINES).index]
    edges = edges[edges["shift"].abs() > noise]
    if not len(edges):
        return [], []
    edges["size"] = np.interp(edges["shift"].abs(), [0, largest], _LINE_PX)
    edges["tip"] = edges["name"].map(street_label) + _trips_tips(edges, names)
    sample = float(f"{largest:.1g}")
    scale = [
        (float(np.interp(trips, [0, largest], _LINE_PX)), trips_label(trips))
        for trips in (sample / 5, sample)
    ]
    if len(names) == 1:
        return [MapLayer(tr("Trips"), BLUE, edges)], scale
    sides = zip(names, (BLUE, ORANGE), (edges["shift"] > 0, edges["shift"] < 0), strict=True)
    return [
        MapLayer(tr("More trips: {name}", name=name), colour, edges[side])
        for name, colour, side in sides
    ], scale


def edge_trips(links: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Add together the two directions of each street in a table from `link_flows`.

    The index is the way and the sorted nodes. `names` labels the one or two columns of trips.
    """
    how = {"name": "first", "geometry": "first", **dict.fromkeys(TRIP_COLUMNS[: len(names)], "sum")}
    return pd.DataFrame(links).groupby(_edge_ids(links)).agg(how)


def with_trips(changes: list[MapLayer], links: pd.DataFrame, names: list[str]) -> list[MapLayer]:
    """Add each scenario's trips to the tooltips of changed links, which lie over the shifts."""
    trips, found = edge_trips(links, names)[TRIP_COLUMNS], []
    for layer in changes:
        if "way" in layer.table and len(layer.table):
            own = trips.reindex(pd.MultiIndex.from_arrays(_edge_ids(layer.table)), fill_value=0)
            tips = layer.table["tip"] + _trips_tips(own, names).to_numpy()
            layer = layer._replace(table=layer.table.assign(tip=tips))
        found.append(layer)
    return found


def _trips_tips(edges: pd.DataFrame, names: list[str]) -> pd.Series:
    """The lines of each street's tooltip that give its trips, each after a line break."""
    tips = pd.Series("", edges.index)
    for name, column in zip(names, TRIP_COLUMNS, strict=False):
        tips += f"\n{name}: " + edges[column].map(trips_label)
    return tips


def link_change_kinds(links: pd.DataFrame) -> Array:
    """Classify each row of `changed_links` by a key of `_CHANGES`. A removed link is closed."""
    old, new = links["old_speed_kmh"].fillna(0), links["new_speed_kmh"].fillna(0)
    differs = ~np.isclose(old, new, rtol=1e-6)
    cases = {
        "Closed": new == 0,
        "Added": links["is_added"],
        "Opened": old == 0,
        "Slower": differs & (new < old),
        "Quicker": differs,
        "Less attractive": links["new_aversion"] > links["old_aversion"],
        "More attractive": links["new_aversion"] < links["old_aversion"],
        "More capacity": links["new_capacity"] > links["old_capacity"],
    }
    return np.select(list(cases.values()), list(cases), "Less capacity")


def change_layers(links: pd.DataFrame, turns: pd.DataFrame) -> list[MapLayer]:
    """Draw what a scenario edits, from `changed_links` and `changed_turns`.

    Of more than `MAX_LINES` links, those of `_BOLDEST` are kept first, and then the longest.
    """
    links = links.assign(what=link_change_kinds(links))
    links = links.groupby([*_edge_ids(links), "what"]).head(1)
    few = len(links) <= FEW_LINKS
    links = links.assign(size=(5.0 if few else 1.2) + links["what"].isin(_BOLDEST))
    links = links.sort_values(["size", "length_m"], ascending=False).head(MAX_LINES)
    links["tip"] = [_link_tip(link) for link in links.to_dict("records")]
    turns = turns.head(MAX_LINES).assign(size=11.0)
    turns["tip"] = [
        tr(
            "{start} to {end}",
            start=street_label(turn.from_street),
            end=street_label(turn.to_street),
        )
        + "\n"
        + _instead(_delay(turn.new_s).capitalize(), _delay(turn.old_s))
        for turn in turns.itertuples()
    ]
    return [
        *(
            MapLayer(tr(name), colour, links[links["what"] == what], cased=few)
            for what, (name, colour) in _CHANGES.items()
        ),
        MapLayer(tr("Changed movement"), "#d1001f", turns, cased=True),
    ]


def area_layers(areas: pd.DataFrame) -> tuple[list[MapLayer], SizeLegend]:
    """Draw a dot for each grid cell of `ScenarioImpact.areas`, sized by its mean change in time."""
    areas = areas.assign(geometry=shapely.points(areas["lon"], areas["lat"]))
    changed = areas[areas["mean_s"].abs() >= 0.5].copy()
    # A square with one unlucky trip should not set the scale.
    largest_s = float(f"{changed['mean_s'].abs().quantile(0.95):.1g}") if len(changed) else 1.0

    def size_px(seconds: Array | float) -> Array:
        return np.asarray(np.interp(np.sqrt(np.abs(seconds) / largest_s), [0, 1], _DOT_PX))

    changed["size"] = size_px(changed["mean_s"].to_numpy())
    changed["tip"] = [
        tr(
            "{time} a trip\n{count} trips begin here",
            time=signed_duration(area.mean_s),
            count=format_trips(area.trips),
        )
        for area in changed.itertuples()
    ]
    lost = areas[areas["lost_trips"] > 0].assign(size=6.0)
    lost["tip"] = [
        tr("Trips from here that lose their route: {count}", count=format_trips(n))
        for n in lost["lost_trips"]
    ]
    layers = [
        MapLayer(tr("Trips from here are quicker"), BLUE, changed[changed["mean_s"] < 0]),
        MapLayer(tr("Trips from here are slower"), ORANGE, changed[changed["mean_s"] > 0]),
        MapLayer(tr("Trips from here lose their route"), INK, lost),
    ]
    samples = (largest_s / 5, largest_s) if len(changed) else ()
    return layers, [(float(size_px(seconds)), short_duration(seconds)) for seconds in samples]


def _edge_ids(links: pd.DataFrame) -> list[Array]:
    """Give the columns of a key that a street's two directions share: way and sorted nodes."""
    return [links["way"].to_numpy(), *np.sort(links[["from_node", "to_node"]].to_numpy()).T]


def _link_tip(link: dict[str, float | str]) -> str:
    """Write the tooltip of a changed link: its name, the kind of change, and any new speed."""
    what = tr(str(link["what"]))
    lines = [street_label(str(link["name"])), what + tr(" at some hours") * bool(link["timed"])]
    if link["what"] in ("Slower", "Quicker"):
        speed = tr("{kmh} km/h", kmh=f"{link['new_speed_kmh']:.0f}")
        lines.append(_instead(speed, f"{link['old_speed_kmh']:.0f}"))
    elif link["what"] == "Added":
        lines.append(tr("{kmh} km/h", kmh=f"{link['new_speed_kmh']:.0f}"))
    elif link["what"] in ("More capacity", "Less capacity"):
        capacity = tr("{count} vehicles an hour", count=f"{link['new_capacity']:,.0f}")
        lines.append(_instead(capacity, f"{link['old_capacity']:,.0f}"))
    return "\n".join(lines)


def _instead(new: str, old: str) -> str:
    return new + tr(" instead of {old}", old=old)


def _delay(seconds: float) -> str:
    return tr("banned") if np.isinf(seconds) else tr("{s} s", s=f"{seconds:g}")
