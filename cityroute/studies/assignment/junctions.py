"""The capacity of every stream at a junction, and its queue's parameters, given all flows.

The formulas are those of the Highway Capacity Manual (HCM), 7th edition. Flows and capacities are
vehicles an hour, w is the flow that a stream gives way to, and times are seconds.

    at a signal     c = s × lanes × g/C, with Webster's cycle C and green g
    across there    c = gap capacity × g/C + two vehicles a cycle
    giving way      c = w exp(-w t_c / 3600) / (1 - exp(-w t_f / 3600)) × impedance
    at a roundabout c = 1380 exp(-0.00102 w) for each lane, or 1420 exp(-0.00085 w) if two circulate

The streams of one approach share a queue, whose x is the sum of their flow / c. A turn across
oncoming traffic waits in a bay of its own, except at a signal with a single lane in, where it holds
up those behind it. A profile's delays already hold the wait in light traffic, so only the rise from
the delay with no flow is added to them.
"""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Floats, Int64s, any_by
from cityroute.costs.traffic import MovementTraffic
from cityroute.search.equilibrium.volume_delay import NO_FACILITY, QUEUE
from cityroute.studies.assignment.conflicts import Rule, Streams

GAPS_S = {
    Rule.SIGNAL: (4.5, 2.5),
    Rule.MAIN_ACROSS: (4.1, 2.2),
    Rule.MINOR_WITH: (6.2, 3.3),
    Rule.MINOR_STRAIGHT: (6.5, 4.0),
    Rule.MINOR_ACROSS: (7.1, 3.5),
}
"""The critical gap t_c and the follow-up time t_f."""

TEE_RELIEF_S = 0.7  # With no road opposite, a turn across from the minor road takes shorter gaps.
WITH_TRAFFIC_FACTOR, ACROSS_TRAFFIC_FACTOR = 1.18, 1.05  # They divide the saturation flow s.
SNEAKERS = 2  # The vehicles that finish a turn across traffic as each green ends.
ROUNDABOUT_YIELD_S = 5.0
LEAST_CAPACITY = 100.0  # Of a lane that waits for gaps: in a jam, drivers push in or are let in.
LEAST_FLOW_RATIO = 0.05  # Of a phase, so that a trickle of traffic does not move the greens.
MOST_GREEN_SHARE = 0.99
PHASES = 2


class SignalSettings(NamedTuple):
    """What the profile says of all signals."""

    saturation_flow: float  # Vehicles in an hour of green, for each lane.
    min_cycle_s: float
    max_cycle_s: float
    lost_s: float  # In each phase.
    min_green_s: float


class Timing(NamedTuple):
    """The cycle and the green of each queue, or NaN where there is no signal."""

    cycle_s: Floats
    green_s: Floats


class JunctionState(NamedTuple):
    """The junctions at some flows."""

    capacity: Floats  # By stream: with its lanes to itself. Infinite if it has no queue.
    service_s: Floats  # By stream: what conflicts add to the time at the head of the queue.
    queues: Array  # A `QUEUE` for each queue.
    timing: Timing


class Junctions:
    """A city's queues. `queue` has each stream's, or `NO_FACILITY`, and `state` prices them."""

    def __init__(
        self, streams: Streams, lanes: Floats, signals: SignalSettings, fixed: MovementTraffic
    ) -> None:
        """`lanes` is by link, and `fixed` has what the user has set for each stream."""
        self.streams, self._signals, self._link_lanes, self._fixed = streams, signals, lanes, fixed
        rule, entry, links = streams.rule, streams.entry, len(lanes)
        is_signal, is_set = rule == Rule.SIGNAL, np.isfinite(fixed.capacity)
        is_opposed = is_signal & (np.diff(streams.conflicts.indptr) > 0)
        # A green that is set apart from the rest of its approach's is a phase of its own.
        unopposed = is_signal & ~is_opposed
        main_green_s = _greatest(entry[unopposed], fixed.green_s[unopposed], links)[entry]
        is_protected = is_opposed & np.isfinite(fixed.green_s) & (fixed.green_s != main_green_s)
        self._permitted = np.flatnonzero(is_opposed & ~is_protected)
        self._has_bay = is_opposed & ((lanes[entry] >= 2) | is_protected | is_set)

        lane_group = np.where(self._has_bay, Rule.FREE, rule.clip(max=Rule.MINOR_WITH))
        keys = np.where(is_set, -1 - np.arange(len(rule)), entry * len(Rule) + lane_group)
        waits = np.flatnonzero((rule != Rule.FREE) | is_set)
        _, first, member = np.unique(keys[waits], return_index=True, return_inverse=True)
        self.queue = np.full(len(rule), NO_FACILITY)
        self.queue[waits] = member
        self._leader = waits[first]  # A stream of each queue.
        self._waits, self._set, self._set_capacity = waits, is_set, fixed.capacity[is_set]

        # A queue beside others on its approach has one lane, unless it is the main one there.
        is_main = (is_signal & ~self._has_bay) | (rule == Rule.ROUNDABOUT)
        is_sole = np.bincount(entry, minlength=links)[entry] == np.bincount(self.queue + 1).take(
            self.queue + 1
        )
        self._lanes = np.where(is_main | is_sole, lanes[entry], 1.0)
        turn_factor = np.array([1, WITH_TRAFFIC_FACTOR, ACROSS_TRAFFIC_FACTOR])[streams.side]
        self._signal = np.flatnonzero(is_signal)
        self._saturation = (signals.saturation_flow * self._lanes / turn_factor)[self._signal]
        self._plan_signals(fixed, is_protected)

        self._gives_way = np.flatnonzero(rule >= Rule.MAIN_ACROSS)
        self._entering = np.flatnonzero(rule == Rule.ROUNDABOUT)
        gaps_s = np.array([GAPS_S.get(one, (np.nan, np.nan)) for one in Rule])
        self._gaps_s = gaps_s[rule[self._gives_way]].T.copy()
        at_tee = (rule == Rule.MINOR_ACROSS) & ~any_by(entry, rule == Rule.MINOR_STRAIGHT, links)[
            entry
        ]
        self._gaps_s[0] -= TEE_RELIEF_S * at_tee[self._gives_way]
        rivals = streams.conflicts[self._gives_way][:, self._gives_way].tocoo()
        rivals.data = 1.0 * (rule[self._gives_way][rivals.col] < rule[self._gives_way][rivals.row])
        self._impeded_by = rivals.tocsr()
        self._impeded_by.eliminate_zeros()

        self.held = Timing(*np.full((2, len(first)), np.nan))
        """Timings to keep whatever the flows, where they are not NaN."""
        self._idle_service_s, self._idle_red_s = np.zeros(len(rule)), np.zeros(len(first))
        idle = self.state(np.zeros(len(rule)))
        self._idle_service_s, self._idle_red_s = idle.service_s, idle.queues["red_s"]

    def _plan_signals(self, fixed: MovementTraffic, is_protected: Array) -> None:
        """Number the signalled crossings and their phases, and note the times that are fixed."""
        streams, signal = self.streams, self._signal
        self._signal_queues = np.flatnonzero(streams.rule[self._leader] == Rule.SIGNAL)
        leader = self._leader[self._signal_queues]
        crossings, self._plan = np.unique(streams.crossing[leader], return_inverse=True)
        self._phase = PHASES * self._plan + streams.phase[leader]
        plan = crossings.searchsorted(streams.crossing[signal])
        self._set_cycle_s = _greatest(plan, fixed.cycle_s[signal], len(crossings))
        green_s = _greatest(self.queue[signal], fixed.green_s[signal], len(self._leader))
        self._own_green_s = green_s[self._signal_queues]
        shared_s = np.where(is_protected[leader], np.nan, self._own_green_s)
        by_phase = _greatest(self._phase, shared_s, PHASES * len(crossings))
        self._set_green_s = by_phase.reshape(-1, PHASES)

    def take(self, rows: Int64s) -> tuple["Junctions", Int64s]:
        """The junctions of the streams `rows`, as for `Streams.take`, and their queues' numbers."""
        fixed = MovementTraffic(*(column[rows] for column in self._fixed))
        part = Junctions(self.streams.take(rows), self._link_lanes, self._signals, fixed)
        queues = self.queue[rows[part._leader]]
        part.held = Timing(*(times[queues] for times in self.held))
        return part, queues

    def approaches(self) -> tuple[Array, Array]:
        """For each queue, the link that it stands on, and 1 if it is a signal's bay or else 0."""
        return self.streams.entry[self._leader], 1 * self._has_bay[self._leader]

    def overbooked(self) -> Array:
        """A link into each signal whose phases need more green than the cycle that is set."""
        greens_s = np.nan_to_num(self._set_green_s, nan=self._signals.min_green_s)
        has_phase = np.bincount(self._phase, minlength=greens_s.size).reshape(-1, PHASES) > 0
        is_over = (greens_s * has_phase).sum(axis=1) > self._set_cycle_s
        queues = self._signal_queues[np.unique(self._plan, return_index=True)[1]]
        return np.asarray(self.streams.entry[self._leader[queues[is_over]]])

    def state(self, flow: Floats) -> JunctionState:
        """Work out capacities, greens and queues from each stream's `flow`."""
        streams, queue, count = self.streams, self.queue, len(self._leader)
        against, per_lane = streams.conflicts @ flow, np.full(len(flow), np.inf)

        gives_way, entering = self._gives_way, self._entering
        potential = gap_capacity(against[gives_way], *self._gaps_s)
        # A gap is of use only while no stream that comes first has a queue.
        is_clear = 1 - flow[gives_way] / (self._lanes[gives_way] * potential.clip(LEAST_CAPACITY))
        per_lane[gives_way] = potential * np.exp(self._impeded_by @ np.log(is_clear.clip(1e-3)))
        per_lane[entering] = entry_capacity(against[entering], streams.ring_lanes[entering])
        per_lane = per_lane.clip(LEAST_CAPACITY)
        service_s = np.where(self._set, 0, 3600 / per_lane - self._idle_service_s)
        capacity = per_lane * self._lanes

        timing, signal, permitted = self._timing(flow), self._signal, self._permitted
        green_share = np.nan_to_num(timing.green_s / timing.cycle_s)
        capacity[signal] = self._saturation * green_share[queue[signal]]
        in_gaps = gap_capacity(against[permitted], *GAPS_S[Rule.SIGNAL])
        by_lane = (
            in_gaps * green_share[queue[permitted]]
            + 3600 * SNEAKERS / timing.cycle_s[queue[permitted]]
        )
        capacity[permitted] = np.minimum(capacity[permitted], by_lane * self._lanes[permitted])
        capacity[self._set] = self._set_capacity

        # Shared lanes have the harmonic mean of their streams' capacities, weighted by flow.
        member, weight = queue[self._waits], flow[self._waits].clip(1e-9)
        shared = np.bincount(member, weight, count) / np.bincount(
            member, weight / capacity[self._waits], count
        )
        rule, queues = streams.rule[self._leader], np.empty(count, QUEUE)
        by_group = (rule == Rule.SIGNAL) | self._set[self._leader]
        queues["capacity"] = shared / np.where(by_group, 1, self._lanes[self._leader])
        queues["k"] = np.where(rule == Rule.SIGNAL, 0.5, 1.0)
        queues["red_s"] = np.nan_to_num(timing.cycle_s) * (1 - green_share) ** 2 / 2
        queues["green_share"], queues["included_s"] = green_share, self._idle_red_s
        queues["yield_s"] = ROUNDABOUT_YIELD_S * (rule == Rule.ROUNDABOUT)
        return JunctionState(capacity, service_s.clip(0), queues, timing)

    def _timing(self, flow: Floats) -> Timing:
        """Webster's timing, with y the greatest flow / s of each phase and L the lost time.

            C = (1.5 L + 5) / (1 - Σ y)        g = (C - L) y / Σ y

        Both are clamped, and what the user has set is kept. A shared lane's flow / s is the sum of
        its streams'. Waiting for gaps does not lower s here: greens that followed the oncoming flow
        as well would keep a busy city from reaching equilibrium.
        """
        settings, signal, at_signals = self._signals, self._signal, self._signal_queues
        ratio = np.bincount(self.queue[signal], flow[signal] / self._saturation, len(self._leader))
        y: Floats = np.full(self._set_green_s.size, LEAST_FLOW_RATIO)
        np.maximum.at(y, self._phase, ratio[at_signals])
        y, lost_s = y.reshape(-1, PHASES), PHASES * settings.lost_s
        webster_s = (1.5 * lost_s + 5) / (1 - y.sum(axis=1)).clip(1e-6)
        needed_s = lost_s + np.nan_to_num(self._set_green_s, nan=settings.min_green_s).sum(axis=1)
        cycle_s = webster_s.clip(settings.min_cycle_s, settings.max_cycle_s).clip(needed_s)
        cycle_s = _first_set(self._set_cycle_s, cycle_s)

        usable_s, least_s = (cycle_s - lost_s)[:, None], settings.min_green_s
        green_s = (usable_s * y / y.sum(axis=1, keepdims=True)).clip(max=usable_s - least_s)
        green_s = _first_set(usable_s - self._set_green_s[:, ::-1], green_s).clip(least_s)
        green_s = _first_set(self._set_green_s, green_s).ravel()

        timing = Timing(*np.full((2, len(self._leader)), np.nan))
        is_free = np.isnan(self._set_cycle_s) & np.isnan(self._set_green_s).all(axis=1)
        held = (np.where(is_free[self._plan], one[at_signals], np.nan) for one in self.held)
        timing.cycle_s[at_signals] = _first_set(next(held), cycle_s[self._plan])
        green_s = _first_set(self._own_green_s, _first_set(next(held), green_s[self._phase]))
        timing.green_s[at_signals] = green_s.clip(max=MOST_GREEN_SHARE * timing.cycle_s[at_signals])
        return timing


def gap_capacity(against: Floats, critical_s: Floats | float, follow_s: Floats | float) -> Floats:
    """The flow that can cross or join a random flow, by taking gaps of at least `critical_s`."""
    per_s = against.clip(1e-9) / 3600
    return np.asarray(3600 * per_s * np.exp(-per_s * critical_s) / -np.expm1(-per_s * follow_s))


def entry_capacity(circulating: Floats, ring_lanes: Floats) -> Floats:
    """The capacity of one lane into a roundabout."""
    return np.where(
        ring_lanes < 2, 1380 * np.exp(-0.00102 * circulating), 1420 * np.exp(-0.00085 * circulating)
    )


def _greatest(group: Array, values: Floats, groups: int) -> Floats:
    """The greatest value in each group that is not NaN, or NaN if it has none."""
    greatest = np.full(groups, np.nan)
    is_set = np.isfinite(values)
    np.fmax.at(greatest, group[is_set], values[is_set])
    return greatest


def _first_set(values: Floats, others: Floats) -> Floats:
    """The `values`, with `others` in place of NaN."""
    return np.where(np.isnan(values), others, values)
