import numpy as np
import pytest

from cityroute.costs.prices import Scenario
from cityroute.routing.city import load_city
from cityroute.routing.engines import Engines
from cityroute.search.graph import NEVER, ends_of
from cityroute.search.hierarchy import best_path, time_matrix
from cityroute.search.rlda import label_arcs

ORIGINS, DESTINATIONS = 50, 20  # 1,000 pairs for the price of 20 runs of RLDA.


def price(graph, times, orig, dest, path):
    """What a path costs. Fails if it uses a turn that the graph lacks."""
    total = int(orig.offset_ms[orig.arc == path[0]].min())
    total += int(dest.offset_ms[dest.arc == path[-1]].min())
    turns = graph.first_in[path[1:]]
    while (wrong := graph.turn_from[turns] != path[:-1]).any():
        turns += wrong
    assert (graph.turn_to[turns] == path[1:]).all()
    return total + times.arc_ms[path[:-1]].sum() + times.turn_ms[turns].sum()


@pytest.mark.parametrize("name", ["porto", "milan", "tianjin_north", "beijing"])
def test_a_thousand_pairs_in_a_real_city_have_rldas_times(real_data, name):
    city = load_city(real_data / "cities" / f"{name}.osm.pbf")
    engines = Engines(city, Scenario())
    engines.prepare()
    engine, nodes, rng = engines.at(), city.network.nodes, np.random.default_rng(0)
    places = rng.choice(np.column_stack([nodes.lat, nodes.lon]), ORIGINS + DESTINATIONS)
    snaps = engine.snap(places + rng.normal(0, 0.0003, places.shape), 500.0)

    for blind in (False, True):
        metric, times = engine.metric(blind), engine.times[blind]
        origs = engine.ends(snaps[:ORIGINS], leaving=True, blind=blind)
        dests = engine.ends(snaps[ORIGINS:], leaving=False, blind=blind)
        matrix = time_matrix(metric, origs, dests)
        assert (matrix < NEVER).mean() > 0.5
        for column in range(DESTINATIONS):
            dest = ends_of(dests, column)
            rho = label_arcs(city.graph, times, dest).rho
            for row in range(ORIGINS):
                orig = ends_of(origs, row)
                exact_ms = (orig.offset_ms + rho[orig.arc]).min(initial=NEVER)
                time_ms, path = best_path(metric, orig, dest)
                assert time_ms == matrix[row, column] == exact_ms
                if time_ms < NEVER:
                    assert price(city.graph, times, orig, dest, path) == time_ms
