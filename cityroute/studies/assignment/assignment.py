"""One assignment on a city's streets: from a demand, or from an earlier assignment, to equilibrium.

A *pair* is one of the parts into which the demand's rows are spread. Its flow is its trips in an
hour. A pair that has no route keeps its place in every array, with the reason as its status.
"""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from threading import Event
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from cityroute.base.arrays import Array, Floats, Int32s, ranges
from cityroute.base.errors import InputError
from cityroute.base.language import tr, translate_status
from cityroute.base.options import command, option
from cityroute.costs.clock import factor_at
from cityroute.costs.profile import MOST_SECONDS
from cityroute.jobs.progress import ProgressCallback
from cityroute.network.snapping import CUT_OFF
from cityroute.routing.model import Departure, Model
from cityroute.routing.planner import OK
from cityroute.search.equilibrium.path_set import NO_PATHS, PathSet
from cityroute.studies.assignment import solver
from cityroute.studies.assignment.conflicts import Rule
from cityroute.studies.assignment.junctions import Timing
from cityroute.studies.assignment.loading import Loader, old_links
from cityroute.studies.assignment.streets import StreetProblem, Supply
from cityroute.studies.demand.reading import Demand

log = logging.getLogger(__name__)

OVERLOADED = 1.5  # The volume/capacity from which a static model's queues mean little.
LONGEST_TIME_S = 2 * MOST_SECONDS  # Of one link or turn in a router. Every table keeps to it too.
NAMED_PLACES = 3  # How many overloaded places a warning names.


class Settings(NamedTuple):
    """The choices that hold for an assignment and for all its scenarios."""

    period_min: float
    gap: float
    junctions: bool
    depart: datetime | None
    max_snap_m: float


class Watch(NamedTuple):
    """How a caller follows a run, and stops it."""

    progress: ProgressCallback | None = None
    cancel: Event | None = None


class Noise(NamedTuple):
    """How much a solution would still change if the solver went on for one more round."""

    link_flow: Floats  # By link, in vehicles an hour, without its sign.
    hours: float  # In the total of vehicle-hours, without its sign.


@dataclass(frozen=True, eq=False)
class Assignment:
    """A demand at equilibrium on a model. Make one with `assign`."""

    demand: Demand
    settings: Settings
    problem: StreetProblem
    status: Array  # For each pair: `OK`, or the reason why it has no route.
    equilibrium: solver.Equilibrium

    @property
    def supply(self) -> Supply:
        return self.problem.supply

    @property
    def model(self) -> Model:
        return self.supply.model

    @property
    def departure(self) -> Departure:
        return self.model.departure(self.settings.depart)

    @cached_property
    def congestion(self) -> tuple[Floats, Floats]:
        """Each element's usual time in seconds, and the volume/capacity of its link or queue."""
        time_s, x = self.supply.congestion(self.equilibrium.flow)
        return time_s.clip(max=LONGEST_TIME_S), x

    @cached_property
    def congested_model(self) -> Model:
        """The model with every link's and turn's time at equilibrium."""
        link_s, turn_s = np.split(self.congestion[0], [self.supply.links])
        scenario = self.model.scenario.with_costs(link_ms=1000 * link_s, turn_ms=1000 * turn_s)
        return self.model.under(scenario)

    @cached_property
    def used_paths(self) -> PathSet:
        """The paths that have flow, each with its share of its pair's trips in place of that flow.

        A pair with no trips has its best known path.
        """
        paths = solver.carrying(self.equilibrium.paths, np.ones(len(self.status)))
        return paths.take(paths.flow > 0)

    def incidence(self, paths: PathSet | None = None) -> csr_array:
        """The share of each pair's trips on each link, as a matrix with a row for each pair.

        With `paths`, which are some of `used_paths`, only those count. Unlike link flows, these
        shares are not unique: they are those of the paths that the solver happened to load.
        """
        paths = self.used_paths if paths is None else paths
        path, step = ranges(np.zeros_like(paths.start), (paths.stop - paths.start + 1) // 2)
        cells = paths.pair[path], paths.pool[paths.start[path] + 2 * step]
        return csr_array((paths.flow[path], cells), shape=(len(self.status), self.supply.links))

    @cached_property
    def noise(self) -> Noise:
        """The size of a difference that says nothing, in a comparison with this solution."""
        (paths, flow, gap, history), supply = self.equilibrium, self.supply
        _, later = solver.shifted(
            self.problem, paths, flow, solver.SHIFT_TO * gap * history[-1].cost
        )
        added_s = (later * supply.congestion(later)[0] - flow * supply.congestion(flow)[0]).sum()
        return Noise(np.abs(later - flow)[: supply.links], abs(added_s) * supply.period_h / 3600)

    def with_demand(self, demand: Demand, watch: Watch) -> "Assignment":
        """Solve again from these paths, for a demand that has the same parts with other trips."""
        start = self.equilibrium.paths
        return _solved(demand, self.settings, self.problem, self.status, start, watch)

    def under(self, model: Model, watch: Watch, *, keep_greens: bool = False) -> "Assignment":
        """Solve the same demand on another model, from those of these paths that it allows.

        If no trip meets a change, the first search finds the gap as it was, and no flow moves.
        """
        supply, demand = _supply(model, self.settings, self.supply), self.demand
        old_link = old_links(self.model.city, model.city)
        if keep_greens:
            _hold_timings(self, supply, old_link)
        loader, old = Loader(supply, demand, self.settings.max_snap_m, watch.cancel), self.problem
        # An end that had to leave an island must do so again, or its paths would not be found.
        loader.plan(
            np.flatnonzero((old.origs["fault"] == CUT_OFF) | (old.dests["fault"] == CUT_OFF))
        )
        start = loader.load(loader.retrace(self.equilibrium.paths, old_link))
        gap = max(self.settings.gap, (1 + 1e-9) * self.equilibrium.gap)  # If this one fell short.
        settings = self.settings._replace(gap=gap)
        problem, framing = loader.problem(), tr("In the scenario: {warning}", warning="{warning}")
        return _solved(demand, settings, problem, loader.status, start, watch, framing)


def assign(model: Model, demand: Demand, settings: Settings, watch: Watch) -> Assignment:
    """Find the equilibrium of a demand on a model, from no paths."""
    loader = Loader(_supply(model, settings), demand, settings.max_snap_m, watch.cancel)
    loader.check_memory()
    start = loader.load(NO_PATHS)
    return _solved(demand, settings, loader.problem(), loader.status, start, watch)


def _supply(model: Model, settings: Settings, like: Supply | None = None) -> Supply:
    """Prepare a model for assignment, and warn of choices that do not go well with one."""
    if not model.city.vehicle.has_motor:
        raise InputError(
            f"Congestion is modelled for cars and trucks, not for {model.city.vehicle.name!r}: "
            "count those trips on each link with a study or a batch."
        )
    if model.scenario.explicit_costs.turn_ms is not None:
        raise InputError(
            "This router's times are congested already: assign with the router that it came from."
        )
    if model.scenario.has_congested_table:
        raise InputError(
            "A table of links or movements has an assignment's results, whose congestion would "
            "count twice: keep only its ids and the columns that you changed, or edit "
            f"{command('export', python='Router.links() or Router.movements()')} instead."
        )
    departure = model.departure(settings.depart)
    if (factor := factor_at(model.clock, departure.start_ms)) != 1:
        log.warning(
            tr(
                "The profile's time-of-day factor of {factor:g} multiplies the congested times. "
                "If it stands for traffic, that is counted twice.",
                factor=factor,
            )
        )
    if model.scenario.objective != "time":
        log.warning(tr("Trips take their shortest routes, so none avoids congestion."))
    model.prepare()
    period_h = settings.period_min / 60
    supply = Supply(model, departure.conditions, period_h, junctions=settings.junctions, like=like)
    _warn_of_idle_movements(supply)
    return supply


def _warn_of_idle_movements(supply: Supply) -> None:
    """Warn of the capacities, cycles and greens in the user's tables that are idle or at odds."""
    capacity, *timing = np.isfinite(supply.model.movement_traffic())
    is_timed = np.any(timing, axis=0)
    if supply.junctions is None:
        if capacity.any() or is_timed.any():
            log.warning(
                "The movements' capacity, cycle_s and green_s have no effect with %s.",
                option("no_junctions", python="junctions=False"),
            )
        return
    streams = supply.junctions.streams
    is_timed[streams.movement[streams.rule == Rule.SIGNAL]] = False
    if is_timed.any():
        log.warning(
            "cycle_s and green_s have no effect at %d of the movements, which have no signal: "
            "add one with the column control of a table for %s.",
            is_timed.sum(),
            option("roads", python="with_roads"),
        )
    if len(links := supply.junctions.overbooked()):
        network = supply.model.network
        node = network.link_head[links[0]]
        log.warning(
            "The greens of crossing roads add up to more than cycle_s at %d of the signals, first "
            "at %.5f,%.5f, so capacities there are too high. Shorten green_s, or lengthen cycle_s.",
            len(links),
            network.nodes.lat[node],
            network.nodes.lon[node],
        )


def _solved(
    demand: Demand,
    settings: Settings,
    problem: StreetProblem,
    status: Array,
    start: PathSet,
    watch: Watch,
    framing: str = "{warning}",
) -> Assignment:
    """Run the solver, and warn of trips with no route and of overloaded places, in a `framing`."""
    flow = demand.trips / problem.supply.period_h
    equilibrium = solver.solve(problem, flow, start, settings.gap, *watch)
    assignment = Assignment(demand, settings, problem, status, equilibrium)
    for warning in (*_unrouted_warnings(assignment), *_overload_warnings(assignment)):
        log.warning("%s", framing.format(warning=warning))
    return assignment


def _hold_timings(base: Assignment, supply: Supply, old_link: Int32s) -> None:
    """Make the signals of a scenario's supply keep the base's timings, approach by approach."""
    if base.supply.junctions is None or supply.junctions is None:
        log.warning("%s has no effect: junctions are not congested.", option("keep_greens"))
        return
    timing = base.supply.junction_state(base.equilibrium.flow).timing
    old_entry, old_bay = base.supply.junctions.approaches()
    entry, bay = supply.junctions.approaches()
    signalled = np.isfinite(timing.cycle_s)
    by_approach = np.full((2, 2, base.supply.links + 1), np.nan)
    by_approach[:, old_bay[signalled], old_entry[signalled]] = np.array(timing)[:, signalled]
    # A bay that the scenario adds takes its approach's timing, and a lane that was a bay keeps its.
    by_approach = np.where(np.isnan(by_approach), by_approach[:, ::-1], by_approach)
    supply.junctions.held = Timing(*by_approach[:, bay, old_link[entry]])


def _unrouted_warnings(assignment: Assignment) -> Iterator[str]:
    """Count the trips with no route, for each reason."""
    failed = assignment.status != OK
    by_reason = pd.Series(assignment.demand.trips[failed]).groupby(assignment.status[failed]).sum()
    for reason, trips in by_reason.items():
        yield (
            tr(
                "{trips:,.6g} of the {total:,.6g} trips have no route, and load nothing: {reason}.",
                trips=trips,
                total=assignment.demand.trips.sum(),
                reason=translate_status(str(reason)),
            )
        )


def _overload_warnings(assignment: Assignment) -> Iterator[str]:
    """Name the worst of the links at or after which demand is far above capacity."""
    city, links = assignment.model.city, assignment.supply.links
    network, (worst, at_turns) = city.network, np.split(assignment.congestion[1].copy(), [links])
    np.maximum.at(worst, city.turns.entry, at_turns)
    overloaded = np.flatnonzero(worst.round(1) > OVERLOADED)  # As the warning shows it.
    if not len(overloaded):
        return
    places: dict[int, str] = {}
    for link in overloaded[np.argsort(-worst[overloaded], kind="stable")].tolist():
        node, street = network.link_head[link], network.street(link) or tr("Unnamed road")
        where = f"{network.nodes.lat[node]:.5f},{network.nodes.lon[node]:.5f}"
        places.setdefault(network.way_id(link), f"{street} ({where}) {worst[link]:.1f}")
        if len(places) == NAMED_PLACES:
            break
    yield (
        tr(
            "Demand is over {limit:g} times the capacity on {links:,} of the links or at their "
            "ends, where times are not to be trusted. The highest volume/capacity: {places}. "
            "Check the trips, the period, and the lanes and controls there.",
            limit=OVERLOADED,
            links=len(overloaded),
            places="; ".join(places.values()),
        )
    )
