"""The sections that set two scenarios side by side."""

import pandas as pd

from cityroute.base.units import counted, distance, duration
from cityroute.render.charts import NEUTRAL
from cityroute.render.maps.traffic import Marks, marks_map
from cityroute.render.report import Block, Headline, MapView, ReportTable, Section
from cityroute.render.study.figures import brief, count, histogram, signed
from cityroute.render.study.junctions import JUNCTIONS_SHOWN, junction_views
from cityroute.render.study.layers import area_layers, change_layers, link_changes, shift_layers
from cityroute.studies.trips import differences
from cityroute.studies.trips.change import Change
from cityroute.studies.trips.flows import compared_flows, link_flows, movement_flows
from cityroute.studies.trips.junctions import most_changed_junctions
from cityroute.studies.trips.study import TripStudy
from cityroute.studies.trips.summary import Spread, Summary

MOST_SETTINGS = 6  # To name. A calibrated profile differs in every value.
NO_CONGESTION = (
    "There is no congestion in this model: a road is as quick however many trips move onto it, "
    "and nobody changes their destination or stays at home. Expect a busy detour to be slower."
)


def headlines(change: Change) -> list[Headline]:
    found = [
        Headline(signed(change.mean_s), f"on the mean trip ({change.share:+.1%})"),
        Headline(signed(change.total_s), "over all trips"),
        Headline(f"{change.slower_share:.1%}", "of trips are slower"),
        Headline(f"{change.quicker_share:.1%}", "of trips are quicker"),
    ]
    lost = Headline(count(change.lost_trips), "trips lose their route")
    return [*(found if change.time_s.total else []), lost]


def sections(study: TripStudy) -> list[Section]:
    first, other = study.summaries
    links = differences.changed_links(first.model, other.model)
    turns = differences.changed_turns(first.model, other.model)
    changes = change_layers(links, turns)
    outcome = _outcome(first, other, study.change)
    return [
        Section(
            f"{first.name} against {other.name}",
            [_what_differs(first, other, links, turns), *outcome],
        ),
        _who(study, changes),
        _traffic(study, changes),
    ]


def _what_differs(first: Summary, other: Summary, links: pd.DataFrame, turns: pd.DataFrame) -> str:
    settings = [
        f"{key} is {'unset' if new is None else new}" + f" instead of {old}" * (old is not None)
        for key, (old, new) in differences.changed_settings(first.model, other.model).items()
    ]
    if len(settings) > MOST_SETTINGS:
        settings[MOST_SETTINGS:] = [f"{len(settings) - MOST_SETTINGS} more settings"]
    on_map = [
        f"{counted(len(some), 'link')} ({distance(some.sum())}) {what.lower()}"
        for what, some in links["length_m"].groupby(link_changes(links))
    ]
    found = [*on_map, *[f"{counted(len(turns), 'movement')} changed"] * bool(len(turns)), *settings]
    if not found:
        return "The two scenarios are the same."
    return f"What differs in {other.name}: {'; '.join(found)}."


def _outcome(first: Summary, other: Summary, change: Change) -> list[Block]:
    text = (
        f"Under {other.name}, the mean trip takes {duration(abs(change.mean_s))} "
        f"{'less' if change.mean_s < 0 else 'longer'} ({change.share:+.1%}). Of the trips that "
        f"both can route, {_fate(change.slower_share, 'slower', change.lost_s)}, "
        f"and {_fate(change.quicker_share, 'quicker', change.saved_s)}."
        if change.time_s.total
        else "No trip has a route under both."
    )
    for trips, fate in ((change.lost_trips, "lose their route"), (change.gained_trips, "gain one")):
        text += f" Trips that {fate}: {count(trips)}." if trips else ""
    figures = _figures(first), _figures(other)
    rows = [(name, value, figures[1][name]) for name, value in figures[0].items()]
    table = ReportTable(
        ["", first.name, other.name], rows, "Means over the trips that each routes."
    )
    return [text, NO_CONGESTION, table]


def _fate(share: float, word: str, seconds: float) -> str:
    return f"{share:.1%} are {word}, by {brief(seconds)} in all" if share else f"none is {word}"


def _figures(summary: Summary) -> dict[str, str]:
    turns = {"Left turns": "left", "Right turns": "right", "U-turns": "u_turn"}
    figures = {
        "Trips routed": count(summary.trips),
        "Time": duration(summary.mean("time_s")),
        "Time at junctions": duration(summary.mean("junction_s")),
        "Walk to and from the road": duration(summary.mean("walk_s")),
        "Distance": distance(summary.mean("distance_m")),
        **{name: f"{summary.mean(f'turns_{kind}'):.1f}" for name, kind in turns.items()},
    }
    if summary.blind:
        figures["Saved on turn-blind"] = duration(summary.mean("saving_s"))
        figures["Illegal turn-blind routes"] = f"{summary.illegal_share:.1%}"
    return figures


def _traffic(study: TripStudy, changes: list[Marks]) -> Section:
    first, other = study.summaries
    flows, names, title = (
        compared_flows(study.summaries),
        [first.name, other.name],
        "Where the traffic goes",
    )
    shifts, scale = shift_layers(link_flows(flows, idle=False), names)
    movements = movement_flows(flows, study.settings.depart, idle=False)
    junctions = most_changed_junctions(
        first.model.city, flows[0].volumes, movements, JUNCTIONS_SHOWN
    )
    table, spots = junction_views(junctions, movements, names, first.model)
    page = marks_map(
        first.model.network,
        title,
        [*changes, *shifts],
        scale=scale,
        spots=spots,
        spots_name="Junctions where turning changes most",
    )
    caption = (
        f"Orange streets gain trips under {other.name}, and blue ones lose them. Both directions "
        "count together, and small shifts are left out. Point at a street for figures."
    )
    text = (
        "These junctions, numbered on the map, gain or lose the most turning trips. In a diagram, "
        f"a pale band is {first.name}, a strong one is {other.name}, and a number is the change."
    )
    listed: list[Block] = [text, table] if junctions else []
    return Section(title, [MapView(caption, page), *listed])


def _who(study: TripStudy, changes: list[Marks]) -> Section:
    (first, other), change, title = study.summaries, study.change, "Who gains and who loses"
    if not len(change.extremes) + len(change.cut_off):
        return Section(title, ["No trip's time changes by as much as a second."])
    areas, scale = area_layers(change.areas)
    page = marks_map(first.model.network, title, [*changes, *areas], scale=scale)
    caption = f"The mean change of the trips that begin in each square of {change.cell_m:.0f} m."
    blocks: list[Block] = [MapView(caption, page)]
    affected = Spread(change.time_s.values[0], change.time_s.values[-1])
    affected.weights = change.time_s.weights * (affected.values != 0)
    if affected.total:
        caption = f"The change under {other.name}, among the trips whose time changes."
        blocks.append(histogram(affected, "Change, seconds", NEUTRAL, caption))
    rows = [
        [row, *map(duration, (before_s, before_s + change_s)), signed(change_s)]
        for row, before_s, change_s, _ in change.extremes.itertuples(index=False)
    ] + [
        [row, duration(before_s), "no route", status]
        for row, before_s, _, status in change.cut_off.itertuples(index=False)
    ]
    caption = (
        "The rows that lose or gain the most, and the first to lose their "
        "route. The output table has every row."
    )
    blocks.append(ReportTable(["Row", first.name, other.name, "Change"], rows, caption))
    return Section(title, blocks)
