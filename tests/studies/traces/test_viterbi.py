"""The compiled search against Viterbi's algorithm as the textbook has it."""

import random
from functools import cache
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from cityroute.search import viterbi
from cityroute.search.graph import UNREACHABLE
from cityroute.studies.traces.lattice import build_lattice
from cityroute.studies.traces.matching import traces_of
from cityroute.studies.traces.model_costs import transition_graph
from tests.support.drawing import random_run, random_town


def plain_scores(roads, lattice):
    """The score of each candidate, from a shortest path for every pair of candidates."""
    (_, fixes, first, candidates), (arc_effort, turn_effort) = lattice, roads.transition_cost
    turns = nx.DiGraph()
    for a, b, effort in zip(roads.graph.turn_from, roads.graph.turn_to, turn_effort, strict=True):
        if max(effort, arc_effort[a], arc_effort[b]) < UNREACHABLE:
            turns.add_edge(a, b, weight=int(arc_effort[a] + effort))
    turns.add_nodes_from(range(len(arc_effort)))
    onward_from = cache(lambda arc: nx.single_source_dijkstra_path_length(turns, arc))

    def drive(arc, start, here):
        done, rest = int(arc_effort[arc] * start), int(arc_effort[here["arc"]] * here["fraction"])
        if arc == here["arc"]:
            behind = fixes["backward"][here["fix"]] * roads.arc_m[arc] * (start - here["fraction"])
            yield max(rest - done, int(behind))
        for after, turn in turns[arc].items():
            yield turn["weight"] - done + onward_from(after).get(here["arc"], np.inf) + rest

    def efforts(there, here):
        arc, fraction = there["arc"], there["fraction"]
        yield from drive(arc, fraction, here)
        (fresh, back), (_, set_off, turn_back) = roads.onward[arc], roads.halt
        if fresh >= 0:
            yield from (set_off + effort for effort in drive(fresh, fraction, here))
        if back >= 0 and min(fraction, 1 - fraction) * roads.arc_m[arc] >= viterbi.CLEAR_M:
            yield from (turn_back + effort for effort in drive(back, 1 - fraction, here))

    def off_road(j, i):
        return (
            fixes["off_road_step"][j + 1 : i + 1].sum() + fixes["ignored_off_road"][j + 1 : i].sum()
        )

    scores = []
    for here in candidates:
        i = here["fix"]
        options = [off_road(-1, i)]
        for there, score in zip(candidates[: first[i]], scores, strict=False):
            j = there["fix"]
            options.append(score + off_road(j, i) + fixes["split"][i])
            if j >= fixes["earliest"][i]:
                score += fixes["ignored"][j + 1 : i].sum()
                options += [score + effort for effort in efforts(there, here)]
        scores.append(min(options) + here["emission_cost"])
    final = [
        score + fixes["off_road_step"][i + 1 :].sum() + fixes["ignored_off_road"][i + 1 :].sum()
        for score, i in zip(scores, candidates["fix"], strict=True)
    ]
    return np.array(scores), np.array(final)


@pytest.mark.parametrize("seed", range(12))
def test_the_search_scores_every_candidate_as_the_textbook_does(seed):
    chance = random.Random(seed)
    kinds = [{}, {}, {"oneway": "yes"}, {"highway": "primary"}, {"access": "private"}]
    town = random_town(chance, lambda: chance.choice(kinds))
    runs = (random_run(chance, town, 3) for _ in range(4))
    town.relations += [
        (" ".join(run), {"restriction": "no_left_turn"}) for run in runs if len(run) == 3
    ]
    weighted = town.router._model.at()
    roads = transition_graph(weighted)
    for _ in range(3):
        run = random_run(chance, town, 5)
        run += run[-2::-1][: chance.randrange(3)] + random_run(chance, town, 2)
        points = [
            town.at(a, b, chance.random(), north_m=chance.gauss(0, chance.choice([8, 8, 60])))
            for a, b in pairwise(run)
            for _ in range(chance.randrange(1, 3))
        ]
        seconds = np.cumsum(chance.choices([2.0, 15, 60, 400], [2, 6, 2, 1], k=len(points)))
        traces = traces_of([np.array(points)], [seconds])
        traces.accuracy_m[:] = 10
        lattice, *_ = build_lattice(weighted, traces)
        lattice.fixes["beam"] = 10**12
        scores, final = plain_scores(roads, lattice)

        legs, chosen, step = viterbi.best_matches(roads, lattice)
        assert lattice.candidates["score"].tolist() == scores.tolist()
        taken = chosen[chosen >= 0]
        assert final[taken[-1]] == final.min()
        assert legs.arcs[step[chosen >= 0]].tolist() == lattice.candidates["arc"][taken].tolist()
        legal = zip(
            roads.graph.turn_from, roads.graph.turn_to, roads.transition_cost.turn, strict=True
        )
        legal = {(a, b) for a, b, effort in legal if effort < UNREACHABLE}
        for start, stop in pairwise(legs.first):
            assert set(pairwise(legs.arcs[start:stop])) <= legal
