"""Random places on a city's streets, and the road network behind a `Router`."""

import numpy as np

from cityroute import Router
from cityroute.base.arrays import Floats, Int64s
from cityroute.network.model import RoadClass
from cityroute.routing.city_graph import CityGraph


def city_of(router: Router) -> CityGraph:
    return router._model.city


def street_edges(router: Router) -> Int64s:
    """List the edges that trips can leave and reach, except service roads, tracks and ferries."""
    network = city_of(router).network
    streets = network.ways.road_class[network.edges.way] < RoadClass.SERVICE
    return np.flatnonzero(streets & router._model.at().connected["via"])


def street_points(router: Router, count: int, seed: int) -> Floats:
    """Draw (lat, lon) rows a few metres off random streets, so that snapping has work to do."""
    network, rng = city_of(router).network, np.random.default_rng(seed)
    edge = rng.choice(street_edges(router), count)
    point = rng.integers(network.edges.first_point[edge], network.edges.first_point[edge + 1])
    on_road = np.column_stack([network.points.lat[point], network.points.lon[point]])
    return on_road + rng.normal(0, 5e-5, (count, 2))
