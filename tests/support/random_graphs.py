"""Random turn graphs with cycles, loops, parallel arcs, zero costs, bans and closures."""

import networkx as nx
import numpy as np
from hypothesis import strategies as st

from cityroute.search.graph import UNREACHABLE, Amounts, Ends, turn_graph


def ends(*pairs):
    arcs, offsets = np.array(pairs, np.int64).reshape(-1, 2).T
    return Ends(arcs.astype(np.int32), offsets.copy())


@st.composite
def trips(draw, most_junctions=8, most_arcs=24):
    """(graph, weights, orig, dest, the (tail, head) of each arc)."""
    junction = st.integers(0, draw(st.integers(1, most_junctions)) - 1)
    arcs = draw(st.lists(st.tuples(junction, junction), min_size=1, max_size=most_arcs))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    pairs = [(a, b) for a, x in enumerate(arcs) for b, y in enumerate(arcs) if x[1] == y[0]]
    turn_from, turn_to = np.array(pairs, np.int32).reshape(-1, 2).T
    graph, _ = turn_graph(len(arcs), turn_from, turn_to)
    weights = Amounts(
        rng.choice([0, 1, 2, 3, 5, 8, 13, 40, 90, UNREACHABLE], len(arcs)),
        rng.choice([0, 0, 1, 4, 9, 30, UNREACHABLE, UNREACHABLE], len(pairs)),
    )
    end = st.lists(st.tuples(st.integers(0, len(arcs) - 1), st.integers(0, 20)), max_size=3)
    return graph, weights, ends(*draw(end)), ends(*draw(end)), arcs


def line_graph(graph, weights, orig, dest):
    """The same trip for NetworkX: arcs are nodes, between the nodes "orig" and "dest"."""
    line = nx.MultiDiGraph()
    line.add_nodes_from(["orig", "dest"])
    for a, b, delay in zip(graph.turn_from, graph.turn_to, weights.turn, strict=True):
        if delay < UNREACHABLE and weights.arc[a] < UNREACHABLE:
            line.add_edge(int(a), int(b), weight=int(weights.arc[a] + delay))
    line.add_weighted_edges_from(("orig", int(a), int(w)) for a, w in zip(*orig, strict=True))
    line.add_weighted_edges_from((int(a), "dest", int(w)) for a, w in zip(*dest, strict=True))
    return line


def check_path(line, weight, path):
    """Assert that a search's answer is NetworkX's, and that its path is legal and adds up."""
    assert weight == nx.single_source_dijkstra_path_length(line, "orig").get("dest", UNREACHABLE)
    if weight == UNREACHABLE:
        assert len(path) == 0
    else:
        assert nx.path_weight(line, ["orig", *map(int, path), "dest"], "weight") == weight
