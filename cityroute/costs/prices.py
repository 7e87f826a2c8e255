"""From a scenario to the cost of every arc and turn: the times L and Λ, bans and closures.

Prices are built in layers: the profile, then the user's link and override tables, and lastly any
`ExplicitCosts`. All are *usual* times, which `clock` scales by the time of day. A *pace* is the
inverse of a speed, in seconds per metre.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats, Int8s, Int32s
from cityroute.costs.changes import LinkCosts
from cityroute.costs.closures import (
    ActiveConditions,
    active_restrictions,
    avoided_links,
    banned_manoeuvres,
    closed_turns,
    final_arcs,
    redundant_local_arcs,
)
from cityroute.costs.delays import delay_class, delay_seconds, manoeuvre_seconds
from cityroute.costs.handling import length_delay_s, road_aversion, turn_aversion_s
from cityroute.costs.profile import MOST_SECONDS, Profile, likely_shares, section_of
from cityroute.costs.scenario import NO_EXPLICIT_COSTS, Scenario
from cityroute.network.model import Access, Network, RoadClass, Surface, Trait
from cityroute.rules.access_state import AccessState, access_state
from cityroute.rules.vehicles import vehicle_named
from cityroute.turns.build import Turns

_SHORTEST_LINK_M = 1e-9  # Lets a link of no length have a pace that gives it a time.


class Costs(NamedTuple):
    """The costs of every arc and turn under one scenario and one set of conditions.

    Times are whole milliseconds. Bans and closures are masks, so that a banned turn still has a
    delay.
    """

    arc_ms: Int32s  # L, the arc's usual time.
    arc_open: Bools
    arc_final: Bools  # Whether a trip may end on the arc.
    arc_aversion: Floats | None  # Multiplies the weight, but not the time. None means all 1.
    arc_exempt: Bools  # Not scaled by the time of day: a ferry keeps its timetable.
    turn_ms: Int32s  # Λ, the turn's usual delay.
    turn_aversion_ms: Int32s | None  # Adds to the weight. Given only with an `arc_aversion`.
    turn_banned: Bools
    turn_exempt: Bools  # Not scaled by the time of day: an override has set the delay.
    turn_closed: Bools  # Banned even for the turn-blind route: a shut gate, an avoided toll.
    restricted: Int32s  # The numbers of the turns that the map bans, as against the user.
    edge_open: Bools  # Whether the edge is open in either direction.
    pushed: Bools  # Where a bicycle is pushed, for each way and direction, as in `Ways`.
    fixed_ms: int  # The profile's constant, paid once for each trip.
    likely: tuple[float, float] | None  # A trip's likely range, as `likely_shares` gives it.


def price(
    network: Network, turns: Turns, scenario: Scenario, conditions: ActiveConditions
) -> Costs:
    """Return the costs of a network's arcs and turns while the given conditions hold."""
    link_ms, turn_ms, aversion = scenario.explicit_costs
    if link_ms is None and turn_ms is None and aversion is None:
        return _price_by_rules(network, turns, scenario, conditions)
    priced_turns, priced_conditions, costs = scenario.shared_prices.get("last", (None,) * 3)
    if priced_turns is not turns or priced_conditions != conditions:
        by_rules = replace(scenario, explicit_costs=NO_EXPLICIT_COSTS)
        costs = _price_by_rules(network, turns, by_rules, conditions)
        scenario.shared_prices["last"] = turns, conditions, costs

    links, changes = len(network.link_tail), dict[str, Any]()
    if link_ms is not None:
        link_ms = _milliseconds(_checked_costs(link_ms, links, "link_ms") / 1000).clip(min=1)
        changes["arc_ms"] = link_ms[turns.arc_link]
    if turn_ms is not None:
        turn_ms = _checked_costs(turn_ms, len(turns.kind), "turn_ms")
        changes["turn_ms"] = _milliseconds(turn_ms / 1000)
    if aversion is not None:
        aversion = _checked_costs(aversion, links, "link_aversion")
        is_averse = costs.turn_aversion_ms is not None or (aversion != 1).any()
        changes["arc_aversion"] = aversion[turns.arc_link] if is_averse else None
    priced: Costs = costs._replace(**changes)
    return priced


def _price_by_rules(
    network: Network, turns: Turns, scenario: Scenario, conditions: ActiveConditions
) -> Costs:
    """Return the costs that the profile, the map and the user's tables give."""
    profile, overrides = scenario.profile, scenario.overrides
    state = access_state(network, conditions, scenario.changed_size)
    links = price_links(network, scenario, state, conditions)
    link_ms = link_milliseconds(network, links.pace)

    access = np.where(links.closed, np.int8(Access.CLOSED), state.link_access)
    # An arc is open if its link lies at the depth of its phase: see `turns.local_access`.
    depths = np.choose(access, turns.link_depths)
    arc_open = (depths[turns.arc_link] >> np.abs(turns.arc_phase) & 1).astype(np.bool_)

    drive_on = scenario.drive_on or network.drive_on
    class_ms, obstacle_ms = map(_milliseconds, delay_seconds(profile, drive_on))
    turn_ms = class_ms.take(delay_class(turns.kind, turns.control)) + obstacle_ms.take(
        turns.obstacle
    )
    if section_of(profile, "per_metre"):
        turn_ms += _milliseconds(length_delay_s(network, turns, profile, scenario.size["length"]))
    listed = np.flatnonzero(np.isfinite(turns.listed_s))
    turn_ms[listed] = _milliseconds(turns.listed_s[listed])
    aversion, turn_aversion_ms = links.aversion, None
    if scenario.calm and section_of(profile, "aversion"):
        aversion = aversion * road_aversion(network, profile, state.pushed)
        turn_aversion_ms = _milliseconds(turn_aversion_s(network, turns, profile, drive_on))
    is_averse = turn_aversion_ms is not None or (aversion != 1).any()
    _, kind_banned = manoeuvre_seconds(profile, drive_on)
    banned = banned_manoeuvres(turns, kind_banned)

    is_set = np.isfinite(overrides.delay_s)
    turn_ms[overrides.turn[is_set]] = _milliseconds(overrides.delay_s[is_set])
    exempt = np.zeros(len(banned), np.bool_)
    banned[overrides.turn], exempt[overrides.turn] = overrides.banned, is_set
    restricted = turns.ban_turn[active_restrictions(network, state.hours)[turns.ban_rule]]
    banned[restricted] = True
    closed = closed_turns(network, turns, scenario, state)
    if vehicle_named(network.vehicle).resizable:
        arc_open &= ~redundant_local_arcs(turns, arc_open, banned | closed)
    return Costs(
        arc_ms=link_ms[turns.arc_link],
        arc_open=arc_open,
        arc_final=final_arcs(turns, kind_banned, lifted=exempt & ~banned),
        arc_aversion=aversion[turns.arc_link] if is_averse else None,
        arc_exempt=network.by_link(network.ways.road_class == RoadClass.FERRY)[turns.arc_link],
        turn_ms=turn_ms,
        turn_aversion_ms=turn_aversion_ms,
        turn_banned=banned | closed,
        turn_exempt=exempt,
        turn_closed=closed,
        restricted=restricted,
        edge_open=(depths[0::2] | depths[1::2]) != 0,
        pushed=state.pushed,
        fixed_ms=round(1000 * profile["trip"]["constant"]),
        likely=likely_shares(profile),
    )


def price_links(
    network: Network, scenario: Scenario, state: AccessState, conditions: ActiveConditions
) -> LinkCosts:
    """Return every link's pace, aversion and closure while the given conditions hold.

    `state` is the map's `access_state` under those conditions. The result's `closed` has only what
    the user closes or avoids, not the map's closures, and its `aversion` lacks the profile's.
    """

    def paces(at_time: AccessState) -> Floats:
        own = seconds_per_metre(network, scenario.profile, at_time.limit_kmh)
        level = network.by_link(with_pushing(scenario.profile, own, at_time.pushed))
        if scenario.terrain is None:
            return level
        pushed = network.by_link(at_time.pushed)
        return level * scenario.terrain.time_factor(network, scenario.profile, pushed)

    pace_now = paces(state)
    links = LinkCosts(pace_now, np.ones(len(pace_now)), np.zeros(len(pace_now), np.bool_))
    if scenario.links:
        # Rows without `hours` set the base speed; conditional limits still scale it.
        usual = paces(access_state(network, (), scenario.changed_size)) if conditions else pace_now
        links = links._replace(pace=usual.copy())
        links.apply(scenario.links, [""])
        links.pace[:] *= pace_now / usual
        links.apply(scenario.links, conditions)
    links.closed[:] |= avoided_links(network, scenario, state)

    explicit, count = scenario.explicit_costs, len(links.pace)
    if explicit.link_ms is not None:
        link_s = _checked_costs(explicit.link_ms, count, "link_ms") / 1000
        links.pace[:] = link_s.clip(1e-3, 2 * MOST_SECONDS) / _link_lengths_m(network)
    if explicit.link_aversion is not None:
        links.aversion[:] = _checked_costs(explicit.link_aversion, count, "link_aversion")
    return links


def _checked_costs(values: Array, count: int, name: str) -> Floats:
    """Return an array of `ExplicitCosts` as floats, refusing what would mislead a search."""
    costs = np.asarray(values, np.float64)
    if costs.shape != (count,):
        raise ValueError(f"{name} has the shape {costs.shape}, and needs ({count},).")
    if not (np.isfinite(costs) & (costs >= 0)).all():
        raise ValueError(f"{name} has a value that is negative or not finite.")
    return costs


def _link_lengths_m(network: Network) -> Floats:
    return np.repeat(network.edges.length_m.clip(min=_SHORTEST_LINK_M), 2)


def link_milliseconds(network: Network, pace: Floats) -> Int32s:
    """Return each link's time at its pace: at least 1 ms, so that no cycle is free."""
    return _milliseconds(pace * _link_lengths_m(network)).clip(min=1)


def seconds_per_metre(network: Network, profile: Profile, limit_kmh: Floats) -> Floats:
    """Return the pace on each way, forward and backward: its own, or the profile's."""
    ways = network.ways
    is_slip_road = ways.traits & Trait.SLIP_ROAD != 0
    by_profile = pace(
        profile, ways.road_class[:, None], is_slip_road[:, None], limit_kmh, ways.surface[:, None]
    )
    return np.where(np.isnan(ways.speed_kmh), by_profile, 3.6 / ways.speed_kmh)


def pace(
    profile: Profile,
    road_class: Int8s,
    is_slip_road: Bools,
    limit_kmh: Floats,
    surface: Int8s | Surface = Surface.SMOOTH,
) -> Floats:
    """Return the profile's seconds per metre on roads with these attributes, which broadcast.

    `limit_kmh` is NaN where no limit is mapped, and the class's speed then holds. Otherwise the
    pace is a blend of the class's and the limit's, and never beats the limit. A ferry's `limit_kmh`
    is its real speed. A bad surface slows the result.
    """
    speeds, limits = profile["speeds"], profile["speed_limits"]
    slow = speeds["living_street"]  # For the classes, such as paths, that the profile lacks.
    class_kmh = np.array([speeds.get(kind.name.lower(), slow) for kind in RoadClass])[road_class]
    by_class = 3.6 / np.where(is_slip_road, speeds["link_share"] * class_kmh, class_kmh)
    at_limit = 3.6 / limit_kmh
    blend = (1 - limits["weight"]) * by_class + limits["weight"] * at_limit / limits["share"]
    mapped = np.where(road_class == RoadClass.FERRY, at_limit, np.maximum(blend, at_limit))
    shares = np.array([profile["surfaces"].get(kind.name.lower(), 1.0) for kind in Surface])
    return np.asarray(np.where(np.isnan(at_limit), by_class, mapped) / shares[surface])


def with_pushing(profile: Profile, riding: Floats, pushed: Bools) -> Floats:
    """Return the `riding` paces, slowed to the profile's pushing speed where `pushed` is set."""
    kmh = profile["speeds"].get("pushing")
    return np.where(pushed, riding.clip(min=3.6 / kmh), riding) if kmh else riding


def _milliseconds(seconds: Floats) -> Int32s:
    """Round seconds to 32-bit milliseconds, capped at two days so that they cannot overflow."""
    return np.asarray(np.rint(1000 * np.minimum(seconds, 2 * MOST_SECONDS)), np.int32)
