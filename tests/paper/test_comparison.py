import pytest

from cityroute.paper.comparison import METHODS, ComparisonPlan, compare
from cityroute.paper.comparison_report import comparison_report, summary_table
from cityroute.paper.rivals import RIVALS
from cityroute.paper.rivals.search_space import empty_paths
from tests.support.browser import PHONE, chromium, visit

TINY = ComparisonPlan(sets=2, runs=2, budget=300)


@pytest.fixture(scope="module")
def comparison():
    return compare(TINY, seed=0)


def test_every_method_runs_on_every_set_and_none_beats_rlda(comparison):
    runs = comparison.runs
    assert runs.groupby(["method", "nodes"]).size().tolist() == [2] * 2 * len(METHODS)
    assert (runs["path_time"] >= runs["optimum"]).all()
    assert (runs.loc[runs["method"] == "RLDA", "gap_percent"] == 0).all()


def test_a_seed_gives_the_same_paths(comparison):
    assert compare(TINY, seed=0).runs["path"].equals(comparison.runs["path"])


def test_a_rival_with_no_path_is_counted_as_failed(monkeypatch):
    def give_up(space, evaluator, rng):
        evaluator.score(empty_paths(space, 1))

    monkeypatch.setitem(RIVALS, "GA", RIVALS["GA"]._replace(search=give_up))
    rows = {row[0]: row[1:4] for row in summary_table(compare(TINY, seed=0)).rows}
    assert rows["GA"] == ["0/4", 4, None]


def test_the_report_works_offline_and_fits_a_phone(comparison, tmp_path):
    comparison_report(comparison).save(tmp_path / "report.html")
    with chromium() as browser, visit(browser, tmp_path / "report.html", size=PHONE) as page:
        assert page.locator(".charts svg").count() == 9
        assert page.locator("tr", has_text="PSO, paper").first.inner_text().split()[2:] == [
            "106",
            "308",
        ]
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE[0]
