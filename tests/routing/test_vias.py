"""Routes through via points, against a search that tries every walk."""

import heapq
import random
from itertools import pairwise

import pytest

from cityroute import NoRouteError
from tests.support.drawing import draw, random_run, random_town


def least_seconds(town, stops):
    """Over (link, stops passed), from the model's own tables. Stops are junctions."""
    links = {(k.from_node, k.to_node): k.time_s for k in town.router.links().itertuples()}
    moves = {(m.from_node, m.via_node, m.to_node): m for m in town.router.movements().itertuples()}
    first, *rest = map(town.node_id, stops)
    queue, seen = [(time_s, link, 0) for link, time_s in links.items() if link[0] == first], set()
    heapq.heapify(queue)
    while queue:
        time_s, (a, b), passed = heapq.heappop(queue)
        passed += b == rest[passed]
        if passed == len(rest):
            return time_s
        if (a, b, passed) not in seen:
            seen.add((a, b, passed))
            for c in (head for tail, head in links if tail == b):
                move = moves.get((a, b, c))
                if (not move.banned) if move else c != a:
                    delay_s = move.delay_s if move else 0
                    heapq.heappush(queue, (time_s + delay_s + links[b, c], (b, c), passed))
    return None


@pytest.mark.parametrize("seed", range(8))
def test_vias_equal_brute_force(seed):
    chance = random.Random(seed)
    town = random_town(
        chance, lambda: {"highway": "secondary", "maxspeed": f"{chance.randint(2, 6)}0"}
    )
    runs = [random_run(chance, town, 3) for _ in range(4)]
    town.relations += [(" ".join(r), {"restriction": "no_left_turn"}) for r in runs if len(r) == 3]
    junctions = [n for n in town.places if sum(n in way for way in town.ways) > 2]
    for _ in range(12):
        stops = [chance.choice(junctions) for _ in range(chance.randint(3, 5))]
        if all(a != b for a, b in pairwise(stops)):
            try:
                time_s = town.route(stops[0], stops[-1], via=stops[1:-1]).time_s
            except NoRouteError:
                time_s = None
            assert time_s == pytest.approx(least_seconds(town, stops))


def test_the_slower_way_to_a_via_wins_if_it_faces_the_right_way():
    town = draw(
        """
            e---f
            |   |
        a---b---c---g
            |
            d
        """,
        tags={"highway": "secondary"},
    )
    town.relations.append(("c f e", {"restriction": "no_left_turn"}))
    router = town.load().with_turn_costs(u_turn=300)
    stop = town.at("b", "c", 0.25)
    assert town.path("a", "d", via=[stop], router=router) == "a b e f c b d"
