import numpy as np
import pytest

from cityroute.costs.scenario import Scenario
from cityroute.routing import endpoints
from cityroute.routing.city_graph import SAMPLE_CITY, load_city
from cityroute.routing.model import Model
from cityroute.search.graph import UNREACHABLE, ends_of
from cityroute.search.hierarchy import best_path
from cityroute.search.rlda import ARRIVED, label_arcs

ORIGINS, DESTINATIONS = 50, 20  # 1,000 pairs for the price of 20 runs of RLDA.


def follow(gamma, arc):
    while arc != ARRIVED:
        yield arc
        arc = gamma.item(arc)


@pytest.mark.parametrize(
    ("name", "objective"),
    [
        *((name, "time") for name in ("monaco", "porto", "milan", "tianjin_north", "beijing")),
        *((name, "distance") for name in ("monaco", "milan")),
    ],
)
def test_a_thousand_pairs_in_a_real_city_have_rldas_paths(request, name, objective):
    path = SAMPLE_CITY
    if name != "monaco":
        path = request.getfixturevalue("real_data") / "cities" / f"{name}.osm.pbf"
    model = Model(load_city(path), Scenario(objective=objective))
    model.prepare()
    weighted, nodes, rng = model.at(), model.network.nodes, np.random.default_rng(0)
    places = rng.choice(np.column_stack([nodes.lat, nodes.lon]), ORIGINS + DESTINATIONS)
    snaps = weighted.snap(places + rng.normal(0, 0.0003, places.shape), 500.0)

    for search in (weighted.aware, weighted.blind):
        graph, weights, found = weighted.graph, search.weights, 0
        leaving = search.positions(snaps[:ORIGINS], leaving=True)
        origs, _ = endpoints.departures(graph, weights, weights, leaving)
        dests = endpoints.arrivals(weights, search.positions(snaps[ORIGINS:], leaving=False))
        for dest in (ends_of(dests, column) for column in range(DESTINATIONS)):
            rho, gamma, _ = label_arcs(graph, weights, dest)
            for orig in (ends_of(origs, row) for row in range(ORIGINS)):
                options = orig.offset + rho[orig.arc]
                weight, arcs = best_path(search.customize(), orig, dest)
                assert weight == options.min(initial=UNREACHABLE)
                if weight < UNREACHABLE:
                    found += 1
                    assert arcs.tolist() == list(follow(gamma, orig.arc[options.argmin()]))
        assert found > ORIGINS * DESTINATIONS / 2
