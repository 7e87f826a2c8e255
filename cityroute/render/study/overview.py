"""A study at a glance: the figures that head its report, and one map."""

from cityroute.base.language import tr
from cityroute.render.maps.traffic import Marks
from cityroute.render.report import Headline
from cityroute.render.study import blind, comparison
from cityroute.render.study.layers import Scale, change_layers, shift_layers
from cityroute.studies.trips.differences import changed_links, changed_turns
from cityroute.studies.trips.flows import compared_flows, link_flows
from cityroute.studies.trips.study import TripStudy


def headlines(study: TripStudy) -> list[Headline]:
    first, *others = study.summaries
    if others:
        return comparison.headlines(study.change)
    return blind.headlines(first) if first.trips else []


def traffic_layers(study: TripStudy) -> tuple[list[Marks], Scale]:
    """The shifts of traffic and, of two scenarios, what differs between them."""
    first, *others = study.summaries
    links = link_flows(compared_flows(study.summaries), idle=False)
    if not others:
        return shift_layers(
            links, [tr("turn-aware"), tr("turn-blind")] if first.blind else [tr("Both ways")]
        )
    shifts, scale = shift_layers(links, [first.name, others[0].name])
    models = first.model, others[0].model
    return [*change_layers(changed_links(*models), changed_turns(*models)), *shifts], scale
