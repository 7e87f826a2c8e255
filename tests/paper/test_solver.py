import math
from decimal import Decimal
from itertools import pairwise, product

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cityroute.base.errors import InputError, NoRouteError
from cityroute.paper import reading, solve
from cityroute.paper.routes import describe

LINE = [("S", "A", 1), ("A", "D", 2)]


def test_the_papers_example():
    solution = solve()
    assert solution.route.time_s == 23
    assert "".join(solution.route.nodes) in ("SABCD", "SEFD")
    assert solution.to_dict()["blind"] == {
        "nodes": list("SAIJD"),
        "time_s": 28,
        "promised_s": 15,
        "banned_turns": 0,
    }


def test_labels_are_table_3_with_its_one_slip_put_right():
    labels = solve().labels()
    assert " ".join(f"{a}{b}{label.rho:g}" for (a, b), label in labels.items()) == (
        "SA23 SH30 SE23 AB18 AI21 HA24 HG24 EG23 EF16 BC13 IC14 IJ14 GJ15 FJ15 FD6 CD7 JC14 JD6"
    )
    assert labels["S", "H"].gamma == ("H", "A")
    assert labels["J", "D"].gamma is None


@pytest.mark.parametrize("orig", [("S", "H"), "S,H", " S， H "])
def test_a_trip_can_start_from_an_arc(orig):
    solution = solve(orig=orig)
    assert (solution.route.nodes, solution.route.time_s) == (list("SHABCD"), 30)
    assert (solution.blind.nodes[:2], solution.blind.promised_s) == (["S", "H"], 19)


def test_names_may_be_numbers_or_hold_commas():
    assert solve([(1, 2, 4.5)], [], orig=1, dest=2).route.nodes == ["1", "2"]
    assert solve([("a,b", "c", 1)], [], orig="a,b", dest="c").route.nodes == ["a,b", "c"]


def test_an_accent_matches_however_it_is_stored():
    assert solve([("Cafe\u0301", "D", 1)], [], orig="Café", dest="D").route.nodes == ["Café", "D"]


def test_a_trip_to_its_own_origin_takes_no_time():
    assert solve(orig="A", dest="A").route.time_s == 0


def test_an_unlisted_turn_is_banned_unless_it_has_a_default():
    with pytest.raises(NoRouteError, match="banned turn"):
        solve(LINE, [], orig="S", dest="D")
    assert solve(LINE, orig="S", dest="D", default_turn=0.5).route.time_s == 3.5
    with pytest.raises(NoRouteError, match="banned turn"):
        solve(LINE, [("S", "A", "D", "ban")], orig="S", dest="D", default_turn=0)
    with pytest.raises(NoRouteError, match="No arcs lead from D to S"):
        solve(LINE, [], orig="D", dest="S")


def test_a_route_may_pass_a_node_twice_and_the_blind_one_is_called_illegal():
    arcs = [*LINE, ("A", "B", 1), ("B", "A", 1), ("A", "X", 1)]
    turns = [("S", "A", "B", 0), ("A", "B", "A", 0), ("B", "A", "D", 0)]
    solution = solve(arcs, turns, orig="S", dest="D")
    assert solution.route.nodes == list("SABAD")
    assert "illegal" in describe(solution.route, solution.blind)[1]
    assert solution.to_dict(labels=True)["labels"][-1]["rho"] is None


@pytest.mark.parametrize("power", [-200, -9, -1, 0, 12, 200])
def test_tiny_and_large_times_stay_exact(power):
    one, two, three, more = (float(f"{digits}e{power}") for digits in (1, 2, 3, 3.000001))
    arcs = [("S", "D", more), ("S", "A", one), ("A", "D", two)]
    route = solve(arcs, orig="S", dest="D", default_turn=0).route
    assert (route.nodes, route.time_s) == (list("SAD"), three)


def test_the_limit_on_steps_applies_only_where_the_answer_needs_it():
    arcs = [("S", "A", 0.001), ("A", "D", 0.002), ("X", "S", 1e16)]
    solution = solve(arcs, orig="S", dest="D", default_turn=0)
    assert solution.route.time_s == 0.003
    with pytest.raises(InputError, match=r"A label is longer than [\d,]+ steps of 0\.001"):
        solution.labels()
    with pytest.raises(InputError, match="The best route is longer"):
        solve(arcs, orig="X", dest="D", default_turn=0)


def test_printouts_of_floats_are_rounded_with_a_warning(caplog):
    arcs = [("S", "A", math.pi), ("A", "D", 0.1 + 0.2)]
    assert solve(arcs, orig="S", dest="D", default_turn=0).route.time_s == 3.44159
    assert "rounded to the nearest 0.00001" in caplog.text


@pytest.mark.parametrize(
    ("arcs", "turns", "message"),
    [
        ("S,A,1\nA,D,2\nS,A,3", "", "arcs.csv, row 4: 'S' → 'A' repeats row 2"),
        ("S,A,1\nA,D,-2", "", "arcs.csv, row 3: .*negative"),
        ("S,A,1\nA,D,soon", "", "arcs.csv, row 3: .*not a number"),
        ("S,A,1\nA,D,1e305", "", "arcs.csv, row 3: give a time of at most"),
        ("S,A,1\nA,D,2", "S,A,D,1\nS,A,D,1", "turns.csv, row 3: .* repeats row 2"),
        ("S,A,1\nA,D,2", "S,A,D,-1", "turns.csv, row 2: .*negative"),
        ("S,A,1\nA,D,2", "S,A,Q,1", "turns.csv, row 2: the node 'Q' is in no arc"),
        ("S,A,1\nA,D,2", "S,A,D,1\nS,A,S,1", "turns.csv, row 3: there is no arc 'A' → 'S'"),
        ("", "", "arcs.csv has no rows"),
    ],
)
def test_a_bad_row_is_named(tmp_path, arcs, turns, message):
    (tmp_path / "arcs.csv").write_text(f"from,to,time\n{arcs}\n", encoding="utf-8")
    (tmp_path / "turns.csv").write_text(f"from,via,to,time\n{turns}\n", encoding="utf-8")
    with pytest.raises(InputError, match=message):
        solve(tmp_path / "arcs.csv", tmp_path / "turns.csv", orig="S", dest="D")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"orig": "Q"}, "origin 'Q' is in no arc"),
        ({"dest": "Q"}, "destination 'Q' is in no arc"),
        ({"orig": "S,D"}, "no arc S → D"),
        ({"default_turn": -1}, "default turn time"),
        ({"default_turn": math.nan}, "default turn time"),
        ({"turns": []}, "needs its table of arcs"),
        ({"arcs": LINE, "turns": []}, "both ends"),
        ({"arcs": LINE, "orig": "S", "dest": "D"}, "unlisted turn is banned"),
        ({"arcs": [("S", "D")], "turns": [], "orig": "S", "dest": "D"}, "Arcs, row 1"),
    ],
)
def test_a_bad_option_is_explained(options, message):
    with pytest.raises(InputError, match=message):
        solve(**options)


def test_too_many_turns_are_refused_before_they_are_made(monkeypatch):
    monkeypatch.setattr(reading, "MAX_ROWS", 50)
    hub = [arc for n in range(10) for arc in ((n, "hub", 1), ("hub", n, 1))]
    with pytest.raises(InputError, match="110 turns"):
        solve(hub, orig="0", dest="1", default_turn=0)


def test_tables_as_people_save_them(tmp_path):
    path = tmp_path / "arcs.csv"
    path.write_text("路网\n起点;终点;时间\n南站;鼓楼;1,5\n\n鼓楼;北站;2,25\n", encoding="utf-16")
    turns = pd.DataFrame({"From": ["南站"], "Via": ["鼓楼"], "To": ["北站"], "Time": [1]})
    assert solve(path, turns, orig="南站", dest="北站").route.time_s == 4.75


@settings(max_examples=40)
@given(st.randoms(use_true_random=False))
def test_both_routes_agree_with_networkx(rng):
    def time():
        return Decimal(rng.choice(["0", "0.1", "0.2", "0.3", "7", "12.125"]))

    pairs = [("S", "A"), ("B", "D"), *rng.sample(list(product("SABCD", repeat=2)), 12)]
    arcs = {pair: time() for pair in pairs}
    turns = {(*a, b[1]): time() for a in arcs for b in arcs if a[1] == b[0] and rng.random() < 0.7}
    line = nx.DiGraph()
    line.add_weighted_edges_from((t[:2], t[1:], cost + arcs[t[1:]]) for t, cost in turns.items())
    line.add_weighted_edges_from(("S", arc, cost) for arc, cost in arcs.items() if arc[0] == "S")
    line.add_weighted_edges_from((arc, "D", 0) for arc in arcs if arc[1] == "D")
    tables = [[(*nodes, cost) for nodes, cost in table.items()] for table in (arcs, turns)]
    if not nx.has_path(line, "S", "D"):
        with pytest.raises(NoRouteError):
            solve(*tables, orig="S", dest="D")
        return
    solution = solve(*tables, orig="S", dest="D")
    best = nx.dijkstra_path_length(line, "S", "D")
    assert nx.path_weight(line, ["S", *pairwise(solution.route.nodes), "D"], "weight") == best
    assert solution.route.time_s == float(best)
    roads = nx.DiGraph((*arc, {"weight": cost}) for arc, cost in arcs.items())
    assert solution.blind.promised_s == float(nx.dijkstra_path_length(roads, "S", "D"))


@pytest.mark.parametrize(
    ("name", "mark"),
    [("a.svg", b"promises 15, takes 28"), ("a.html", b"<svg"), ("a.PNG", b"\x89PNG")],
)
def test_drawing(tmp_path, name, mark):
    assert mark in solve().draw(tmp_path / name).read_bytes()


def test_a_drawing_needs_a_known_format_and_a_readable_size(tmp_path):
    with pytest.raises(InputError, match=r"\.svg"):
        solve().draw(tmp_path / "a.doc")
    chain = solve([(n, n + 1, 1) for n in range(200)], orig="0", dest="1", default_turn=0)
    with pytest.raises(InputError, match="up to 200 nodes"):
        chain.draw(tmp_path / "a.svg")
