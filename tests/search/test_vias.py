"""The best paths by via arcs, against NetworkX."""

import networkx as nx
import numpy as np
from hypothesis import given, settings

from cityroute.base.compiled import kernel
from cityroute.search.graph import UNREACHABLE
from cityroute.search.hierarchy import build_hierarchy, customize
from cityroute.search.hierarchy.vias import label_vias, path_by
from tests.support.random_graphs import line_graph, trips

compiled_labels, compiled_path = kernel(label_vias), kernel(path_by)


@settings(max_examples=150)
@given(trips() | trips(most_junctions=20, most_arcs=70))
def test_each_via_has_the_best_path_that_passes_it(trip):
    graph, weights, orig, dest, arcs = trip
    tail, head = np.array(arcs, np.int32).T.copy()
    x, y = np.random.default_rng(0).integers(0, 4, (2, 20)).astype(float)
    metric = customize(build_hierarchy(graph, tail, head, x, y), graph, weights)
    line = line_graph(graph, weights, orig, dest)
    before = nx.single_source_dijkstra_path_length(line, "orig")
    after = nx.single_source_dijkstra_path_length(line.reverse(), "dest")

    vias = compiled_labels(metric, orig, dest)
    assert vias.weight.min(initial=UNREACHABLE) == before.get("dest", UNREACHABLE)
    for via, arc in enumerate(metric.vertex_arc[vias.vertex].tolist()):
        if arc in before and arc in after:
            path = compiled_path(metric, vias, via).tolist()
            assert vias.weight[via] == before[arc] + after[arc]
            assert nx.path_weight(line, ["orig", *path, "dest"], "weight") == vias.weight[via]
            assert arc in path
        else:
            assert vias.weight[via] >= UNREACHABLE
