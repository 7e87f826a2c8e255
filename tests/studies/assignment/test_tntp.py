import numpy as np
import pytest

from cityroute import InputError
from cityroute.api.traffic import assign_tntp
from cityroute.studies.assignment import solver
from tests.support.tntp import Problem, grid


def link(tail, head, time, per_trip=0.0):
    """A link whose cost is `time` + `per_trip` × flow."""
    return [tail, head, 1, 1, time, per_trip / time, 1, 0, 0]


@pytest.mark.parametrize("seed", range(12))
def test_an_independent_judge_confirms_the_gap(tmp_path, seed):
    problem = grid(seed, quirks=seed > 1)
    solution = assign_tntp(*problem.save(tmp_path), gap=1e-9)
    flow = solution.links["flow"].to_numpy()
    assert solution.gap <= 1e-9
    assert problem.gap(flow) == pytest.approx(solution.gap, abs=1e-12)
    assert solution.links["cost"].to_numpy() == pytest.approx(problem.cost(flow))
    assert solution.trips["cost"] @ solution.trips["trips"] == pytest.approx(
        problem.cost(flow) @ flow
    )


def test_flows_are_those_of_frank_wolfe(tmp_path):
    problem = grid(3, side=3, zones=4)
    problem = problem._replace(trips=problem.trips / 2)
    flow = assign_tntp(*problem.save(tmp_path), gap=1e-9).links["flow"].to_numpy()
    assert np.abs(flow - problem.frank_wolfe(300)).max() < 2
    assert np.abs(flow - problem.frank_wolfe(0)).max() > 20


def test_any_number_of_threads_gives_the_same_flows(tmp_path, monkeypatch):
    files, flows = grid(0, side=8, zones=70).save(tmp_path), []
    for threads in "13":
        monkeypatch.setenv("CITYROUTE_THREADS", threads)
        flows.append(assign_tntp(*files).links["flow"].tolist())
    assert flows[0] == flows[1]


def test_braess_paradox(tmp_path):
    tiny, trips = 1e-8, np.array([[0, 6.0], [0, 0]])
    links = [link(1, 3, tiny, 10), link(1, 4, 50, 1), link(3, 2, 50, 1), link(4, 2, tiny, 10)]
    costs = [
        assign_tntp(*Problem(np.array(rows), trips).save(tmp_path), gap=1e-10).trips["cost"].item()
        for rows in (links, [*links, link(3, 4, 10, 1)])
    ]
    assert costs == pytest.approx([83, 92])


def test_trips_with_no_path_are_listed_and_those_within_a_zone_load_nothing(tmp_path, caplog):
    # Zone 3 is reached only through zone 2, and zone 4 has no link.
    trips = np.zeros((4, 4))
    trips[0] = 5, 10, 7, 1
    problem = Problem(np.array([link(1, 2, 3), link(2, 3, 3)]), trips, first_thru=5)
    solution = assign_tntp(*problem.save(tmp_path))
    assert solution.links["flow"].tolist() == [10, 0]
    assert (solution.trips["status"] == "ok").tolist() == [True, True, False, False]
    assert "8 trips have no path" in caplog.text


def test_stopping_short_is_said_and_gives_the_true_gap(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(solver, "MOST_ROUNDS", 2)
    problem = grid(0)
    solution = assign_tntp(*problem.save(tmp_path), gap=1e-9)
    assert "stopped short" in caplog.text
    assert solution.gap == pytest.approx(problem.gap(solution.links["flow"].to_numpy()))
    assert solution.gap > 1e-9


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_files_saved_otherwise_read_the_same(tmp_path, encoding, newline):
    files = grid(0).save(tmp_path)
    expected = assign_tntp(*files).links
    for path in files:
        path.write_text(path.read_text().lower(), encoding, newline=newline)
    assert assign_tntp(*files).links.equals(expected)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (1, "<END OF METADATA>", "", "no TNTP file"),
        (1, "\t7\t8\t", "\t7\tx\t", "line 8: a link needs numbers"),
        (1, "\t7\t8\t", "\t0\t8\t", "line 8: number the nodes from 1"),
        (1, "\t7\t8\t", "\t7\t8\t-", "line 8: no number may be negative"),
        (1, "ZONES> 6", "ZONES> six", "<NUMBER OF ZONES> is 'six'"),
        (0, "Origin \t2", "Origin \t9", "trips for zone 9"),
        (0, "Origin \t2\n    1 :", "Origin \t2\n", "Origin 2: write each cell"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, file, old, new, message):
    files = grid(0).save(tmp_path)
    files[file].write_text(files[file].read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        assign_tntp(*files)


def test_swapped_files_are_refused_and_a_cut_one_is_warned_of(tmp_path, caplog):
    trips, net = grid(0).save(tmp_path)
    with pytest.raises(InputError, match="holds trips"):
        assign_tntp(net, trips)
    trips.write_text(trips.read_text().partition("Origin \t6")[0])
    assign_tntp(trips, net)
    assert "is it whole?" in caplog.text
