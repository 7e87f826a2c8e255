from fractions import Fraction
from itertools import pairwise, permutations

import pytest

from cityroute.paper.exactness import counter_example, measure_rates, outcomes
from cityroute.paper.formatting import trace_table
from cityroute.paper.network import TableNetwork, every_turn
from cityroute.paper.printed import PrintedRun, trace_procedure
from cityroute.paper.reading import NetworkTables
from cityroute.paper.solver import solve_network


def test_it_gives_the_exact_labels_of_the_example():
    network = NetworkTables().read()
    run = PrintedRun(network, "D").run()
    exact = solve_network(network, "S", "D").labels()
    assert {network.arcs[arc]: rho for arc, rho in run.rho.items()} == {
        arc: label.rho for arc, label in exact.items()
    }


def test_the_trace_shows_the_queue_and_both_colours():
    table, answers = trace_table(trace_procedure(NetworkTables().read(), "S", "D"))
    assert table.rows[0] == [1, "D", None, "(F,D)=6 (C,D)=7 (J,D)=6", "F C J"]
    assert table.rows[1][1:4] == ["F", "(F,J) (J,C)", "(J,C)=14 (F,J)=15 (E,F)=16"]
    assert answers[0] == "As printed: S → A → B → C → D takes 23"


def test_it_finds_no_route_along_one_two_way_street():
    _, answers = trace_table(trace_procedure(counter_example(), "S", "D"))
    assert answers == ["As printed: no route", "Exact:      S → A → D takes 3"]


def paths_to_d(arcs, path):
    """Every path that could be a best one: it repeats no arc, and stays away from its origin."""
    if arcs[path[-1]][1] == "D":
        yield path
        return
    for after, (tail, head) in enumerate(arcs):
        if tail == arcs[path[-1]][1] and after not in path and head != arcs[path[0]][0]:
            yield from paths_to_d(arcs, [*path, after])


def can_fail(arcs):
    """The order of labelling ignores times, and a path labelled from its end back is priced right.
    So no choice of times fails unless some path is labelled in another order."""
    network = TableNetwork(arcs, [1] * len(arcs), dict.fromkeys(every_turn(arcs), 1), Fraction(1))
    order = {arc: place for place, arc in enumerate(PrintedRun(network, "D").run().rho)}
    return any(
        order[a] < order[b]
        for first, (tail, _) in enumerate(arcs)
        if tail != "D"
        for path in paths_to_d(arcs, [first])
        for a, b in pairwise(path)
    )


@pytest.mark.parametrize("size", [1, 2, 3])
def test_no_smaller_network_fails_whatever_its_times(size):
    networks = permutations(permutations("SABD", 2), size)
    assert not any(can_fail(arcs) for arcs in networks if any(b == "D" for _, b in arcs))
    assert can_fail(counter_example().arcs)


def test_it_can_return_a_slower_route_even_with_no_cycle():
    times = {"AD": 1, "XD": 1, "AB": 1, "AC": 1, "BX": 1, "CB": 1, "CD": 9}
    network = NetworkTables([(*arc, time) for arc, time in times.items()], default_turn=0).read()
    assert outcomes(network, "D") == (3, 1, 0)


def test_rates():
    one_way, acyclic, two_way, _ = measure_rates(networks=5, seed=0)
    assert one_way[1:] == (5 * 35, 0, 0)
    assert sum(acyclic[1:]) == 5 * 35
    assert two_way.no_route > two_way.exact > 0
