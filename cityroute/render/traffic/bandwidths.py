"""Bandwidth maps: a band for each direction of a road, on its driving side, as wide as its flow."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cityroute.base.language import tr
from cityroute.render.maps.traffic import MapLayer
from cityroute.render.study.formatting import street_label
from cityroute.render.study.layers import BLUE, MAX_LINES, ORANGE, SizeLegend
from cityroute.render.traffic.figures import noise_flow, signed
from cityroute.studies.assignment.results import Results

VC_LIMITS = (0.6, 0.8, 1.0)  # The upper limits of all the colours but the last.
VC_COLOURS = ("#6f9fc4", "#e6b800", "#ec6f12", "#a50f28")  # They differ in lightness too.
_BAND_PX = (0.6, 7.0)  # The least and the greatest widths.


class Bandwidths(NamedTuple):
    """The layers of a bandwidth map, with the key to their widths."""

    layers: list[MapLayer]
    scale: SizeLegend
    widest: float  # The vehicles an hour of the widest band.
    left_out: int  # The links beyond `MAX_LINES`, which have the thinnest bands.


def flow_bands(results: Results) -> Bandwidths:
    """Draw each link's flow, coloured by the volume/capacity of it or of the queue at its end.

    In a city the junction is nearly always the bottleneck, so the link's own ratio would show a
    jammed approach as clear.
    """
    assignment, city = results.assignment, results.assignment.model.city
    at_end = np.zeros(assignment.supply.links)
    if assignment.settings.junctions:
        np.maximum.at(at_end, city.turns.entry, assignment.congestion[1][len(at_end) :])
    links = pd.DataFrame(results.links).assign(end_vc=at_end[city.listed_links[0]])
    links = links[links["flow"] > 0]
    worst = np.fmax(links["vc"], links["end_vc"])
    drawn, scale, widest = _sized(links, links["flow"], always=worst > VC_LIMITS[0])
    drawn["tip"] = [_flow_tip(link) for link in drawn.itertuples()]
    low, middle, high = VC_LIMITS
    names = [
        tr("Up to {share:.0%} of capacity", share=low),
        tr("{low:.0%} to {high:.0%}", low=low, high=middle),
        tr("{low:.0%} to {high:.0%}", low=middle, high=high),
        tr("Over capacity"),
    ]
    level, side = np.searchsorted(VC_LIMITS, worst[drawn.index]), assignment.model.drive_on
    layers = [
        MapLayer(name, colour, drawn[level == number], side=side)
        for number, (name, colour) in enumerate(zip(names, VC_COLOURS, strict=True))
    ]
    return Bandwidths(layers, scale, widest, len(links) - len(drawn))


def change_bands(results: Results) -> Bandwidths:
    """Draw the flow that each link gains or loses in a scenario, if that is more than noise."""
    links = pd.DataFrame(results.links)
    links = links.assign(change=links["flow"] - links["base_flow"])
    links = links[links["change"].abs() > noise_flow(results)]
    drawn, scale, widest = _sized(links, links["change"].abs())
    drawn["tip"] = [
        f"{street_label(link.name)}\n{_hourly(signed(link.change))}\n"
        f"{link.base_flow:,.0f} → {link.flow:,.0f}"
        for link in drawn.itertuples()
    ]
    side = results.assignment.model.drive_on
    layers = [
        MapLayer(tr("Less traffic"), BLUE, drawn[drawn["change"] < 0], side=side),
        MapLayer(tr("More traffic"), ORANGE, drawn[drawn["change"] > 0], side=side),
    ]
    return Bandwidths(layers, scale, widest, len(links) - len(drawn))


def _sized(links: Any, flow: Any, always: Any = False) -> tuple[Any, SizeLegend, float]:
    """Keep the `MAX_LINES` links of greatest `flow`, and give each its `size` in pixels.

    The links that `always` marks are kept first. Also returns a key and the greatest flow.
    """
    widest = float(flow.to_numpy().max(initial=0))
    kept = (flow + widest * always).nlargest(MAX_LINES).index
    drawn = links.loc[kept].assign(size=np.interp(flow[kept], [0, widest], _BAND_PX))
    unit = 10 ** np.floor(np.log10(widest or 1))
    sample = widest // unit * unit
    scale = [
        (float(np.interp(amount, [0, widest], _BAND_PX)), label)
        for amount, label in ((sample / 5, f"{sample / 5:,g}"), (sample, _hourly(f"{sample:,g}")))
    ]
    return drawn, scale if widest else [], widest


def _hourly(count: str) -> str:
    return tr("{count} vehicles an hour", count=count)


def _flow_tip(link: Any) -> str:
    lines = [
        street_label(link.name),
        _hourly(f"{link.flow:,.0f}"),
        tr("The road: {share:.0%} of capacity", share=link.vc),
    ]
    if link.end_vc:
        lines.append(tr("The junction ahead: {share:.0%} of capacity", share=link.end_vc))
    return "\n".join(lines)
