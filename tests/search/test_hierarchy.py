from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cityroute.search import rlda
from cityroute.search.graph import UNREACHABLE, Amounts, ManyEnds, turn_graph
from cityroute.search.hierarchy import (
    best_path,
    best_paths,
    build_hierarchy,
    carry,
    coarse,
    customize,
    sweep,
)
from tests.support.random_graphs import check_path, ends, line_graph, trips


def many(points):
    nowhere = ends()
    return ManyEnds(
        np.cumsum([0, *(len(point.arc) for point in points)], dtype=np.int32),
        np.concatenate([point.arc for point in [nowhere, *points]]),
        np.concatenate([point.offset for point in [nowhere, *points]]),
    )


def swept(metric, values, origs, dests):
    cells = np.empty((values.shape[1], len(origs.first) - 1, len(dests.first) - 1), values.dtype)
    sweep(metric, values, origs, dests, lambda rows, block: np.copyto(cells[:, rows], block))
    return cells


def twice(points):
    return points._replace(offset=np.column_stack([points.offset, points.offset]))


def weight_matrix(metric, origs, dests):
    values = np.column_stack([metric.edge_weight, metric.edge_weight])
    weight, carried = swept(metric, values, twice(origs), twice(dests))
    np.testing.assert_array_equal(weight, carried)
    return weight


def scattered(graph, arcs, seed=0):
    """A hierarchy over junctions at random places, many of them the same."""
    tail, head = np.array(arcs, np.int32).reshape(-1, 2).T.copy()
    x, y = np.random.default_rng(seed).integers(0, 4, (2, 40)).astype(float)
    return build_hierarchy(graph, tail, head, x, y)


def random_points(rng, arcs, count):
    """Points with up to four entries anywhere on the map, and some with none."""
    return [
        ends(*zip(rng.integers(0, arcs, size), rng.integers(0, 50, size), strict=True))
        for size in rng.integers(0, 5, count)
    ]


class Town:
    """A grid with gaps, one-way streets, copied arcs, bans, closures and many ties."""

    def __init__(self, side):
        rng = np.random.default_rng(side)
        grid = np.arange(side * side, dtype=np.int32).reshape(side, side)
        a = np.concatenate([grid[:-1].ravel(), grid[:, :-1].ravel()])
        b = np.concatenate([grid[1:].ravel(), grid[:, 1:].ravel()])
        built = rng.random(len(a)) < 0.8
        copies = rng.choice([0, 1, 2], 2 * built.sum(), p=[0.1, 0.8, 0.1])
        tail = np.repeat(np.concatenate([a[built], b[built]]), copies)
        head = np.repeat(np.concatenate([b[built], a[built]]), copies)
        self.graph, _ = turn_graph(len(tail), *np.nonzero(head[:, None] == tail))
        self.shape = (self.graph, tail, head, *np.divmod(grid.ravel().astype(float), side))
        self.weights = Amounts(
            rng.choice([*range(1, 30), UNREACHABLE], len(tail)),
            rng.choice([0, 0, 0, 0, 2, 5, 5, 9, UNREACHABLE], len(self.graph.turn_to)),
        )
        self.origs = random_points(rng, len(tail), 150)
        self.dests = random_points(rng, len(tail), 150)
        self.hierarchy = build_hierarchy(*self.shape)
        self.metric = customize(self.hierarchy, self.graph, self.weights)


@pytest.fixture(scope="module")
def town():
    return Town(50)


@settings(max_examples=400)
@given(trips() | trips(most_junctions=30, most_arcs=120), st.integers(0, 9))
def test_best_path_agrees_with_networkx(trip, seed):
    graph, weights, orig, dest, arcs = trip
    metric = customize(scattered(graph, arcs, seed), graph, weights)
    check_path(line_graph(graph, weights, orig, dest), *best_path(metric, orig, dest))


@given(trips(most_junctions=12, most_arcs=60), st.sampled_from([1, 0, 2**55]))
def test_every_pair_of_arcs_has_rldas_weight(trip, scale):
    """At scale 0 every cycle is free, and at the largest a few turns add up to more than NEVER."""
    graph, weights, _, _, arcs = trip
    weights = Amounts(
        *(np.where(ms == UNREACHABLE, ms, ms % UNREACHABLE * scale) for ms in weights)
    )
    metric = customize(scattered(graph, arcs), graph, weights)
    points = [ends((arc, 0)) for arc in range(len(arcs))]
    exact = np.column_stack([rlda.label_arcs(graph, weights, dest).rho for dest in points])
    np.testing.assert_array_equal(weight_matrix(metric, many(points), many(points)), exact)
    for (orig, dest), least in np.ndenumerate(exact):
        weight, path = best_path(metric, points[orig], points[dest])
        assert weight == least
        assert len(set(path)) == len(path)


def test_a_towns_paths_are_the_best_legal_and_add_up(town):
    line = line_graph(town.graph, town.weights, ends(), ends())
    for orig, dest in zip(town.origs[:40], town.dests, strict=False):
        line.remove_nodes_from(["orig", "dest"])
        line.add_node("orig")
        line.add_weighted_edges_from(("orig", a, ms) for a, ms in zip(*orig, strict=True))
        line.add_weighted_edges_from((a, "dest", ms) for a, ms in zip(*dest, strict=True))
        check_path(line, *best_path(town.metric, orig, dest))


def test_every_method_carries_the_sum_along_the_one_best_path(town):
    rng, graph = np.random.default_rng(1), town.graph
    lots = rng.integers(0, 2**20, len(town.weights.arc))
    arc, turn = (np.where(w == UNREACHABLE, w, w % UNREACHABLE << 32) for w in town.weights)
    weights = Amounts(np.minimum(arc + lots, UNREACHABLE), turn)
    amounts = Amounts(*(rng.integers(0, 1000, len(w)) for w in weights))
    metric = customize(town.hierarchy, graph, weights)
    points = [ends((arc, 0)) for arc in rng.integers(0, len(lots), 40)]
    values, both = carry(town.hierarchy, graph, metric, amounts), twice(many(points))
    weight, carried = swept(metric, values, both, both)
    alone = both._replace(offset=coarse(many(points).offset))
    (upper,) = swept(metric, coarse(metric.edge_weight), alone, alone)
    np.testing.assert_array_equal(upper, weight >> 32)
    assert 0.3 < (weight < UNREACHABLE).mean() < 1

    turn_of = {pair: t for t, pair in enumerate(zip(graph.turn_from, graph.turn_to, strict=True))}
    for column, dest in enumerate(points):
        sums = np.full(len(lots), UNREACHABLE)
        sums[dest.arc] = 0
        rlda.carry(graph, rlda.label_arcs(graph, weights, dest), amounts, sums)
        for row, orig in enumerate(points):
            path = best_path(metric, orig, dest)[1].tolist()
            assert path == rlda.best_path(graph, weights, orig, dest)[1].tolist()
            plain = sum(amounts.arc[a] + amounts.turn[turn_of[a, b]] for a, b in pairwise(path))
            assert carried[row, column] == sums[orig.arc[0]] == (plain if path else UNREACHABLE)


def test_best_paths_repeats_best_path(town):
    weight, first, arcs = best_paths(town.metric, many(town.origs), many(town.dests))
    assert first[-1] == len(arcs)
    for i, (orig, dest) in enumerate(zip(town.origs, town.dests, strict=True)):
        alone, path = best_path(town.metric, orig, dest)
        assert (weight[i], list(arcs[first[i] : first[i + 1]])) == (alone, list(path))


@pytest.mark.parametrize("shape", [(150, 37), (64, 64), (1, 150), (129, 1), (0, 3), (3, 0)])
def test_a_matrix_of_any_shape_repeats_best_path(town, shape):
    origs, dests = town.origs[: shape[0]], town.dests[: shape[1]]
    matrix = weight_matrix(town.metric, many(origs), many(dests))
    assert (matrix.shape, matrix.dtype) == (shape, np.int64)
    assert matrix.tolist() == [[best_path(town.metric, o, d)[0] for d in dests] for o in origs]


@pytest.mark.parametrize("threads", [1, 2, 7])
def test_the_number_of_threads_changes_nothing(town, threads, monkeypatch):
    origs, dests = many(town.origs), many(town.dests)
    expected = best_paths(town.metric, origs, dests), weight_matrix(town.metric, origs, dests)
    monkeypatch.setenv("CITYROUTE_THREADS", str(threads))
    monkeypatch.setattr("cityroute.search.hierarchy.customization.EDGES_PER_THREAD", 1)
    hierarchy = build_hierarchy(*town.shape)
    np.testing.assert_equal(hierarchy, town.hierarchy)
    metric = customize(hierarchy, town.graph, town.weights)
    found = best_paths(metric, origs, dests), weight_matrix(metric, origs, dests)
    np.testing.assert_equal(found, expected)


def test_threads_can_share_a_metric_while_others_customize(town):
    origs, dests = many(town.origs), many(town.dests)
    blind = town.weights._replace(turn=np.zeros_like(town.weights.turn))
    inputs = (town.hierarchy, town.graph, blind)
    before = [[array.copy() for array in arrays] for arrays in inputs]
    expected = best_paths(town.metric, origs, dests)

    def work(_):
        customize(*inputs)
        return best_paths(town.metric, origs, dests)

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_equal(list(pool.map(work, range(8))), [expected] * 8)
    np.testing.assert_equal(inputs, before)


def test_a_network_without_arcs_has_no_routes():
    nothing = np.empty(0, np.int32)
    graph, _ = turn_graph(0, nothing, nothing)
    metric = customize(scattered(graph, []), graph, Amounts(*np.empty((2, 0), np.int64)))
    assert best_path(metric, ends(), ends())[0] == UNREACHABLE
    assert weight_matrix(metric, many([ends()]), many([ends()])).tolist() == [[UNREACHABLE]]
