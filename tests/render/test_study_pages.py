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
        assert page.locator(".charts svg").count() == 3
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
        assert shifted.locator(".cr-turning svg").is_visible()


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
