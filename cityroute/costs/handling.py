"""The costs that only some vehicles have: aversion to traffic, and delays for a long body.

They come from the profile's `[aversion]` and `[per_metre]` sections. An *aversion* raises the
weight that a search minimizes, but not the time that is reported.
"""

import numpy as np

from cityroute.base.arrays import Bools, Floats
from cityroute.base.geodesy import turn_angle
from cityroute.costs.profile import Profile, section_of
from cityroute.network.links import opposite
from cityroute.network.model import Network, RoadClass, Trait
from cityroute.rules.vehicles.car import CAR
from cityroute.turns.build import Turns
from cityroute.turns.kinds import TurnKind

LEAST_BUSY = RoadClass.SECONDARY  # This class and the more important ones count as busy.
LEAST_WIDE = RoadClass.TERTIARY  # Less important classes count as narrow.
TIGHT_FROM_DEG = 60  # A turn this sharp is tight if either of its roads is narrow.
HAIRPIN_FROM_DEG = 120  # A turn this sharp is tight on any roads.


def road_aversion(network: Network, profile: Profile, pushed: Bools) -> Floats:
    """Return the factor on each link's weight for its road class, reduced by a cycle lane.

    `pushed` is as in `Ways`. A bicycle that is pushed is on the pavement and out of the traffic, so
    its factor is 1, except on steps.
    """
    aversion, ways = section_of(profile, "aversion"), network.ways
    factor = np.array([aversion.get(kind.name.lower(), 1.0) for kind in RoadClass])[ways.road_class]
    in_cycle_lane = np.minimum(factor, 1 + (factor - 1) * aversion.get("cycle_lane", 1))
    factor = np.where(ways.traits & Trait.CYCLE_LANE != 0, in_cycle_lane, factor)
    on_pavement = pushed & (ways.road_class != RoadClass.STEPS)[:, None]
    return network.by_link(np.where(on_pavement, 1.0, factor[:, None]))


def turn_aversion_s(network: Network, turns: Turns, profile: Profile, drive_on: str) -> Floats:
    """Return the seconds added to each turn's weight for riding across a busy road's traffic."""
    across = TurnKind.LEFT if drive_on == "right" else TurnKind.RIGHT
    busy = network.by_link(network.ways.road_class <= LEAST_BUSY) & network.link_ridden
    crosses = (turns.kind == across) | (turns.kind == TurnKind.U_TURN)
    crosses &= busy[turns.entry] | busy[turns.arc_link[turns.turn_to]]
    return np.asarray(crosses * profile["aversion"]["across_traffic"])


def length_delay_s(network: Network, turns: Turns, profile: Profile, length_m: float) -> Floats:
    """Return each turn's extra delay in seconds for a vehicle of this length.

    Only tight left and right turns, and U-turns, have one.
    """
    onto, bearings = turns.arc_link[turns.turn_to], turns.start_bearing
    sharpness = np.abs(turn_angle(bearings[opposite(turns.entry)] + 180, bearings[onto]))
    narrow = network.by_link(network.ways.road_class > LEAST_WIDE)
    from_deg = np.where(narrow[turns.entry] | narrow[onto], TIGHT_FROM_DEG, HAIRPIN_FROM_DEG)
    tight = np.isin(turns.kind, (TurnKind.LEFT, TurnKind.RIGHT)) & (sharpness >= from_deg)
    tight_s, u_turn_s = (beyond_a_car_s(profile, key, length_m) for key in ("tight_turn", "u_turn"))
    return np.asarray(tight * tight_s + (turns.kind == TurnKind.U_TURN) * u_turn_s)


def beyond_a_car_s(profile: Profile, key: str, length_m: float) -> float:
    """Return the seconds that `[per_metre]` adds under `key` for the length beyond a car's."""
    return section_of(profile, "per_metre").get(key, 0) * max(length_m - CAR.measures["length"], 0)
