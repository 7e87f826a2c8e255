"""The sections of an assignment's report that say how far it can be trusted."""

from typing import TYPE_CHECKING

import numpy as np

from cityroute.base.language import tr
from cityroute.render.charts import NEUTRAL, Chart
from cityroute.render.report import Block, ReportTable, Section
from cityroute.render.study.comparison import OBJECTIVE_NAMES
from cityroute.render.study.formatting import format_trips
from cityroute.render.traffic.figures import named_runs
from cityroute.studies.assignment.assignment import OVERLOADED
from cityroute.studies.assignment.results import Results
from cityroute.studies.trips.study import minimized_by

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEAST_GAP = 1e-10  # A logarithmic axis cannot show a gap of 0.


def cautions(results: Results) -> list[str]:
    """Say, in a paragraph each, what a reader must know before trusting the headlines."""
    runs, found = named_runs(results).values(), []
    if not all(map(_has_converged, runs)):
        found.append(
            tr(
                "Caution: the solver stopped short of equilibrium, at a relative gap of {gap:.1e}. "
                "Flows and times are approximate.",
                gap=max(run.assignment.equilibrium.gap for run in runs),
            )
        )
    if (worst := max(run.assignment.congestion[1].max() for run in runs)).round(1) > OVERLOADED:
        found.append(
            tr(
                "Caution: in places demand reaches {worst:.1f} times the capacity. Above {limit:g} "
                "times, delays are not to be trusted: check the trips, lanes and controls there.",
                worst=worst,
                limit=OVERLOADED,
            )
        )
    return found


def convergence(results: Results) -> Section:
    """Chart the relative gap at each iteration, of a run and of any base."""
    runs = named_runs(results)
    target = next(iter(runs.values())).assignment.settings.gap

    def draw(axes: "Axes") -> None:
        for name, run in runs.items():
            gaps = np.maximum([one.gap for one in run.assignment.equilibrium.history], LEAST_GAP)
            axes.plot(np.arange(len(gaps)) + 1, gaps, marker="o", markersize=3, label=name)
        axes.axhline(target, color=NEUTRAL, linewidth=1, linestyle="--", label=tr("Target"))
        axes.set(yscale="log", xlabel=tr("Iteration"), ylabel=tr("Relative gap"))
        axes.yaxis.set_major_formatter("{x:.0e}")
        axes.yaxis.set_minor_formatter("")
        axes.locator_params("x", integer=True, min_n_ticks=1)
        axes.legend()

    text = tr(
        "At equilibrium no driver can save time by changing route. The relative gap is the share "
        "of all time that drivers could still save. It ended at {gap:.1e}, for a target of "
        "{target:.1e}.",
        gap=results.assignment.equilibrium.gap,
        target=target,
    )
    blocks: list[Block] = [text]
    if results.base:
        blocks.append(
            tr(
                "The scenario starts from the base's routes. The solver's noise is how much "
                "either would still change in one more round. It does not measure errors in the "
                "trips or the map, which are far larger."
            )
        )
    return Section(tr("Convergence"), [*blocks, Chart(tr("The gap after each iteration."), draw)])


def assumptions(results: Results) -> Section:
    """Tabulate the inputs and settings of a run and of any base, and say what is not modelled."""
    runs = named_runs(results)
    settings = [_settings(run) for run in runs.values()]
    rows = []
    for name in settings[0] | settings[-1]:
        values = dict.fromkeys(one.get(name, "–") for one in settings)
        rows.append([name, " → ".join(values)])
    return Section(
        tr("Assumptions"),
        [
            ReportTable([tr("Input"), tr("Value")], rows),
            tr(
                "This is a static model: trips are made evenly through the period, and each driver "
                "knows the best route. Queues take no room, so none blocks the junction behind it. "
                "Nobody leaves at another time, goes elsewhere, changes mode or stays at home, and "
                "a new road brings no new trips. Signals are not coordinated, and buses, parking "
                "and pedestrians hold nobody up."
            ),
            tr(
                "Unless the profile or a table sets them, lanes and capacities come from the map "
                "and from handbook values. These defaults have met no real traffic counts. Compare "
                "the flows with counts before a decision rests on them."
            ),
        ],
    )


def _has_converged(results: Results) -> bool:
    return results.assignment.equilibrium.gap <= results.assignment.settings.gap


def _settings(results: Results) -> dict[str, str]:
    """Describe one run's inputs, by the heading of their row."""
    assignment, junctions = results.assignment, results.junctions
    demand, settings, scenario = assignment.demand, assignment.settings, assignment.model.scenario
    traffic = scenario.profile["traffic"]
    found = {
        tr("Demand"): demand.name,
        tr("Trips"): format_trips(demand.row_trips.sum()),
        tr("Period"): tr("{min} min", min=f"{settings.period_min:g}"),
        tr("Trip ends"): tr(
            "Spread over the streets of {count:,} zones", count=len(demand.zones.ids)
        )
        if demand.zones
        else tr("The points given"),
        tr("Routes minimize"): tr(OBJECTIVE_NAMES[minimized_by(assignment.model)]),
        tr("Driving side"): tr(assignment.model.drive_on),
        tr("Delay on links"): f"BPR, α = {traffic['bpr_alpha']:g}, β = {traffic['bpr_beta']:g}",
    }
    if (controls := assignment.supply.junctions) is None:
        return found | {tr("Delay at junctions"): tr("Fixed, whatever the flow")}
    is_held = np.isfinite(controls.held.cycle_s).any()
    return found | {
        tr("Delay at junctions"): tr("From the flows, after the Highway Capacity Manual"),
        tr("Saturation flow"): tr(
            "{count} vehicles an hour", count=f"{traffic['saturation_flow']:,.0f}"
        ),
        tr("Signal timings"): tr("Kept from the base")
        if is_held
        else tr(
            "From the flows unless a table sets them, in cycles of {low:g} to {high:g} s",
            low=traffic["min_cycle_s"],
            high=traffic["max_cycle_s"],
        ),
        tr(
            "Signals on the map"
        ): f"{((junctions['control'] == 'signal') & ~junctions['assumed']).sum():,}",
        tr("Signals assumed where main roads cross"): f"{junctions['assumed'].sum():,}",
    }
