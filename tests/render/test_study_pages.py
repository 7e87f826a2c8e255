import html
import re

import pandas as pd
import pytest

from cityroute import Router
from cityroute.render.maps.page import save_map
from tests.support.browser import PHONE, chromium, visit
from tests.support.command import succeeds
from tests.support.drawing import draw

MARKUP = "<img src=x onerror=alert(1)></script>{{ 7 * 7 }}"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def test_the_report_works_offline_on_a_phone(browser, tmp_path):
    town = draw(
        """
        a---b---c
        |   |   |
        d---e---f
        |   |   |
        g---h---i
        """,
        tags={"name": MARKUP},
        bans=["d e b"],
    )
    (tmp_path / "no_left.toml").write_text('[turns]\nleft = "ban"\n', encoding="utf-8")
    result = succeeds(
        *("batch", "--random", 300, "--network", town.save(tmp_path / "grid.osm")),
        *("--report", tmp_path / "study.html", "--compare", tmp_path / "no_left.toml"),
        *("--critical", 2),
    )
    with visit(browser, tmp_path / "study.html", size=PHONE) as page:
        assert page.inner_text("h1") == "Grid: Base against no_left"
        slower = page.locator(".headlines li", has_text="slower").locator("strong").inner_text()
        assert slower != "0.0%"
        assert f"{slower} are slower" in result.out
        assert "turns.left is ban" in page.inner_text("main")
        assert "no congestion" in page.inner_text("main")
        assert "prices: cityroute inspect --at LOCATION" in page.inner_text("main")
        assert page.locator(".charts svg").count() == 1
        assert "turn-blind" not in page.inner_text("main").lower()
        assert page.get_by_role("cell", name=MARKUP).count() > 0
        diagram = page.locator("tr.detail").first
        assert not diagram.is_visible()
        page.locator("summary").first.click()
        assert diagram.locator("svg").is_visible()
        assert MARKUP in diagram.inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE[0]
        _, compared, _, shifted = (page.frame_locator("iframe").nth(i) for i in range(4))
        assert "More trips: no_left" in compared.locator(".cr-traffic-key").inner_text()
        shifted.locator(".cr-anchor .cr-traffic-spot").first.hover()
        assert MARKUP in shifted.locator(".leaflet-tooltip").last.inner_text()
        shifted.locator(".cr-anchor .cr-traffic-spot").first.click()
        assert shifted.locator(".cr-traffic-turning svg").is_visible()


def test_the_reach_map_shows_all_times_or_one(browser, tmp_path):
    reach = Router.sample().reach(dest=(43.7393, 7.4275), minutes=[2, 4])
    save_map(reach.to_map(), tmp_path / "reach.html")
    with visit(browser, tmp_path / "reach.html") as page:
        shapes = page.locator(".leaflet-reach-pane path")
        assert page.inner_text("h1").endswith("km² within 4 min")
        assert shapes.count() == 3
        page.get_by_role("button", name="2 min").click()
        assert page.inner_text("h1").endswith("km² within 2 min")
        assert shapes.count() == 2


def report_text(study, folder):
    """The report's own words and cells, without those of its maps."""
    study.save(folder / "study.html")
    page = (folder / "study.html").read_text(encoding="utf-8")
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def trips_table(*ends):
    rows = [(*orig, *dest) for orig, dest in ends]
    return pd.DataFrame(rows, columns=["orig_lat", "orig_lon", "dest_lat", "dest_lon"])


@pytest.fixture(scope="module")
def bypass():
    """From a to d, the street b c is short and slow, and the way round by e and f is quick."""
    fast = {"highway": "primary", "maxspeed": "80"}
    return draw(
        """
        a---b-------c---d
            |       |
            e-------f
        """,
        ways={"b c": {"name": "Slow Street", "maxspeed": "5"}, "b e f c": fast},
    )


def with_link(router, town, run, **change):
    return router.with_links(pd.DataFrame([{"way": town.way_id(run), **change}]))


@pytest.mark.parametrize(
    ("minimized", "why", "heading"),
    [
        ("weighted time", "These routes minimize weighted time", "Weighted time lost"),
        ("distance travelled", "These routes minimize distance and not time", "Distance added"),
    ],
)
def test_the_report_says_why_a_closure_saves_time(bypass, tmp_path, minimized, why, heading):
    if minimized == "weighted time":
        router = with_link(bypass.router, bypass, "e f", aversion=10)
    else:
        router = bypass.router.with_objective("distance")
    trips = trips_table(*[(bypass.at("a"), bypass.at("d"))] * 100)
    study = router.study(trips, against=with_link(router, bypass, "b c", closed=True))
    assert why in report_text(study, tmp_path).partition("Who gains")[0]

    # A trip on the slow street alone makes it the busiest road, and a stretch of its own.
    study = router.study(pd.concat([trips, trips_table((bypass.at("b"), bypass.at("c")))]))
    saved_h = -study.critical(1)["hours_lost"].item()
    text = report_text(study, tmp_path)
    assert f"ranked by how much their closure adds to the trips' {minimized}" in text
    assert "the closure saves time overall" in text
    assert why in text
    assert f"Road {heading} Time lost Trips" in text
    assert re.search(rf"1 Slow Street [\d.]+ \w+ −{saved_h:.1f} h 101 ", text)


def test_trips_quicker_on_a_quicker_road_need_no_explanation(bypass, tmp_path):
    quicker = with_link(bypass.router, bypass, "b c", speed_kmh=80)
    study = bypass.router.study(trips_table((bypass.at("a"), bypass.at("d"))), against=quicker)
    study.critical(1)
    text = report_text(study, tmp_path)
    assert "100.0% are quicker" in text
    assert "adds to the trips' travel time" in text
    assert "Closing that way" not in text
    assert "short walk" not in text


def test_the_report_says_when_the_scenarios_minimize_different_things(bypass, tmp_path):
    trips = trips_table((bypass.at("a"), bypass.at("d")))
    study = bypass.router.with_objective("distance").study(trips, against=bypass.router)
    assert re.search(
        r"Routes minimize distance travelled under \w+, and travel time under",
        report_text(study, tmp_path),
    )


def test_the_report_counts_trips_that_are_quicker_for_ending_elsewhere(tmp_path):
    town = draw(
        """
        a-------b-----------------------c
        |                               |
        d                               |
                                        |
        e-------------------------------f
        """,
        ways={"e f": {"maxspeed": "5"}},
        scale=0.5,
    )
    closed = with_link(town.router, town, "e f", closed=True)
    study = town.router.study(trips_table((town.at("b"), town.at("e"))), against=closed)
    text = report_text(study, tmp_path)
    assert "Quicker trips with an end on another road than before: 1." in text
    assert "These routes minimize" not in text
