import math

import numpy as np
import pytest

from cityroute import NoRouteError, Profile, Router
from cityroute.routing.planner import OK, plan_trips


def awkward_points(network, count):
    """On nodes, several along one edge, by one-way traps, repeated, and out at sea."""
    rng = np.random.default_rng(7)
    along = np.column_stack([network.points.lat, network.points.lon])
    nodes = np.column_stack([network.nodes.lat, network.nodes.lon])
    dead_ends = nodes[np.diff(network.first_link_out) == 1]
    longest = np.argmax(np.diff(network.edges.first_point))
    return np.vstack(
        [
            rng.choice(nodes, count),
            rng.choice(dead_ends, count),
            rng.choice(along, count) + rng.normal(0, 1e-4, (count, 2)),
            along[network.edges.first_point[longest] + np.array([0, 3, 3, 9])],
            [(43.70, 7.46)],
        ]
    )


def time_or_nan(router, orig, dest):
    try:
        return router.route(orig, dest).time_s
    except NoRouteError:
        return math.nan


@pytest.mark.parametrize(
    "profile",
    [Profile(), Profile(turns={"left": "ban", "u_turn": "ban"}, trip={"constant": 30})],
    ids=["default", "bans"],
)
def test_matrix_cells_and_batch_rows_equal_plain_rlda(profile):
    plain, prepared = (Router.sample().with_profile(profile) for _ in range(2))
    points = awkward_points(plain._model.network, 12)
    expected = np.array([[time_or_nan(plain, a, b) for b in points] for a in points])
    assert 0 < np.isnan(expected).mean() < 0.5
    np.testing.assert_array_equal(prepared.matrix(points, points), expected)

    origins, destinations = np.repeat(points, len(points), 0), np.tile(points, (len(points), 1))
    weighted = prepared._model.at()
    trips = plan_trips(weighted, origins, destinations, 500.0)
    routed = trips.status == OK
    np.testing.assert_array_equal(routed, ~np.isnan(expected.ravel()))
    totals = weighted.evaluate(trips.paths).totals[routed]
    parts_ms = totals["driving_ms"] + totals["junction_ms"]
    np.testing.assert_array_equal(parts_ms, trips.paths.weight[routed] >> 32)
    fixed_ms = weighted.costs.fixed_ms * (parts_ms > 0)
    np.testing.assert_array_equal((parts_ms + fixed_ms) / 1000, expected.ravel()[routed])
    assert not totals["banned_turns"].any()
