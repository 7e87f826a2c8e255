"""An assignment's junctions as a table whose rows open to turning diagrams, and as map pins."""

from typing import Any

import numpy as np
import pandas as pd

from cityroute.base.language import gettext_noop, tr
from cityroute.render.maps.traffic import NumberedPin
from cityroute.render.report import BLANK, Detail, ReportTable
from cityroute.render.study.junctions import turning_diagram
from cityroute.render.traffic.figures import junction_hours, noise_flow, noise_hours, signed
from cityroute.studies.assignment.results import Results

OPENED = 3  # The diagrams that are shown, and printed, without a click.
_CONTROLS = {
    "none": gettext_noop("Priority"),
    "give_way": gettext_noop("Give way"),
    "stop": gettext_noop("Stop sign"),
    "roundabout": gettext_noop("Roundabout"),
    "signal": gettext_noop("Signals"),
    "assumed": gettext_noop("Signals, assumed"),
}


def changed_junctions(results: Results, count: int) -> Any:
    """Up to `count` rows of `Results.junctions`, by the change in the time that is lost there.

    A change must exceed the solver's noise in hours, and what its noise in flow would cost there.
    """
    change = (junction_hours(results) - junction_hours(results, "base_")).abs()
    noisy_trips = noise_flow(results) * results.assignment.supply.period_h
    noise = np.maximum(noise_hours(results), noisy_trips * results.junctions["delay_s"] / 3600)
    return results.junctions.loc[change[change > noise].nlargest(count).index]


def junction_views(
    results: Results, junctions: Any, *, compared: bool = False
) -> tuple[ReportTable, list[NumberedPin]]:
    """Present some rows of `Results.junctions`. `compared` sets the base's figures before each."""
    hours = junction_hours(results)
    if compared:
        hours = hours - junction_hours(results, "base_")
    movements = _movements_at(results, junctions["junction"])
    rows, details, pins = [], list[Detail | None](), []
    for rank, (index, junction) in enumerate(junctions.iterrows(), 1):
        # A junction that the scenario builds has no figures to compare with.
        has_base = compared and pd.notna(junction["base_delay_s"])
        flow, delay, vc, level = (
            "\xa0→\xa0".join(
                BLANK if pd.isna(value := junction[prefix + name]) else format(value, style)
                for prefix in (("base_", "") if has_base else ("",))
            )
            for name, style in (("flow", ",.0f"), ("delay_s", ".0f"), ("vc", ".2f"), ("los", ""))
        )
        name = junction["name"] or tr("Unnamed roads")
        control = tr(_CONTROLS["assumed" if junction["assumed"] else junction["control"]])
        lost = signed(hours[index], ",.1f") if compared else f"{hours[index]:,.1f}"
        rows.append((rank, name, lost, flow, delay, vc, level, control))
        here = movements[movements["junction"] == junction["junction"]]
        detail = _diagram(results, here, has_base)
        details.append(detail)
        place, text = junction["geometry"], f"{name}: " + tr("{s} s", s=delay)
        pins.append(NumberedPin(place.y, place.x, text, detail.drawing if detail else ""))
    columns = [
        "",
        tr("Streets that meet").replace(" ", "\xa0"),  # It keeps its column wide on a phone.
        tr("Change, hours") if compared else tr("Hours lost"),
        tr("Vehicles an hour"),
        tr("Mean delay, s"),
        tr("V/C"),
        tr("Level"),
        tr("Control"),
    ]
    caption = tr(
        "Click a junction for its turning diagram, in vehicles an hour. V/C is volume over "
        "capacity in its fullest queue. The level of service runs from A to F."
    )
    return ReportTable(columns, rows, caption, details, OPENED), pins


def _movements_at(results: Results, junctions: Any) -> pd.DataFrame:
    """The movements of some junctions, each with its `from_street` and `to_street`."""
    movements = pd.DataFrame(results.movements[results.movements["junction"].isin(junctions)])
    streets = results.links.drop_duplicates("way").set_index("way")["name"]
    return movements.assign(
        from_street=movements["from_way"].map(streets).fillna(""),
        to_street=movements["to_way"].map(streets).fillna(""),
    )


def _diagram(results: Results, movements: pd.DataFrame, compared: bool) -> Detail | None:
    """Draw one junction's flows in whole vehicles, or their changes beyond the noise."""
    side, flow = results.assignment.model.drive_on, movements["flow"].round()
    if not compared:
        movements, names = movements.assign(trips=flow), [tr("Vehicles an hour")]
        return turning_diagram(movements, names, side) if flow.any() else None
    before, names = movements["base_flow"].round(), [tr("Base"), tr("Scenario")]
    movements = movements.assign(trips=before, compare_trips=flow)
    clear = before.where((flow - before).abs() > noise_flow(results), flow)
    clear = clear.where(flow > 0, before)  # Both calls must keep the same movements, and so arms.
    if not (flow.any() or before.any()):
        return None
    drawing = turning_diagram(movements.assign(trips=clear), names, side).drawing
    return Detail(drawing, turning_diagram(movements, names, side).table)
