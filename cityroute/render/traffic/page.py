"""An assignment's whole report, and the map and plot that also stand alone."""

from typing import TYPE_CHECKING

import folium
import pandas as pd

from cityroute.base.language import tr
from cityroute.network.lookup import LINK_ID
from cityroute.render.maps.traffic import MapLayer, NumberedPin, layered_map
from cityroute.render.report import Block, MapView, Report, ReportTable, Section
from cityroute.render.study.comparison import what_differs
from cityroute.render.study.formatting import street_label, trips_label
from cityroute.render.study.layers import change_layers, link_change_kinds
from cityroute.render.traffic import figures, method, origins
from cityroute.render.traffic.bandwidths import Bandwidths, change_bands, flow_bands
from cityroute.render.traffic.counts import counts_sections
from cityroute.render.traffic.junctions import changed_junctions, junction_views
from cityroute.studies.assignment.results import Results
from cityroute.studies.demand.sample import SAMPLE_MATRIX
from cityroute.studies.trips.scenario_diff import changed_links, changed_turns

if TYPE_CHECKING:
    from cityroute.render.plots.specs import PlotSpec

JUNCTIONS_SHOWN, ROADS_SHOWN = 10, 8


def traffic_report(results: Results) -> Report:
    """Assemble the report of a run. That of a scenario begins with its change from the base."""
    assignment = results.assignment
    demand, settings, model = assignment.demand, assignment.settings, assignment.model
    city = model.city.name or tr("the city")
    summary: list[Block] = [*method.cautions(results)]
    title, changes = tr("Traffic in {city}", city=city), []
    if results.base:
        title = tr("Traffic in {city}: a scenario against the base", city=city)
        differences, edits = _edits(results)
        summary += [*differences, figures.change_sentence(results)]
        changes = [*_change(results, edits), origins.winners_and_losers(results, edits)]
    facts = [
        tr("Made-up demand") if demand.name == SAMPLE_MATRIX.name else demand.name,
        tr(
            "{trips} in {minutes:g} minutes",
            trips=trips_label(demand.row_trips.sum()),
            minutes=settings.period_min,
        ),
        tr("departing {time}", time=f"{settings.depart:%Y-%m-%d %H:%M}") if settings.depart else "",
    ]
    totals = Section(tr("Totals"), [*summary, figures.totals_table(results)])
    # With nothing to read first, the map follows the headlines.
    flows = _flows(results)
    body = [totals, *changes, *flows] if summary else [*flows, totals]
    return Report(
        title,
        " · ".join(str(fact) for fact in facts if fact),
        figures.headlines(results),
        [
            *body,
            *counts_sections(results),
            origins.unrouted(results),
            method.convergence(results),
            method.assumptions(results),
        ],
        tr("Flows and times are modelled, not measured.")
        + (" " + tr("Map data © OpenStreetMap contributors.")) * model.network.from_osm,
    )


def traffic_map(results: Results) -> folium.Map:
    """Map a run's flows and worst junctions, or a scenario's edits and what they change."""
    if results.base:
        junctions = changed_junctions(results, JUNCTIONS_SHOWN)
        pins = junction_views(results, junctions, compared=True)[1]
        return _change_map(results, change_bands(results), _edits(results)[1], pins)
    pins = junction_views(results, figures.worst_junctions(results, JUNCTIONS_SHOWN))[1]
    return _flow_map(results, flow_bands(results), pins)


def traffic_plot(results: Results) -> "PlotSpec":
    """Plot the bands and edits of `traffic_map`."""
    from cityroute.render.plots.specs import layers_plot

    bands = change_bands(results) if results.base else flow_bands(results)
    edits = _edits(results)[1] if results.base else []
    key = tr("Widest: {count:,.0f} vehicles an hour", count=bands.widest) if bands.widest else ""
    return layers_plot(results.assignment.model.network, [*edits, *bands.layers], key)


def _edits(results: Results) -> tuple[list[Block], list[MapLayer]]:
    """What a scenario alters in the roads and the profile, in words and as map layers."""
    assert results.base is not None
    models = results.base.assignment.model, results.assignment.model
    held = results.base.assignment.departure.conditions | results.assignment.departure.conditions
    links, turns = changed_links(*models, held), changed_turns(*models)
    words: list[Block] = [what_differs(*models, tr("the scenario"), links, turns)]
    if len(links):
        words.append(_edited_roads(results, links))
    return words, change_layers(links, turns)


def _edited_roads(results: Results, links: pd.DataFrame) -> ReportTable:
    """List by name the busiest of the roads that have some rows of `changed_links`."""
    assert results.base is not None
    # Each network has the flows of the links that the other lacks. The scenario's go first.
    flows = pd.concat(
        [
            results.links[[*LINK_ID, "base_flow", "flow"]],
            results.base.links[LINK_ID].assign(base_flow=results.base.links["flow"], flow=0.0),
        ]
    )
    flows = flows.astype(dict.fromkeys(LINK_ID, str)).drop_duplicates(LINK_ID)
    links = links.assign(what=link_change_kinds(links)).astype(dict.fromkeys(LINK_ID, str))
    roads = links.merge(flows, on=LINK_ID).groupby(["name", "what"])[["base_flow", "flow"]].max()
    busiest = roads.loc[roads.max(axis=1).nlargest(ROADS_SHOWN).index].reset_index()
    rows = [
        [street_label(name), tr(what), f"{before:,.0f}", f"{after:,.0f}"]
        for name, what, before, after in busiest.itertuples(index=False)
    ]
    caption = tr(
        "The busiest roads that are changed: vehicles an hour in one direction, at the busiest "
        "changed link."
    )
    return ReportTable([tr("Road"), tr("Change"), tr("Base"), tr("Scenario")], rows, caption)


def _flows(results: Results) -> list[Section]:
    """Make the sections that map a run's flows, and list the junctions where most time is lost."""
    bands = flow_bands(results)
    table, pins = junction_views(results, figures.worst_junctions(results, JUNCTIONS_SHOWN))
    caption = tr(
        "Each direction is drawn on its driving side, as wide as its flow. Its colour is volume "
        "over capacity, on the road or in the queue at its end, whichever is higher."
    )
    view = MapView(caption + _reading_hint(bands), _flow_map(results, bands, pins))
    return [
        Section(tr("Flows in the scenario") if results.base else tr("Flows"), [view]),
        Section(
            tr("Where most time is lost"),
            [table if pins else tr("No trip is delayed at a junction.")],
        ),
    ]


def _change(results: Results, edits: list[MapLayer]) -> list[Section]:
    """Make the sections that map a scenario's change in flow, and list the junctions it affects."""
    bands, junctions = change_bands(results), changed_junctions(results, JUNCTIONS_SHOWN)
    table, pins = junction_views(results, junctions, compared=True)
    caption = tr(
        "The change in each direction, drawn on its driving side. A change of up to {noise:,.1f} "
        "vehicles an hour may be the solver's noise, and is not drawn.",
        noise=figures.noise_flow(results),
    )
    view = MapView(caption + _reading_hint(bands), _change_map(results, bands, edits, pins))
    text = tr(
        "An arrow leads from the base's figure to the scenario's. In a diagram, a pale band is the "
        "base, a strong one is the scenario, and a number is the change. Each movement's delay is "
        "the scenario's."
    )
    listed = [Section(tr("Junctions that change most"), [text, table])] if pins else []
    return [Section(tr("Where the traffic goes"), [view]), *listed]


def _flow_map(results: Results, bands: Bandwidths, pins: list[NumberedPin]) -> folium.Map:
    return layered_map(
        results.assignment.model.network,
        tr("Flows"),
        bands.layers,
        scale=bands.scale,
        spots=pins,
        spots_name=tr("Where most time is lost"),
    )


def _change_map(
    results: Results, bands: Bandwidths, edits: list[MapLayer], pins: list[NumberedPin]
) -> folium.Map:
    return layered_map(
        results.assignment.model.network,
        tr("Where the traffic goes"),
        [*edits, *bands.layers],
        scale=bands.scale,
        spots=pins,
        spots_name=tr("Junctions that change most"),
    )


def _reading_hint(bands: Bandwidths) -> str:
    """End a map's caption, with the number of any links that were too many to draw."""
    left_out = tr(" The {count:,} thinnest bands are left out.", count=bands.left_out)
    return left_out * bool(bands.left_out) + tr(" Point at a street for figures.")
