import networkx as nx
import numpy as np
from hypothesis import given, settings

from cityroute.search.graph import UNREACHABLE, Amounts, turn_graph
from cityroute.search.rlda import best_path, label_arcs
from tests.support.random_graphs import check_path, ends, line_graph, trips


def table(text):
    return {entry[:-2].strip(): int(entry[-2:]) for entry in text.split(", ")}


ARCS = table(
    "SA 3, SH 4, SE 4, AB 3, AI 3, HA 3, HG 4, EG 5, EF 6, BC 3, IC 4, IJ 3, GJ 5, FJ 6, FD 6, "
    "CD 7, JC 5, JD 6"
)
TURNS = table(
    "SAB 2, SAI 4, SHA 2, SHG 3, SEG 4, SEF 3, ABC 2, AIC 4, AIJ 4, HAB 3, HAI 2, HGJ 5, EGJ 3, "
    "EFJ 3, EFD 4, BCD 3, ICD 3, IJC 4, IJD 5, GJC 5, GJD 4, FJC 4, FJD 3, JCD 2"
)
LABELS = table(
    "SA 23, SH 30, SE 23, AB 18, AI 21, HA 24, HG 24, EG 23, EF 16, BC 13, IC 14, IJ 14, GJ 15, "
    "FJ 15, FD 6, CD 7, JC 14, JD 6"
)


def test_the_papers_18_labels():
    names = list(ARCS)
    graph, order = turn_graph(
        len(names),
        np.array([names.index(turn[:2]) for turn in TURNS]),
        np.array([names.index(turn[1:]) for turn in TURNS]),
    )
    weights = Amounts(np.int64(list(ARCS.values())), np.int64(list(TURNS.values()))[order])
    dest = ends(*[(names.index(arc), ARCS[arc]) for arc in names if arc[1] == "D"])
    labels = label_arcs(graph, weights, dest)
    assert dict(zip(names, labels.rho, strict=True)) == LABELS
    assert names[labels.gamma[names.index("SH")]] == "HA"


@settings(max_examples=400)
@given(trips())
def test_best_path_agrees_with_networkx(trip):
    check_path(line_graph(*trip[:4]), *best_path(*trip[:4]))


@given(trips())
def test_every_label_within_the_limit_is_exact(trip):
    graph, weights, orig, dest, _ = trip
    line = line_graph(graph, weights, orig, dest).reverse()
    exact = nx.single_source_dijkstra_path_length(line, "dest")
    for limit in (15, UNREACHABLE):
        rho = label_arcs(graph, weights, dest, limit).rho
        for arc, label in enumerate(rho):
            assert min(label, limit + 1) == min(exact.get(arc, UNREACHABLE), limit + 1)
