import math

import networkx as nx
import numpy as np
import pytest

from cityroute.paper.comparison import run_method
from cityroute.paper.drawing import lay_out
from cityroute.paper.generate import Instance, random_instance
from cityroute.paper.published import SIZES
from cityroute.paper.reading import NetworkTables
from cityroute.paper.rivals import BASELINE, RIVALS
from cityroute.paper.rivals.nna import Perceptron
from cityroute.paper.rivals.search_space import (
    Policy,
    build_search_space,
    construct_paths,
    heading_bias,
    one_path,
    path_costs,
)


def instance_of(tables):
    network = tables.read()
    return Instance(network, "S", "D", lay_out(network, "S", "D"))


def run(method, instance, budget, seed=0):
    return run_method(
        method, instance, build_search_space(instance), budget, np.random.default_rng(seed)
    )


@pytest.fixture(scope="module")
def example():
    return instance_of(NetworkTables())


@pytest.fixture(scope="module")
def large():
    return random_instance(300, 1100, seed=7)


@pytest.mark.parametrize(("nodes", "arcs"), SIZES)
def test_networks_follow_table_5(nodes, arcs):
    network, orig, dest, _ = random_instance(nodes, arcs, seed=0)
    roads = nx.DiGraph(network.arcs)
    assert (len(roads), roads.number_of_edges()) == (nodes, arcs)
    assert max(degree for _, degree in roads.to_undirected().degree) <= 6
    assert nx.shortest_path_length(roads, orig, dest) == max(
        nx.shortest_path_length(roads, orig).values()
    )
    times = [network.time(t) for t in (*network.arc_ticks, *network.turn_ticks.values())]
    assert 1 <= min(times) < 1.2 and 4.8 < max(times) <= 5


@pytest.mark.parametrize("name", RIVALS)
def test_each_finds_the_optimum_of_the_example(name, example):
    assert run(name, example, 1_000).best_ticks == 23


@pytest.mark.parametrize("name", RIVALS)
def test_none_beats_rlda_and_each_path_is_real(name, large):
    evaluator = run(name, large, 1_000)
    network = large.network
    arcs = [network.arcs[arc] for arc in evaluator.best_arcs]
    assert [a for a, _ in arcs] + [large.dest] == [large.orig] + [b for _, b in arcs]
    assert evaluator.best_ticks == network.ticks_along(evaluator.best_arcs)
    assert evaluator.best_ticks >= run("RLDA", large, 1).best_ticks
    assert 900 < evaluator.evaluations <= 1_000
    assert evaluator.history == run(name, large, 1_000).history


@pytest.mark.parametrize("name", [name for name in RIVALS if name != BASELINE])
def test_each_learns_enough_to_beat_random_search(name, large):
    def total(method):
        return sum(run(method, large, 5_000, seed).best_ticks for seed in range(3))

    assert total(name) < total(BASELINE)


@pytest.mark.parametrize("name", RIVALS)
def test_with_no_legal_path_each_fails(name):
    evaluator = run(name, instance_of(NetworkTables([("S", "A", 1), ("A", "D", 1)], [])), 300)
    assert (evaluator.best_ticks, evaluator.best_arcs) == (math.inf, [])


@pytest.mark.parametrize(
    ("path", "ticks"),
    [("SA AI IJ JD", 28), ("SA AI IJ", math.inf), ("AI IJ JD", math.inf), ("SA JD", math.inf)],
)
def test_only_a_whole_legal_path_has_a_price(example, path, ticks):
    arcs = [example.network.arcs.index(tuple(arc)) for arc in path.split()]
    assert path_costs(build_search_space(example), one_path(arcs)) == [ticks]


def test_walks_back_out_of_dead_ends(large):
    space = build_search_space(large)
    paths = construct_paths(space, Policy(heading_bias(space)), 200, np.random.default_rng(0))
    assert np.isfinite(path_costs(space, paths)).all()


def test_the_perceptrons_gradient_matches_a_finite_difference():
    rng = np.random.default_rng(0)
    perceptron, inputs, slope = Perceptron(rng), rng.normal(size=(7, 5)), rng.normal(size=7)
    gradients = perceptron.gradients(perceptron.activations(inputs), slope)
    for weights, gradient in zip(perceptron.weights, gradients, strict=True):
        before = slope @ perceptron.activations(inputs)[-1][:, 0]
        nudge = 1e-7 * rng.normal(size=weights.shape)
        weights += nudge
        change = slope @ perceptron.activations(inputs)[-1][:, 0] - before
        assert change == pytest.approx((gradient * nudge).sum(), rel=1e-3)
