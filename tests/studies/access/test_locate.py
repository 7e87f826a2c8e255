"""Choosing sites, against trying every choice."""

from itertools import combinations

import geopandas
import numpy as np
import pandas as pd
import pytest

from cityroute import InputError, NoRouteError
from cityroute.studies.access import p_median, siting
from tests.support.drawing import draw

CASINO, PALACE, AT_SEA = (43.7393, 7.4275), (43.7316, 7.4222), (43.70, 7.46)


def random_problem(seed):
    """Costs with no geometry behind them, on which swaps get stuck and the bound is loose."""
    rng = np.random.default_rng(seed)
    cost = rng.integers(0, 100, (40, 14), np.int32)
    fallback = rng.integers(0, 200, 40).astype(float)
    if seed % 2:
        cost, fallback = (cost > 20).view(np.uint8), np.ones(40)
    return p_median.MedianProblem(cost, rng.integers(1, 9, 40).astype(float), fallback)


def least_total(problem, count):
    return min(
        problem.weight @ np.minimum(problem.cost[:, some].min(axis=1), problem.fallback)
        for some in combinations(range(problem.cost.shape[1]), count)
    )


@pytest.mark.parametrize("steps", [1, p_median.BOUND_STEPS])  # With 1, `milp` does all the work.
def test_small_problems_are_solved_exactly(steps, monkeypatch):
    monkeypatch.setattr(p_median, "BOUND_STEPS", steps)
    for seed in range(16):
        problem, count = random_problem(seed), 1 + seed // 4
        chosen, total, bound = p_median.solve(problem, count)
        assert len(set(chosen)) == count
        assert problem.total(chosen) == total == bound == least_total(problem, count)


def test_without_milp_the_best_lies_between_the_bound_and_the_choice(monkeypatch):
    monkeypatch.setattr(p_median, "MOST_MILP_PAIRS", 0)
    gaps = []
    for problem in map(random_problem, range(12)):
        _, total, bound = p_median.solve(problem, 4)
        assert bound <= least_total(problem, 4) <= total
        gaps.append(1 - bound / total)
    assert 0 < np.mean(gaps) < 0.15


def test_each_swap_is_priced_truly():
    problem, chosen = random_problem(0), np.array([3, 9, 4])
    changes = problem.swap_changes(chosen)
    for place, other in np.argwhere(np.isfinite(changes)):
        swapped = np.where(np.arange(3) == place, other, chosen)
        assert changes[place, other] == problem.total(swapped) - problem.total(chosen)
    assert np.isfinite(changes).sum() == 3 * 11


@pytest.fixture(scope="module")
def places():
    rng = np.random.default_rng(5)
    points = pd.DataFrame(rng.uniform([43.729, 7.416], [43.742, 7.426], (92, 2)), None, ["y", "x"])
    homes = points[:80].assign(pop=rng.integers(0, 50, 80))
    return homes, points[80:].assign(rent=np.arange(12))


@pytest.mark.parametrize("existing", [None, [PALACE]])
@pytest.mark.parametrize("minutes", [None, 2])
@pytest.mark.parametrize("scenario", ["usual", "from sites", "shortest"])
def test_the_choice_is_the_best_by_the_matrix(
    monaco, places, scenario, minutes, existing, monkeypatch
):
    monkeypatch.setattr(siting, "TILE_CELLS", 400)
    (homes, plots), from_sites = places, scenario == "from sites"
    router = monaco.with_objective("distance") if scenario == "shortest" else monaco
    sites, people = [*plots[["y", "x"]].to_numpy(), *(existing or ())], homes["pop"].to_numpy()
    times = router.matrix(sites, homes).T if from_sites else router.matrix(homes, sites)

    def merit(some):
        nearest = np.nanmin(times[:, [*some, *range(12, len(sites))]], axis=1)
        return people @ (nearest <= 60 * minutes) if minutes else -people @ nearest / people.sum()

    chosen = router.locate(homes, plots, 3, existing, "pop", minutes, from_sites=from_sites)
    best = max(map(merit, combinations(range(12), 3)))
    assert merit(chosen.rent) == pytest.approx(best)
    assert chosen[list(plots)].equals(plots.loc[chosen.index])
    after = chosen.summary().iloc[1]
    assert (after.covered if minutes else -after.mean_s) == pytest.approx(best)
    assert (chosen.attrs["gap"], chosen.attrs["bound"]) == (0, pytest.approx(abs(best)))
    nearest = np.nanargmin(times[:, [*chosen.rent, *range(12, len(sites))]], axis=1)
    assert chosen.people.tolist() == np.bincount(nearest, people, 3)[:3].tolist()


def test_of_choices_that_cover_everyone_a_quick_one_is_made(monaco, places):
    covering, quickest = (monaco.locate(*places, 1, minutes=limit) for limit in (60, None))
    assert covering.index.equals(quickest.index)


def test_an_unproven_choice_says_how_far_off_it_may_be(monaco, places, monkeypatch):
    best = monaco.locate(*places, 3).summary().mean_s[1]
    monkeypatch.setattr(p_median, "MOST_MILP_PAIRS", 0)
    monkeypatch.setattr(p_median, "BOUND_STEPS", 2)
    chosen = monaco.locate(*places, 3)
    mean_s, bound = chosen.summary().mean_s[1], chosen.attrs["bound"]
    assert bound < best <= mean_s
    assert chosen.attrs["gap"] == pytest.approx(1 - bound / mean_s)
    assert f"within {chosen.attrs['gap']:.2%} of the bound" in chosen.findings()[1]


def test_an_island_gets_a_site_and_every_candidate_keeps_its_row():
    town = draw("a---b---c   d---e   f---g", scale=10)
    plots = [town.at("a"), town.at("c"), town.at("e"), town.at("g"), (0, 0)]
    homes, people = [town.at("a"), town.at("c"), town.at("d")], [90, 80, 1]
    chosen = town.router.locate(homes, plots, 2, population=people)
    assert chosen.index.tolist() == [0, 2]
    every = chosen.sites()
    assert every.chosen.tolist() == [True, False, True, False, False]
    assert every.status[:4].tolist() == ["ok", "ok", "ok", "nobody has a route to it"]
    assert "too far from a road" in every.status[4]


def test_a_layer_of_candidates_gives_a_layer(monaco, places, caplog):
    points = geopandas.GeoSeries.from_xy([PALACE[1], CASINO[1]], [PALACE[0], CASINO[0]], crs=4326)
    plots = geopandas.GeoDataFrame({"name": ["a", "b"]}, geometry=points.to_crs(2154).buffer(5))
    chosen = monaco.locate(places[0], plots, 2, existing=plots[:1])
    assert chosen.geometry.equals(plots.geometry)
    assert chosen.catchments().to_id.tolist() == ["a", "a", "b"]
    assert "1 of the chosen sites are the nearest to nobody" in caplog.text


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"count": 0}, "whole number from 1"),
        ({"count": 2}, "2 sites from 1 usable candidates"),
        ({"minutes": [5, 10]}, "one limit"),
        ({"existing": pd.DataFrame({"a": [1]})}, "existing sites has no column.*existing_columns="),
    ],
)
def test_bad_choices_are_refused(monaco, choices, message):
    with pytest.raises(InputError, match=message):
        monaco.locate([PALACE], [CASINO, AT_SEA], **{"count": 1} | choices)


def test_origins_with_no_road_are_refused(monaco):
    with pytest.raises(NoRouteError, match="Nobody has a route"):
        monaco.locate([AT_SEA], [CASINO], 1)
