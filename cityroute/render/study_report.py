"""The report of a study: what turns cost its trips, and where."""

import math
import tomllib
from typing import TYPE_CHECKING

import numpy as np

from cityroute.base.units import distance, duration
from cityroute.render.charts import AWARE, BLIND, NEUTRAL, Chart
from cityroute.render.maps.traffic import traffic_map
from cityroute.render.report import Block, Headline, MapView, Report, ReportTable, Section
from cityroute.studies.trips.junctions import CostlyJunction, costliest_junctions
from cityroute.studies.trips.study import Study
from cityroute.studies.trips.summary import Change, Spread, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

JUNCTIONS_SHOWN = 15
MOST_DIFFERENCES = 6  # Between two profiles. A calibrated one differs in every value.
MOST_BARS = 30  # Still apart at the width of a phone.
TAIL = 0.01  # A chart's outermost bars take in this share, which would stretch its axis.
_STREETS = "Streets\xa0that\xa0meet"  # Unbroken, to hold its column open on a phone.
_BAR_WIDTHS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 1200)


def study_report(study: Study) -> Report:
    first, *others = study.summaries
    sections = [_comparison(first, other, study.change) for other in others]
    if first.trips:
        junctions = costliest_junctions(first.model.city, first.loads, JUNCTIONS_SHOWN)
        sections += [_savings(first), _traffic(first, junctions), _junctions(first, junctions)]
    depart = study.settings.depart
    facts = [
        study.table.name,
        f"{first.rows['ok']:,} of {first.rows.total():,} rows routed",
        *([f"weighted to {_count(first.trips)} trips"] if "weight" in study.table.found else []),
        *([f"departing {depart:%Y-%m-%d %H:%M}"] if depart else []),
    ]
    return Report(
        f"What turns cost in {first.model.city.name or 'the city'}",
        " · ".join(facts),
        _headlines(first) if first.trips else (),
        [*sections, _coverage(study)],
        "Times are modelled, with no live traffic. Map data © OpenStreetMap contributors.",
    )


def _headlines(summary: Summary) -> list[Headline]:
    saved = f"{summary.ratio('saving_s', 'blind_time_s'):.1%}"
    return [
        Headline(
            _brief(summary.mean("time_s")),
            f"is the mean trip, over {distance(summary.mean('distance_m'))}",
        ),
        Headline(f"{summary.ratio('junction_s', 'time_s'):.0%}", "of that is spent at junctions"),
        Headline(
            _brief(summary.mean("saving_s")),
            f"saved per trip by turn-aware routing: {saved}, or "
            f"{_brief(summary.sums['saving_s'])} in all",
            "aware",
        ),
        Headline(
            f"{summary.underestimate:.0%}",
            "of the real time is missing from turn-blind estimates",
            "blind",
        ),
        Headline(f"{summary.illegal_share:.1%}", "of turn-blind routes are illegal", "blind"),
    ]


def _savings(summary: Summary) -> Section:
    saving, short = summary.saving_s, summary.underestimate_percent
    blocks: list[Block] = [
        "A turn-blind router takes every turn to be free and allowed. Here its routes are priced "
        f"with the turns they really make. Of those routes, {summary.illegal_share:.1%} make a "
        "banned turn. Such a route counts as saving nothing where breaking the ban is quicker."
    ]
    if saving.total:
        caption = (
            "Time saved where the turn-blind route is legal. "
            f"{saving.share(saving.values > 0):.0%} of these trips gain a second or more, and "
            f"one in ten at least {duration(saving.quantile(0.9))}."
        )
        blocks.append(_histogram(saving, "Saving, seconds", AWARE, caption))
    caption = (
        "How far the turn-blind promise falls short of that route's real time. Eight trips in ten "
        f"lie between {short.quantile(0.1)}% and {short.quantile(0.9)}%."
    )
    blocks.append(_histogram(short, "Underestimate, % of the real time", BLIND, caption))
    return Section("Turn-aware against turn-blind", blocks)


def _traffic(summary: Summary, junctions: list[CostlyJunction]) -> Section:
    loads = summary.loads
    page = traffic_map(
        summary.model.network,
        (loads.edge_trips, loads.blind_edge_trips),
        ("turn-aware", "turn-blind"),
        [(one.lat, one.lon, f"{_name(one)}: {_brief(one.delay_s)}") for one in junctions],
    )
    caption = (
        "Blue streets gain trips once turns are priced, and orange streets lose them. Both "
        "directions count together, and small shifts are left out. Point at one for figures."
    )
    return Section("Where traffic shifts", [MapView(caption, page)])


def _junctions(summary: Summary, junctions: list[CostlyJunction]) -> Section:
    title, whole_s = "The junctions that cost the most", summary.sums["junction_s"]
    if not junctions:
        return Section(title, ["No trip is delayed at a junction."])
    share = sum(one.delay_s for one in junctions) / whole_s
    rows = [
        (
            rank,
            _name(one),
            _brief(one.delay_s),
            _count(one.trips),
            f"{one.delay_s / one.trips:.0f} s" if one.trips else None,
            "yes" if one.signals else "no",
            f"{one.lat:.5f},{one.lon:.5f}",
        )
        for rank, one in enumerate(junctions, 1)
    ]
    return Section(
        title,
        [
            f"The turn-aware routes spend {_brief(whole_s)} at junctions, {share:.1%} of it "
            f"at these {len(junctions)}, which are numbered on the map above.",
            ReportTable(
                ["", _STREETS, "Delay", "Trips", "Per trip", "Signals", "Location"],
                rows,
                "To see a junction's movements and their prices: cityroute inspect --at LOCATION",
            ),
        ],
    )


def _comparison(first: Summary, other: Summary, change: Change) -> Section:
    spread = change.time_s
    text = (
        f"Under {other.name}, the mean trip takes {duration(abs(change.mean_s))} "
        f"{'less' if change.mean_s < 0 else 'longer'} ({change.share:+.1%}). "
        f"{spread.share(spread.values > 0):.0%} of trips are slower and "
        f"{spread.share(spread.values < 0):.0%} quicker, of those that both profiles can route."
        if spread.total
        else "No trip has a route under both profiles."
    )
    for trips, fate in ((change.lost_trips, "lose their route"), (change.gained_trips, "gain one")):
        text += f" Trips that {fate}: {_count(trips)}." if trips else ""
    figures = _figures(first), _figures(other)
    rows = [(name, value, figures[1][name]) for name, value in figures[0].items()]
    blocks: list[Block] = [
        _differences(first, other),
        text,
        ReportTable(
            ["", first.name, other.name],
            rows,
            "Means over the trips that each profile can route. "
            f"The other sections describe {first.name}.",
        ),
    ]
    if spread.total:
        caption = f"The change in each trip's time under {other.name}."
        blocks.append(_histogram(spread, "Change, seconds", NEUTRAL, caption))
    loads = first.loads.edge_trips, other.loads.edge_trips
    page = traffic_map(first.model.network, loads, (first.name, other.name))
    blocks.append(
        MapView(f"Orange streets gain trips under {other.name}, and blue lose them.", page)
    )
    return Section(f"{first.name} against {other.name}", blocks)


def _figures(summary: Summary) -> dict[str, str]:
    turns = {"Left turns": "left", "Right turns": "right", "U-turns": "u_turn"}
    return {
        "Trips routed": _count(summary.trips),
        "Time": duration(summary.mean("time_s")),
        "Time at junctions": duration(summary.mean("junction_s")),
        "Distance": distance(summary.mean("distance_m")),
        **{name: f"{summary.mean(f'turns_{kind}'):.1f}" for name, kind in turns.items()},
        "Saved on turn-blind": duration(summary.mean("saving_s")),
        "Illegal turn-blind routes": f"{summary.illegal_share:.1%}",
    }


def _differences(first: Summary, other: Summary) -> str:
    old, new = _settings(first), _settings(other)
    changes = [
        f"{key} is {new.get(key, 'unset')}" + (f" instead of {old[key]}" if key in old else "")
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    if not changes:
        return "The two profiles are the same."
    more = len(changes) - MOST_DIFFERENCES
    listed = "; ".join(changes[:MOST_DIFFERENCES])
    rest = f"; and {more} more" if more > 0 else ""
    return f"What differs in {other.name}: {listed}{rest}."


def _settings(summary: Summary) -> dict[str, object]:
    document = tomllib.loads(summary.model.scenario.profile.to_toml())
    return {
        f"{section}.{key}": value
        for section, values in document.items()
        if isinstance(values, dict)
        for key, value in values.items()
    }


def _coverage(study: Study) -> Section:
    summaries = study.summaries
    statuses = dict.fromkeys(["ok", *(status for one in summaries for status, _ in one.failures)])
    rows = [
        ["Routed" if status == "ok" else status.capitalize()]
        + [f"{one.rows[status]:,}" for one in summaries]
        for status in statuses
    ]
    names = [one.name for one in summaries] if len(summaries) > 1 else ["Rows"]
    caption = "Only routed rows count in this report. The output table gives each row's status."
    return Section("What was routed", [ReportTable(["Outcome", *names], rows, caption)])


def _histogram(spread: Spread, label: str, colour: str, caption: str) -> Chart:
    low, high = spread.quantile(TAIL), spread.quantile(1 - TAIL)
    width = next(width for width in _BAR_WIDTHS if high - low < MOST_BARS * width)
    bars = spread.values.clip(low, high) // width
    shares = np.bincount(bars - bars.min(), spread.weights) / spread.total
    median = spread.quantile(0.5)

    def draw(axes: "Axes") -> None:
        starts = (bars.min() + np.arange(len(shares))) * width - 0.5  # Values are rounded.
        axes.bar(starts + width / 2, 100 * shares, 0.9 * width, color=colour)
        axes.axvline(
            median, color="#1C2530", linewidth=1, linestyle="--", label=f"Median: {median}"
        )
        axes.set(xlabel=label, ylabel="Share of trips, %")
        axes.grid(axis="x", visible=False)
        axes.locator_params(integer=True)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)

    clipped = spread.share((spread.values > high) | (spread.values < low)) > 0
    return Chart(caption + (" The end bars include all beyond them." if clipped else ""), draw)


def _name(junction: CostlyJunction) -> str:
    return " × ".join(junction.streets[:2]) or "Unnamed roads"


def _count(trips: float) -> str:
    return f"{trips:,.0f}" if trips >= 10 or math.isclose(trips, round(trips)) else f"{trips:.2g}"


def _brief(seconds: float) -> str:
    """A time in one unit, short enough for a headline."""
    size, unit = (1, "s") if seconds < 100 else (60, "min") if seconds < 6000 else (3600, "h")
    return f"{seconds / size:,.{1 if seconds < 100 * size else 0}f} {unit}"
