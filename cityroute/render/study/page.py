"""A study's whole report, and the headlines and map layers that also stand alone."""

from cityroute.base.language import tr, translate_status
from cityroute.render.maps.traffic import MapLayer, layered_map
from cityroute.render.report import Headline, MapView, Report, ReportTable, Section
from cityroute.render.study import comparison, turn_blind
from cityroute.render.study.critical import critical_section
from cityroute.render.study.formatting import (
    format_trips,
    short_duration,
)
from cityroute.render.study.junctions import JUNCTIONS_SHOWN, junction_views
from cityroute.render.study.layers import SizeLegend, change_layers, shift_layers, with_trips
from cityroute.studies.trips.flows import compared_flows, link_flows, movement_flows
from cityroute.studies.trips.junctions import costliest_junctions
from cityroute.studies.trips.scenario_diff import changed_links, changed_turns
from cityroute.studies.trips.study import TripStudy


def study_report(study: TripStudy) -> Report:
    """Assemble the report of a finished study.

    Any comparison of two scenarios comes first, and then any critical roads. Then come the first
    scenario's traffic and junctions, after its turn costs if it is the only one. Last is the count
    of rows by status.
    """
    first, *others = study.summaries
    city = first.model.city.name or tr("the city")
    title, sections = tr("What turns cost in {city}", city=city), []
    if others:
        title = f"{city[0].upper()}{city[1:]}: "
        title += tr("{one} against {other}", one=first.name, other=others[0].name)
        sections = comparison.sections(study)
    if study.critical is not None and len(study.critical):
        sections.append(critical_section(study))
    if first.trips:
        blind = first.blind and not others  # A comparison of two scenarios is not about turns.
        own = [*([turn_blind.savings(first)] if blind else []), *_traffic(study, blind=blind)]
        under = f" ({first.name})" * bool(others)
        sections += [Section(section.title + under, section.blocks) for section in own]
    depart = study.settings.depart
    facts = [
        study.table.name,
        tr("{routed:,} of {rows:,} rows routed", routed=first.rows["ok"], rows=first.rows.total()),
        *(
            [tr("weighted to {count} trips", count=format_trips(first.trips))]
            if "weight" in study.table.found
            else []
        ),
        *([tr("departing {time}", time=f"{depart:%Y-%m-%d %H:%M}")] if depart else []),
    ]
    return Report(
        title,
        " · ".join(facts),
        headlines(study),
        [*sections, _row_statuses(study)],
        tr("Times are modelled, with no congestion or live traffic.")
        + (" " + tr("Map data © OpenStreetMap contributors.")) * first.model.network.from_osm,
    )


def headlines(study: TripStudy) -> list[Headline]:
    """Give the figures that head the report: a comparison's, or else the one scenario's."""
    first, *others = study.summaries
    if others:
        return comparison.headlines(study.change)
    return turn_blind.headlines(first) if first.trips else []


def traffic_layers(study: TripStudy) -> tuple[list[MapLayer], SizeLegend]:
    """Give the layers of a study's own map: shifts of traffic, and any edits to the roads."""
    first, *others = study.summaries
    links = link_flows(compared_flows(study.summaries), idle=False)
    if not others:
        return shift_layers(
            links, [tr("turn-aware"), tr("turn-blind")] if first.blind else [tr("Both ways")]
        )
    names = [first.name, others[0].name]
    shifts, scale = shift_layers(links, names)
    models = first.model, others[0].model
    changes = change_layers(changed_links(*models), changed_turns(*models))
    return [*with_trips(changes, links, names), *shifts], scale


def _traffic(study: TripStudy, *, blind: bool) -> list[Section]:
    """Make the sections that map the first scenario's traffic and list its costliest junctions.

    With `blind`, the map shows the shift from the turn-blind routes, and otherwise plain volumes.
    """
    summary = study.summaries[0]
    model, flows = summary.model, compared_flows([summary])
    junctions = costliest_junctions(model.city, flows[0].volumes, JUNCTIONS_SHOWN)
    movements = movement_flows(flows[:1], study.settings.depart, idle=False)
    table, pins = junction_views(junctions, movements, [tr("Trips")], model)
    if blind:
        title, names = tr("Where traffic shifts"), [tr("turn-aware"), tr("turn-blind")]
        caption = tr("Blue streets gain trips once turns are priced, and orange streets lose them.")
    else:
        title, names, caption = (
            tr("Where the trips go"),
            [tr("Both ways")],
            tr("The busiest streets."),
        )
    layers, scale = shift_layers(link_flows(flows, idle=False), names)
    page = layered_map(
        model.network, title, layers, scale=scale, spots=pins, spots_name=tr("Costliest junctions")
    )
    caption += tr(" Both directions count together, and the faintest lines are left out.")
    whole_s = summary.sums["junction_s"]
    text = tr(
        "The turn-aware routes spend {time} at junctions, {share:.1%} of it at these {count}, "
        "which are numbered on the map above.",
        time=short_duration(whole_s),
        share=sum(one.delay_s for one in junctions) / (whole_s or 1),
        count=len(junctions),
    )
    return [
        Section(title, [MapView(caption + tr(" Point at a street for figures."), page)]),
        Section(
            tr("The junctions that cost the most"),
            [text, table] if junctions else [tr("No trip is delayed at a junction.")],
        ),
    ]


def _row_statuses(study: TripStudy) -> Section:
    """Make the section that counts the rows that were routed, and those that failed by cause."""
    summaries = study.summaries
    statuses = dict.fromkeys(["ok", *(status for one in summaries for status, _ in one.failures)])
    rows = [
        [tr("Routed") if status == "ok" else translate_status(status).capitalize()]
        + [f"{one.rows[status]:,}" for one in summaries]
        for status in statuses
    ]
    names = [one.name for one in summaries] if len(summaries) > 1 else [tr("Rows")]
    caption = tr("Only routed rows count in this report. The output table gives each row's status.")
    return Section(tr("What was routed"), [ReportTable([tr("Outcome"), *names], rows, caption)])
