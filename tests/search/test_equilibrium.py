import numpy as np
import pytest

from cityroute.search.equilibrium.path_set import element_flows, merged, new_paths, path_sums
from cityroute.search.equilibrium.shifting import choices_among, shift_flows
from cityroute.search.equilibrium.volume_delay import (
    BPR,
    NO_FACILITY,
    QUEUE,
    CostFunctions,
    bpr_delay,
    element_costs,
    queue_delay,
)


def record(dtype, *values):
    return np.array([values], dtype)[0]


def path_set(*rows):
    """Each row is a pair's number, a flow and the elements."""
    first = np.cumsum([0, *(len(row[2]) for row in rows)])
    pool = np.array([element for row in rows for element in row[2]], np.int32)
    paths = new_paths(np.array([row[0] for row in rows]), first, pool)
    return paths._replace(flow=np.array([row[1] for row in rows], float))


CURVES = {
    "BPR": lambda x: bpr_delay(record(BPR, 9, 4), x),
    "a fractional power": lambda x: bpr_delay(record(BPR, 9, 0.6), x),
    "a constant": lambda x: bpr_delay(record(BPR, 9, 0), x),
    "a signal": lambda x: queue_delay(record(QUEUE, 800, 0.5, 12.8, 0.47, 0, 12.8), x, 1.0),
    "a long green": lambda x: queue_delay(record(QUEUE, 1500, 0.5, 1.2, 0.8, 0, 9.6), x, 1.0),
    "a roundabout": lambda x: queue_delay(record(QUEUE, 700, 1, 0, 0, 5, 0), x, 0.25),
}


@pytest.mark.parametrize("name", CURVES)
@pytest.mark.parametrize("x", [0.01, 0.5, 0.99, 1.01, 3.0])
def test_a_slope_is_the_derivative_of_its_delay(name, x):
    curve, step = CURVES[name], 1e-7
    rise = curve(x + step)[0] - curve(x - step)[0]
    assert curve(x)[1] == pytest.approx(rise / (2 * step), rel=1e-5, abs=1e-6)
    assert curve(x)[1] >= 0


@pytest.mark.parametrize("name", sorted(CURVES.keys() - {"a constant"}))
def test_no_flow_adds_nothing(name):
    assert CURVES[name](0.0)[0] == 0
    assert np.isfinite(CURVES[name](0.0)[1])


def test_merging_sorts_by_pair_and_drops_unused_elements():
    one = path_set((2, 1, [0, 1]), (0, 2, [2] * 50), (1, 3, [3])).take([0, 2])
    both = merged([one, path_set((1, 4, [1, 2]), (0, 5, []))])
    assert both.pair.tolist() == [0, 1, 1, 2]
    assert len(both.pool) == 5
    assert path_sums(both, np.array([1.0, 10, 100, 1000])).tolist() == [0, 1000, 110, 11]
    assert element_flows(both, 4).tolist() == [1, 5, 4, 3]


def test_only_one_visit_to_a_link_is_shared():
    choices = choices_among(path_set((0, 1, [0, 1, 0, 3]), (0, 0, [0, 2, 3]), (1, 1, [2])), 4)
    assert choices.first.tolist() == [0, 2, 3]
    assert choices.element.tolist() == [1, 0, 2]


def test_a_jammed_queue_that_both_paths_share_does_not_slow_the_shift():
    # Turns 2 and 3 wait in one queue at twice its capacity, and lead to links 0 and 1.
    functions = CostFunctions(
        fixed=np.array([60.0, 70, 0, 0, 5]),
        facility=np.array([0, 1, 2, 2, NO_FACILITY], np.int32),
        load=np.array([1 / 500, 1 / 500, 1 / 500, 1 / 500, 0]),
        links=np.array([(30, 1), (30, 1)], BPR),
        queues=np.array([(500, 1, 0, 0, 0, 0)], QUEUE),
        period_h=1.0,
    )
    paths = path_set((0, 1000, [4, 2, 0]), (0, 0, [4, 3, 1]))
    flow = element_flows(paths, 5)
    shift_flows(paths, choices_among(paths, 5), functions, flow, 0.0, 1)
    assert np.ptp(path_sums(paths, element_costs(functions, flow))) < 1e-9
    assert flow == pytest.approx([1750 / 3, 1250 / 3, 1750 / 3, 1250 / 3, 1000])
