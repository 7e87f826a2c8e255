"""The costs of the hidden Markov model, which take the place of negative log probabilities.

Every cost is stated here in metres of ordinary street, so a cost of 40 weighs as much as a detour
of 40 m. The search is given them in whole millimetres. The constants were tuned on taxi traces and
simulated drives, as docs/matching.md describes.
"""

import numpy as np

from cityroute.base.arrays import Floats, Int32s
from cityroute.base.compiled import jitable
from cityroute.base.geodesy import METRES_PER_DEGREE
from cityroute.network.links import edge_of, opposite
from cityroute.routing.weighted_graph import WeightedGraph
from cityroute.search.graph import UNREACHABLE, Amounts
from cityroute.search.viterbi import TransitionModel

# A fix's *accuracy* is the standard deviation of its error, and is kept between these two bounds.
BEST_ACCURACY_M = 10.0  # Also the default. The width of roads and the map's errors allow no better.
WORST_ACCURACY_M = 50.0  # With a worse one, all the roads near a fix would fit it equally well.

# Emission costs.
EMISSION_M = 40.0  # For a fix that lies one accuracy away from its road.
BACKWARD_M = 100.0  # For a fix that lies one accuracy behind the previous fix, on the same arc.
END_WEIGHT = (
    2.0  # Multiplies the emission cost of a trace's end fixes, or the match gets shortened.
)
# No satellite is seen from a long tunnel. A fix in one costs this for each metre since the fix
# before, up to a limit. That outweighs what a tunnel saves over the street above it, but lets a
# receiver that goes on by dead reckoning be followed where there is no such street.
TUNNEL_FACTOR, MAX_TUNNEL_M = 0.6, 300.0

# Transition costs, on the roads.
TIME_SHARE = 0.7  # The share of an arc's cost that goes by its time. The rest goes by its length.
DELAY_SHARE = 0.25  # The share of a turn's delay that counts: drivers do little to avoid it.
RESTART_M = 50.0  # For leaving a private road again, which a route may enter only to end there.
TURN_BACK_M = 120.0  # For turning round between junctions, on top of the delay of a U-turn.

# Transition costs, off the roads. A path is believed only while it is cheaper than these.
OFF_ROAD_M_PER_S = 40.0  # For each second between two anchors that no path joins.
MISSING_STREET_FACTOR = 1.5  # Instead, for each metre between them, if one has no road near it.
# Where anchors are this close together, one that is this many accuracies from every road also
# counts as having none near it. In a sparse trace, an error is likelier than a missing street.
DENSE_M, DENSE_S, ROADLESS_ERROR = 90.0, 30.0, 2.5
SPLIT_M = 300.0  # For beginning a new piece.

# The cost of leaving an anchor unmatched as an outlier grows with the time since the one before,
# since with time to spare a detour is likelier than an error.
OUTLIER_M, OUTLIER_M_PER_S = 150.0, 25.0
MAX_OUTLIERS = 2  # In a row. More mean that the vehicle was somewhere that the map lacks.

BEAM_M = 250.0  # The search drops a candidate that costs this much more than its anchor's best.


@jitable
def search_radius_m(accuracy_m: float) -> float:
    """Return how far from a fix of some accuracy its road may be."""
    return min(5 * accuracy_m, 150.0)


@jitable
def emission_cost_m(error: float) -> float:
    """Return the emission cost of a fix that lies `error` accuracies away from its road.

    This is the Huber loss: quadratic like a Gaussian's up to two accuracies and linear beyond,
    because real GPS errors have long tails.
    """
    return EMISSION_M * (error * error if error < 2 else 4 * error - 4)


def plane_scale(weighted: WeightedGraph) -> Floats:
    """Return the factors that turn (lat, lon) into metres on a plane.

    Longitude is scaled as at the network's edge that is nearest to a pole. So the plane overstates
    no distance, and A* can use its distances as lower bounds.
    """
    _, south, _, north = weighted.network.bounds
    return np.asarray(METRES_PER_DEGREE * np.cos(np.radians([0, max(-south, north)])))


def transition_graph(weighted: WeightedGraph) -> TransitionModel:
    """Return the graph that Viterbi's algorithm searches, with each arc's and turn's cost in mm.

    Times become lengths at the median speed of the open arcs.
    """
    network, turns, costs = weighted.network, weighted.turns, weighted.costs
    arc_m, is_open = network.edges.length_m[edge_of(turns.arc_link)], costs.arc_open
    mm_per_ms = 1000 * np.median((arc_m / costs.arc_ms)[is_open]) if is_open.any() else 1.0
    arc = TIME_SHARE * mm_per_ms * costs.arc_ms + (1 - TIME_SHARE) * 1000 * arc_m
    arc = np.ceil(arc if costs.arc_aversion is None else arc * costs.arc_aversion).astype(np.int64)
    turn = 1 + (DELAY_SHARE * mm_per_ms * costs.turn_ms).astype(np.int64)  # No turn is free.
    tail = network.link_tail[turns.arc_link]
    turn_back = 1000 * TURN_BACK_M + DELAY_SHARE * mm_per_ms * weighted.endpoint_costs.u_turn_ms
    return TransitionModel(
        graph=weighted.graph,
        transition_cost=Amounts(
            np.where(is_open, arc, UNREACHABLE), np.where(costs.turn_banned, UNREACHABLE, turn)
        ),
        arc_m=arc_m,
        arc_xy=np.column_stack([network.nodes.lat, network.nodes.lon])[tail]
        * plane_scale(weighted),
        least=float(np.min(arc / arc_m.clip(min=1e-3), where=is_open, initial=1000)),
        onward=_arcs_after_stop(weighted),
        halt=np.array([0, 1000 * RESTART_M, turn_back], np.int64),
    )


def _arcs_after_stop(weighted: WeightedGraph) -> Int32s:
    """For each arc, find the two arcs on which a vehicle that has stopped on it can start afresh.

    Column 0 is the copy of the arc on which the vehicle may leave a private road that it has
    entered (see `turns.local_access`). Column 1 is the arc in the opposite direction, for turning
    round. Either is -1 if there is none.
    """
    turns, is_open = weighted.turns, weighted.costs.arc_open
    onward = np.full((len(is_open), 2), -1, np.int32)
    # The copies of an arc for its phases are consecutive and in order of phase. So the copy for
    # leaving (phase -d) lies at most four places before the copy for arriving (phase +d).
    for back in range(1, 5):
        arriving = np.flatnonzero((turns.arc_phase > 0) & (onward[:, 0] < 0))
        found = arriving[turns.arc_phase[arriving - back] == -turns.arc_phase[arriving]]
        onward[found, 0] = found - back
    if not weighted.endpoint_costs.u_turn_banned:
        fresh = np.flatnonzero(turns.arc_fresh & is_open)  # The arcs on which a trip can begin.
        fresh_of = np.full_like(turns.first_arc, -1)
        links, earliest = np.unique(turns.arc_link[fresh], return_index=True)
        fresh_of[links] = fresh[earliest]
        onward[:, 1] = fresh_of[opposite(turns.arc_link)]
    return onward
