"""The parts of a study's report that compare two scenarios on the same trips."""

import pandas as pd

from cityroute.base.language import gettext_noop, tr, translate_status, trn
from cityroute.base.units import distance, duration
from cityroute.render.charts import NEUTRAL
from cityroute.render.maps.traffic import MapLayer, layered_map
from cityroute.render.report import Block, Headline, MapView, ReportTable, Section
from cityroute.render.study.formatting import (
    duration_column,
    format_trips,
    histogram,
    short_duration,
    signed_duration,
    street_label,
)
from cityroute.render.study.junctions import JUNCTIONS_SHOWN, junction_views
from cityroute.render.study.layers import (
    area_layers,
    change_layers,
    edge_trips,
    link_change_kinds,
    shift_layers,
    with_trips,
)
from cityroute.routing.model import Model
from cityroute.studies.trips import scenario_diff
from cityroute.studies.trips.flows import compared_flows, link_flows, movement_flows
from cityroute.studies.trips.impact import ScenarioImpact
from cityroute.studies.trips.junctions import most_changed_junctions
from cityroute.studies.trips.study import Minimized, TripStudy
from cityroute.studies.trips.summary import Histogram, Summary

MAX_SETTINGS = 6  # No more changed settings are named: a calibrated profile differs in them all.
STREETS_LISTED = 8  # Of those that gain the most trips, and again of those that lose the most.
NO_CONGESTION = gettext_noop(
    "There is no congestion in this model: a road is as quick however many "
    "trips move onto it, and nobody changes their destination or stays at "
    "home. Expect a busy detour to be slower."
)
WHY_SLOWER = gettext_noop(
    "A new road can make a trip slower: it brings new junctions, which also delay the traffic "
    "that passes them."
)
OBJECTIVE_NAMES: dict[Minimized, str] = {
    "time": gettext_noop("travel time"),
    "weighted time": gettext_noop("weighted time"),
    "distance": gettext_noop("distance travelled"),
}
WHY_QUICKER: dict[Minimized, str] = {
    "time": gettext_noop(
        "A trip whose own road is closed or cut off begins or ends on another, and walks the "
        "rest. That can be quicker, where a short walk replaces a long way round."
    ),
    "weighted time": gettext_noop(
        "A quicker trip is not always a better one. These routes minimize weighted time, in which "
        "disliked roads and turns count for more than they take, so they accept a slower way to "
        "avoid them. Closing that way can force a trip onto a route that it likes less, but that "
        "takes less time."
    ),
    "distance": gettext_noop(
        "These routes minimize distance and not time, so they take the shortest way even where it "
        "is slow. Closing that way can force a trip onto a route that is longer, but that takes "
        "less time."
    ),
}
"""How a closure can make a trip quicker, for each thing that routes may minimize."""


def headlines(change: ScenarioImpact) -> list[Headline]:
    """Give the main figures of the change from the first scenario to the second."""
    found = [
        Headline(
            signed_duration(change.mean_s),
            tr("on the mean trip ({share:+.1%})", share=change.share),
        ),
        Headline(signed_duration(change.total_s), tr("over all trips")),
        Headline(f"{change.slower_share:.1%}", tr("of trips are slower")),
        Headline(f"{change.quicker_share:.1%}", tr("of trips are quicker")),
    ]
    lost = Headline(format_trips(change.lost_trips), tr("trips lose their route"))
    return [*(found if change.time_s.total else []), lost]


def sections(study: TripStudy) -> list[Section]:
    """Make the sections on what differs, on who gains and loses, and on where traffic moves."""
    first, other = study.summaries
    links = scenario_diff.changed_links(first.model, other.model)
    turns = scenario_diff.changed_turns(first.model, other.model)
    changes = change_layers(links, turns)
    outcome = _outcome(study)
    if links["is_added"].any() and study.change.slower_share:
        outcome.insert(1, tr(WHY_SLOWER))
    return [
        Section(
            tr("{one} against {other}", one=first.name, other=other.name),
            [what_differs(first.model, other.model, other.name, links, turns), *outcome],
        ),
        _winners_and_losers(study, changes),
        _traffic(study, changes),
    ]


def what_differs(
    first: Model, other: Model, name: str, links: pd.DataFrame, turns: pd.DataFrame
) -> str:
    """Say in a sentence which links, movements and settings the scenario `name` changes."""
    settings = [
        tr("{key} is {new}", key=key, new=tr("unset") if new is None else new)
        + tr(" instead of {old}", old=old) * (old is not None)
        for key, (old, new) in scenario_diff.changed_settings(first, other).items()
    ]
    if len(settings) > MAX_SETTINGS:
        settings[MAX_SETTINGS:] = [tr("{count} more settings", count=len(settings) - MAX_SETTINGS)]
    on_map = [
        f"{trn('{count} link', '{count} links', len(some))} ({distance(some.sum())}) "
        + tr(what).lower()
        for what, some in links["length_m"].groupby(link_change_kinds(links))
    ]
    movements = trn("{count} movement changed", "{count} movements changed", len(turns))
    found = [*on_map, *[movements] * bool(len(turns)), *settings]
    if not found:
        return tr("The two scenarios are the same.")
    return tr("What differs in {name}: {changes}.", name=name, changes="; ".join(found))


def _outcome(study: TripStudy) -> list[Block]:
    """Say how the trips' times change, above a table of each scenario's means."""
    (first, other), change = study.summaries, study.change
    time = duration(abs(change.mean_s))
    text = tr(
        "Under {name}, the mean trip takes {change} ({share:+.1%}). "
        "Of the trips that both can route, {slower}, and {quicker}.",
        name=other.name,
        change=tr("{time} less", time=time)
        if change.mean_s < 0
        else tr("{time} longer", time=time),
        share=change.share,
        slower=_share_changed(change.slower_share, tr("slower"), change.lost_s),
        quicker=_share_changed(change.quicker_share, tr("quicker"), change.saved_s),
    )
    if not change.time_s.total:
        text = tr("No trip has a route under both.")
    if change.lost_trips:
        text += tr(" Trips that lose their route: {count}.", count=format_trips(change.lost_trips))
    if change.gained_trips:
        text += tr(" Trips that gain one: {count}.", count=format_trips(change.gained_trips))
    figures = _scenario_means(first), _scenario_means(other)
    rows = [(name, value, figures[1][name]) for name, value in figures[0].items()]
    table = ReportTable(
        ["", first.name, other.name], rows, tr("Means over the trips that each routes.")
    )
    return [text, *_why_quicker(study), tr(NO_CONGESTION), table]


def _why_quicker(study: TripStudy) -> list[str]:
    """Explain, in a paragraph each, the ways in which trips got quicker on no better roads.

    If the first scenario's routes minimize time, none of them could have been quicker, so what the
    second one minimizes is then no explanation.
    """
    (first, other), (before, after), change = study.summaries, study.minimized, study.change
    quicker_trips, reasons = change.quicker_share * change.time_s.total, []
    if before != "time" and quicker_trips > change.quicker_by_moved_end * (1 + 1e-9):
        differ = tr(
            "Routes minimize {one} under {name}, and {other} under {other_name}. That alone can "
            "make a trip quicker, with no road any better.",
            one=tr(OBJECTIVE_NAMES[before]),
            other=tr(OBJECTIVE_NAMES[after]),
            name=first.name,
            other_name=other.name,
        )
        reasons.append(tr(WHY_QUICKER[before]) if before == after else differ)
    if change.quicker_by_moved_end:
        count = format_trips(change.quicker_by_moved_end)
        moved = tr("Quicker trips with an end on another road than before: {count}. ", count=count)
        reasons.append(moved + tr(WHY_QUICKER["time"]))
    return reasons


def _share_changed(share: float, changed: str, seconds: float) -> str:
    """Word the share of the trips that are `changed` ("slower" or "quicker"), and by how much."""
    return (
        tr(
            "{share:.1%} are {changed}, by {time} in all",
            share=share,
            changed=changed,
            time=short_duration(seconds),
        )
        if share
        else tr("none is {changed}", changed=changed)
    )


def _scenario_means(summary: Summary) -> dict[str, str]:
    """Format one scenario's column of the table of means, keyed by the rows' labels."""
    turns = {tr("Left turns"): "left", tr("Right turns"): "right", tr("U-turns"): "u_turn"}
    return {
        tr("Trips routed"): format_trips(summary.trips),
        tr("Time"): duration(summary.mean("time_s")),
        tr("Time at junctions"): duration(summary.mean("junction_s")),
        tr("Walk to and from the road"): duration(summary.mean("walk_s")),
        tr("Distance"): distance(summary.mean("distance_m")),
        **{name: f"{summary.mean(f'turns_{kind}'):.1f}" for name, kind in turns.items()},
    }


def _traffic(study: TripStudy, changes: list[MapLayer]) -> Section:
    """Make the section that maps shifts of traffic, and lists the junctions that change most.

    `changes` are the layers that show what differs between the scenarios.
    """
    first, other = study.summaries
    flows, names, title = (
        compared_flows(study.summaries),
        [first.name, other.name],
        tr("Where the traffic goes"),
    )
    links = link_flows(flows, idle=False)
    shifts, scale = shift_layers(links, names)
    movements = movement_flows(flows, study.settings.depart, idle=False)
    junctions = most_changed_junctions(
        first.model.city, flows[0].volumes, movements, JUNCTIONS_SHOWN
    )
    table, pins = junction_views(junctions, movements, names, first.model, other.model.network)
    page = layered_map(
        first.model.network,
        title,
        [*with_trips(changes, links, names), *shifts],
        scale=scale,
        spots=pins,
        spots_name=tr("Junctions where turning changes most"),
    )
    caption = tr(
        "Orange streets gain trips under {name}, and blue ones lose them. Both "
        "directions count together, and small shifts are left out. Point at a "
        "street for figures.",
        name=other.name,
    )
    text = tr(
        "These junctions, numbered on the map, gain or lose the most turning "
        "trips. In a diagram, a pale band is {name}, a strong one is {other}, and "
        "a number is the change.",
        name=first.name,
        other=other.name,
    )
    listed: list[Block] = [text, table] if junctions else []
    return Section(title, [MapView(caption, page), *_shifted_streets(links, names), *listed])


def _shifted_streets(links: pd.DataFrame, names: list[str]) -> list[Block]:
    """Tabulate the streets that gain and lose the most trips, each where it changes the most."""
    edges = edge_trips(links, names).rename_axis(["way", "one", "other"]).reset_index()
    edges["gain"] = (edges["compare_trips"] - edges["trips"]).round(6)
    edges["street"] = edges["name"].where(edges["name"] != "", edges["way"].astype(str))
    gains, losses = (
        edges[sign * edges["gain"] > 0]
        .sort_values("gain", ascending=sign < 0, kind="stable")
        .drop_duplicates("street")
        .head(STREETS_LISTED)
        for sign in (1, -1)
    )
    rows = [
        [
            street_label(one.name),
            *map(format_trips, (one.trips, one.compare_trips)),
            "+−"[one.gain < 0] + format_trips(abs(one.gain)),
            one.way,
        ]
        for one in pd.concat([gains, losses[::-1]]).itertuples()
    ]
    trips = [tr("Trips: {name}", name=name) for name in names]
    caption = tr("The streets that gain and lose the most trips, each where it changes the most.")
    columns = [tr("Road"), *trips, tr("Change"), tr("OSM way")]
    return [ReportTable(columns, rows, caption)] if rows else []


def _winners_and_losers(study: TripStudy, changes: list[MapLayer]) -> Section:
    """Make the section that shows the change in time by origin, as a histogram and by row.

    `changes` are the layers that show what differs between the scenarios.
    """
    (first, other), change, title = study.summaries, study.change, tr("Who gains and who loses")
    if not len(change.extremes) + len(change.cut_off):
        return Section(title, [tr("No trip's time changes by as much as a second.")])
    areas, scale = area_layers(change.areas)
    page = layered_map(first.model.network, title, [*changes, *areas], scale=scale)
    caption = tr(
        "The mean change of the trips that begin in each square of {cell_m:.0f} m.",
        cell_m=change.cell_m,
    )
    blocks: list[Block] = [MapView(caption, page)]
    affected = Histogram(change.time_s.values[0], change.time_s.values[-1])
    affected.weights = change.time_s.weights * (affected.values != 0)
    if affected.total:
        caption = tr(
            "The change under {name}, among the trips whose time changes.", name=other.name
        )
        blocks.append(histogram(affected, tr("Change, seconds"), NEUTRAL, caption))
    names = {row: name or tr("Row {number}", number=row) for row, name in change.names.items()}
    differences = duration_column(change.extremes["change_s"], signed=True)
    rows = [
        [names[row], *map(duration, (before_s, before_s + change_s)), difference]
        for (row, before_s, change_s, _), difference in zip(
            change.extremes.itertuples(index=False), differences, strict=True
        )
    ] + [
        [names[row], duration(before_s), tr("no route"), translate_status(status)]
        for row, before_s, _, status in change.cut_off.itertuples(index=False)
    ]
    caption = tr(
        "The rows that lose or gain the most, and the first to lose their route. "
        "The output table has every row."
    )
    blocks.append(ReportTable([tr("Trip"), first.name, other.name, tr("Change")], rows, caption))
    return Section(title, blocks)
