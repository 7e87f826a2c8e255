"""From a profile and a planner's choices to the usual times L and Λ."""

from typing import NamedTuple

import numpy as np

from cityroute.base.arrays import Bools, Floats, Int8s, Int32s
from cityroute.costs.changes import ChangedLinks
from cityroute.costs.closures import (
    ActiveConditions,
    avoided_links,
    closed_turns,
    in_force,
    needless_copies,
)
from cityroute.costs.delays import delay_seconds, manoeuvre_seconds, passing_type
from cityroute.costs.handling import length_delay_s, road_aversion, turn_aversion_s
from cityroute.costs.profile import MOST_SECONDS, Profile, likely_shares, section_of
from cityroute.costs.scenario import Scenario
from cityroute.costs.side_bans import banned_manoeuvres, final_arcs
from cityroute.network.model import Access, Network, RoadClass, Surface, Trait
from cityroute.rules.access_state import AccessState, access_state
from cityroute.rules.vehicles import vehicle_named
from cityroute.turns.build import Turns


class Costs(NamedTuple):
    """Whole milliseconds. Bans and closures are masks, so that a banned turn still has a price."""

    arc_ms: Int32s
    arc_open: Bools
    arc_final: Bools  # A trip may end on it.
    arc_aversion: Floats | None  # Multiplies the weight, but not the time.
    arc_exempt: Bools  # From the time of day: a ferry keeps its timetable…
    turn_ms: Int32s
    turn_aversion_ms: Int32s | None  # Adds to the weight. Only with an `arc_aversion`.
    turn_banned: Bools
    turn_exempt: Bools  # …and a delay that the user has set stays as set.
    turn_closed: Bools  # Banned, and for the turn-blind route too: a shut gate, an avoided toll.
    restricted: Int32s  # The turns that the map bans, as against the user.
    edge_open: Bools
    pushed: Bools  # As in `Ways`.
    fixed_ms: int  # Once for each trip.
    likely: tuple[float, float] | None  # See `likely_shares`.


def price(network: Network, turns: Turns, scenario: Scenario, hours: ActiveConditions) -> Costs:
    profile, overrides = scenario.profile, scenario.overrides
    now = access_state(network, hours, scenario.changed_size)
    links = price_links(network, scenario, now, hours)
    link_ms = link_milliseconds(network, links.pace)

    access = np.where(links.closed, np.int8(Access.CLOSED), now.link_access)
    depths = np.choose(access, turns.link_depths)
    arc_open = (depths[turns.arc_link] >> np.abs(turns.arc_phase) & 1).astype(np.bool_)

    drive_on = scenario.drive_on or network.drive_on
    passing_ms, holdup_ms = map(_milliseconds, delay_seconds(profile, drive_on))
    turn_ms = passing_ms.take(passing_type(turns.kind, turns.control)) + holdup_ms.take(
        turns.obstacle
    )
    if section_of(profile, "per_metre"):
        turn_ms += _milliseconds(length_delay_s(network, turns, profile, scenario.size["length"]))
    aversion, turn_aversion_ms = links.aversion, None
    if scenario.calm and section_of(profile, "aversion"):
        aversion = aversion * road_aversion(network, profile, now.pushed)
        turn_aversion_ms = _milliseconds(turn_aversion_s(network, turns, profile, drive_on))
    is_averse = turn_aversion_ms is not None or (aversion != 1).any()
    _, forbidden = manoeuvre_seconds(profile, drive_on)
    banned = banned_manoeuvres(turns, forbidden)

    is_set = np.isfinite(overrides.delay_s)
    turn_ms[overrides.turn[is_set]] = _milliseconds(overrides.delay_s[is_set])
    exempt = np.zeros(len(banned), np.bool_)
    banned[overrides.turn], exempt[overrides.turn] = overrides.banned, is_set
    restricted = turns.ban_turn[in_force(network, now.hours)[turns.ban_rule]]
    banned[restricted] = True
    closed = closed_turns(network, turns, scenario, now)
    if vehicle_named(network.vehicle).resizable:
        arc_open &= ~needless_copies(turns, arc_open, banned | closed)
    return Costs(
        arc_ms=link_ms[turns.arc_link],
        arc_open=arc_open,
        arc_final=final_arcs(turns, forbidden, lifted=exempt & ~banned),
        arc_aversion=aversion[turns.arc_link] if is_averse else None,
        arc_exempt=network.by_link(network.ways.road_class == RoadClass.FERRY)[turns.arc_link],
        turn_ms=turn_ms,
        turn_aversion_ms=turn_aversion_ms,
        turn_banned=banned | closed,
        turn_exempt=exempt,
        turn_closed=closed,
        restricted=restricted,
        edge_open=(depths[0::2] | depths[1::2]) != 0,
        pushed=now.pushed,
        fixed_ms=round(1000 * profile["trip"]["constant"]),
        likely=likely_shares(profile),
    )


def price_links(
    network: Network, scenario: Scenario, now: AccessState, hours: ActiveConditions
) -> ChangedLinks:
    """Every link as the profile and the user's choices leave it. `closed` is by those alone."""

    def paces(state: AccessState) -> Floats:
        own = seconds_per_metre(network, scenario.profile, state.limit_kmh)
        return network.by_link(with_pushing(scenario.profile, own, state.pushed))

    pace_now = paces(now)
    links = ChangedLinks(pace_now, np.ones(len(pace_now)), np.zeros(len(pace_now), np.bool_))
    if scenario.links:
        # A row with no hours speaks of the usual speed, which a limit for some hours still changes.
        usual = paces(access_state(network, (), scenario.changed_size)) if hours else pace_now
        links = links._replace(pace=usual.copy())
        links.apply(scenario.links, [""])
        links.pace[:] *= pace_now / usual
        links.apply(scenario.links, hours)
    links.closed[:] |= avoided_links(network, scenario, now)
    return links


def link_milliseconds(network: Network, pace: Floats) -> Int32s:
    """At least one each, so that no road is free to circle on."""
    return _milliseconds(pace * np.repeat(network.edges.length_m, 2)).clip(min=1)


def seconds_per_metre(network: Network, profile: Profile, limit_kmh: Floats) -> Floats:
    """The pace along each way, forward and backward."""
    ways = network.ways
    is_slip_road = ways.traits & Trait.SLIP_ROAD != 0
    return pace(
        profile, ways.road_class[:, None], is_slip_road[:, None], limit_kmh, ways.surface[:, None]
    )


def pace(
    profile: Profile,
    road_class: Int8s,
    is_slip_road: Bools,
    limit_kmh: Floats,
    surface: Int8s | Surface = Surface.SMOOTH,
) -> Floats:
    """Seconds per metre. `limit_kmh` is NaN where none is mapped; a ferry's is its real speed."""
    speeds, limits = profile["speeds"], profile["speed_limits"]
    slow = speeds["living_street"]  # On a path, for a vehicle that has no speed for those.
    class_kmh = np.array([speeds.get(kind.name.lower(), slow) for kind in RoadClass])[road_class]
    by_class = 3.6 / np.where(is_slip_road, speeds["link_share"] * class_kmh, class_kmh)
    at_limit = 3.6 / limit_kmh
    blend = (1 - limits["weight"]) * by_class + limits["weight"] * at_limit / limits["share"]
    mapped = np.where(road_class == RoadClass.FERRY, at_limit, np.maximum(blend, at_limit))
    shares = np.array([profile["surfaces"].get(kind.name.lower(), 1.0) for kind in Surface])
    return np.asarray(np.where(np.isnan(at_limit), by_class, mapped) / shares[surface])


def with_pushing(profile: Profile, riding: Floats, pushed: Bools) -> Floats:
    """Paces, slowed to a walk where a bicycle is pushed."""
    kmh = profile["speeds"].get("pushing")
    return np.where(pushed, riding.clip(min=3.6 / kmh), riding) if kmh else riding


def _milliseconds(seconds: Floats) -> Int32s:
    return np.asarray(np.rint(1000 * np.minimum(seconds, 2 * MOST_SECONDS)), np.int32)
