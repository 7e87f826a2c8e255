"""An assignment's main figures as text, which its report, a notebook and the terminal all show.

Every function takes the `Results` of a run. Those of a scenario bring their base with them.
"""

from collections.abc import Callable
from typing import Any

from cityroute.base.language import tr
from cityroute.base.units import duration
from cityroute.render.report import Headline, ReportTable
from cityroute.render.study.formatting import format_trips, signed_duration
from cityroute.render.traffic.counts import counts_summary
from cityroute.studies.assignment.results import Results

LEAST_FLOW_CHANGE = 1.0  # Vehicles an hour. Less is not shown, however small the solver's noise.
LEAST_HOURS_CHANGE = 0.05  # Less would be written as 0.0.


def named_runs(results: Results) -> dict[str, Results]:
    """The runs that a table has a column for, by heading. A lone run has an empty heading."""
    return {tr("Base"): results.base, tr("Scenario"): results} if results.base else {"": results}


def signed(number: float, style: str = ",.0f") -> str:
    """Format a change with a plus or a true minus sign, or with neither if it rounds to zero."""
    size = format(abs(number), style)
    return size if size == format(0.0, style) else ("+" if number > 0 else "−") + size


def noise_flow(results: Results) -> float:
    """The change in a scenario's flow, in vehicles an hour, up to which none is shown."""
    return max(results.change["noise_flow"], LEAST_FLOW_CHANGE)


def noise_hours(results: Results) -> float:
    """The change in a scenario's vehicle-hours up to which it is not told from none."""
    return max(results.change["noise_hours"], LEAST_HOURS_CHANGE)


def headlines(results: Results) -> list[Headline]:
    """The figures that head a report: a scenario's change, or else the run's totals."""
    totals = results.totals
    if results.base:
        change = results.change
        is_clear = abs(change["hours"]) > noise_hours(results)
        compared = totals["trips"] - change["gained_trips"]
        found = [
            Headline(signed(change["hours"], ",.1f"), tr("vehicle-hours"))
            if is_clear
            else Headline("≈ 0", tr("vehicle-hours: the change is within the solver's noise")),
            Headline(signed(change["km"]), tr("vehicle-kilometres")),
        ]
        if is_clear:
            mean = signed_duration(3600 * change["hours"] / compared)
            found.append(Headline(mean, tr("on the mean trip")))
        if change["lost_trips"]:
            found.append(Headline(format_trips(change["lost_trips"]), tr("trips lose their route")))
        unrouted = totals["unrouted_trips"] - change["lost_trips"]
    else:
        share = (totals["link_delay_hours"] + totals["junction_delay_hours"]) / (
            totals["hours"] or 1
        )
        found = [
            Headline(f"{totals['hours']:,.1f}", tr("vehicle-hours")),
            Headline(f"{totals['km']:,.0f}", tr("vehicle-kilometres")),
            Headline(f"{_mean_trip_s(results) / 60:,.1f}", tr("minutes for the mean trip")),
            Headline(f"{share:.0%}", tr("of the time is lost to congestion")),
        ]
        unrouted = totals["unrouted_trips"]
    runs = named_runs(results).values()
    lengths = (f"{run.links['length_m'][run.links['vc'] > 1].sum() / 1000:,.1f}" for run in runs)
    found.append(Headline(" → ".join(lengths), tr("km of road over capacity")))
    if results.assignment.settings.junctions:
        counts = (f"{(run.junctions['vc'] > 1).sum():,}" for run in runs)
        found.append(Headline(" → ".join(counts), tr("junctions over capacity")))
    if round(unrouted, 6):
        found.append(Headline(format_trips(unrouted), tr("trips have no route"), "blind"))
    return found


def totals_table(results: Results) -> ReportTable:
    """Tabulate the trips, hours, kilometres and convergence of a run, beside those of any base."""

    def total(name: str, style: str) -> Callable[[Results], str]:
        return lambda run: format(run.totals[name], style)

    rows: dict[str, Callable[[Results], str]] = {
        tr("Trips routed"): total("trips", ",.0f"),
        tr("Trips with no route"): lambda run: format_trips(run.totals["unrouted_trips"]),
        tr("Vehicle-hours"): total("hours", ",.1f"),
        "\xa0\xa0" + tr("congestion on links"): total("link_delay_hours", ",.1f"),
        "\xa0\xa0" + tr("congestion at junctions"): total("junction_delay_hours", ",.1f"),
        tr("Vehicle-kilometres"): total("km", ",.0f"),
        tr("Mean trip"): lambda run: duration(_mean_trip_s(run)),
        tr("Relative gap"): lambda run: f"{run.assignment.equilibrium.gap:.1e}",
        tr("Iterations"): lambda run: f"{len(run.assignment.equilibrium.history):,}",
    }
    runs = named_runs(results)
    return ReportTable(
        ["", *runs], [[name, *map(cell, runs.values())] for name, cell in rows.items()]
    )


def change_sentence(results: Results) -> str:
    """Say how a scenario's total time differs from its base's, and how much may be noise."""
    return tr(
        "The trips that both can route change by {hours} vehicle-hours. Trips that lose their "
        "route: {lost}. The solver's noise is about {noise_hours:,.2f} hours in all, and up to "
        "{noise_flow:,.1f} vehicles an hour on a link.",
        hours=signed(results.change["hours"], ",.1f"),
        lost=format_trips(results.change["lost_trips"]),
        noise_hours=noise_hours(results),
        noise_flow=noise_flow(results),
    )


def junction_hours(results: Results, prefix: str = "") -> Any:
    """The vehicle-hours spent at each junction in the period. `prefix` "base_" gives the base's."""
    junctions, period_h = results.junctions, results.assignment.supply.period_h
    return (junctions[f"{prefix}flow"] * junctions[f"{prefix}delay_s"]).fillna(0) * period_h / 3600


def worst_junctions(results: Results, count: int) -> Any:
    """Up to `count` rows of `Results.junctions`, by the time lost there, the greatest first."""
    hours = junction_hours(results)
    return results.junctions.loc[hours[hours > 0].nlargest(count).index]


def terminal_summary(results: Results, junctions: int) -> list[str | ReportTable]:
    """The totals, any change from the base, and a narrow table of the worst `junctions`."""
    blocks: list[str | ReportTable] = [totals_table(results)]
    if results.base:
        blocks.append(change_sentence(results))
    columns = [tr("Junction"), tr("Node"), tr("Vehicles an hour"), tr("Mean delay"), tr("Level")]
    rows = [
        [
            one.name or tr("Unnamed roads"),
            one.junction,
            f"{one.flow:,.0f}",
            duration(one.delay_s),
            one.los,
        ]
        for one in worst_junctions(results, junctions).itertuples()
    ]
    blocks += [ReportTable(columns, rows, tr("Where most time is lost"))] * bool(rows)
    return blocks + counts_summary(results)


def _mean_trip_s(results: Results) -> float:
    return 3600 * results.totals["hours"] / (results.totals["trips"] or 1)
