"""The parts of a profile that only some vehicles have: a dislike of traffic, and a long body."""

import numpy as np

from cityroute.base.arrays import Bools, Floats
from cityroute.base.geodesy import turn_angle
from cityroute.costs.profile import Profile, section_of
from cityroute.network.links import opposite
from cityroute.network.model import Network, RoadClass, Trait
from cityroute.rules.vehicles.car import CAR
from cityroute.turns.build import Turns
from cityroute.turns.kinds import TurnKind

LEAST_BUSY = RoadClass.SECONDARY
LEAST_WIDE = RoadClass.TERTIARY
TIGHT_FROM_DEG = 60  # Where one of the two roads is narrow…
HAIRPIN_FROM_DEG = 120  # …and anywhere.


def road_aversion(network: Network, profile: Profile, pushed: Bools) -> Floats:
    """For each link. Whoever pushes is on the pavement, and out of the traffic."""
    given, ways = section_of(profile, "aversion"), network.ways
    factor = np.array([given.get(kind.name.lower(), 1.0) for kind in RoadClass])[ways.road_class]
    calmer = np.minimum(factor, 1 + (factor - 1) * given.get("cycle_lane", 1))
    factor = np.where(ways.traits & Trait.CYCLE_LANE != 0, calmer, factor)
    on_pavement = pushed & (ways.road_class != RoadClass.STEPS)[:, None]
    return network.by_link(np.where(on_pavement, 1.0, factor[:, None]))


def turn_aversion_s(network: Network, turns: Turns, profile: Profile, drive_on: str) -> Floats:
    """For each turn. It is felt by whoever rides across the traffic of a busy road."""
    across = TurnKind.LEFT if drive_on == "right" else TurnKind.RIGHT
    busy = network.by_link(network.ways.road_class <= LEAST_BUSY) & network.link_ridden
    crosses = (turns.kind == across) | (turns.kind == TurnKind.U_TURN)
    crosses &= busy[turns.entry] | busy[turns.arc_link[turns.turn_to]]
    return np.asarray(crosses * profile["aversion"]["across_traffic"])


def length_delay_s(network: Network, turns: Turns, profile: Profile, length_m: float) -> Floats:
    """For each turn, what a vehicle of that length loses beyond its price."""
    onto, bearings = turns.arc_link[turns.turn_to], turns.start_bearing
    sharpness = np.abs(turn_angle(bearings[opposite(turns.entry)] + 180, bearings[onto]))
    narrow = network.by_link(network.ways.road_class > LEAST_WIDE)
    from_deg = np.where(narrow[turns.entry] | narrow[onto], TIGHT_FROM_DEG, HAIRPIN_FROM_DEG)
    tight = np.isin(turns.kind, (TurnKind.LEFT, TurnKind.RIGHT)) & (sharpness >= from_deg)
    tight_s, u_turn_s = (beyond_a_car_s(profile, key, length_m) for key in ("tight_turn", "u_turn"))
    return np.asarray(tight * tight_s + (turns.kind == TurnKind.U_TURN) * u_turn_s)


def beyond_a_car_s(profile: Profile, key: str, length_m: float) -> float:
    return section_of(profile, "per_metre").get(key, 0) * max(length_m - CAR.measures["length"], 0)
