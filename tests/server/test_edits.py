"""Closing a street and changing its speed on the page, and saving that as a link table."""

import pytest

from tests.server.test_page import HOSTILE, TOWN, explore, figure, pixel, settle, trip
from tests.support.browser import DESKTOP, PHONE, chromium
from tests.support.drawing import draw

ROUTER = TOWN.router.with_turn_costs(u_turn=300)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def town(serve):
    return serve(ROUTER)


def way(*letters):
    return ROUTER.route(*map(TOWN.at, letters)).ways[0]


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_edits_change_the_route_and_save_as_a_link_table(browser, town, size, tmp_path):
    with explore(browser, town, trip("a", "g"), size=size) as page:
        assert figure(page, "Distance")[0] == "400 m"
        page.get_by_role("radio", name="Street").check()
        page.mouse.click(*pixel(page, TOWN.at("b", "c")))
        page.get_by_role("button", name="Close the street").click()
        assert settle(page)["edits"] == f"{way('b', 'c')}:closed"
        assert figure(page, "Distance")[0] == "600 m"

        page.locator(".cr-edit").wait_for(state="detached")  # It fades out.
        page.mouse.click(*pixel(page, TOWN.at("a", "b")))
        assert page.inner_text(".cr-edit strong") == HOSTILE
        page.get_by_label("Speed in km/h").fill("7.2")
        page.keyboard.press("Enter")
        settle(page)
        page.reload()
        settle(page)
        page.locator(".cr-edits summary", has_text="2 edits").wait_for()
        assert page.locator(".leaflet-edits-pane path").count() == 2
        assert page.locator(".cr-tools").bounding_box()["x"] >= 0
        page.evaluate("document.querySelector('.cr-edits').open = true")
        with page.expect_download() as saving:
            page.get_by_role("link", name="Save as a link table").click()
        saving.value.save_as(tmp_path / "links.csv")

        edited, ends = ROUTER.with_links(tmp_path / "links.csv"), (TOWN.at("a"), TOWN.at("g"))
        assert edited.route(*map(TOWN.at, "ab")).time_s == pytest.approx(100, abs=0.1)
        slower_s = edited.route(*ends).time_s - ROUTER.route(*ends).time_s
        slower = page.evaluate("seconds => cityroute.duration(seconds)", slower_s)
        assert page.inner_text(".cr-edits summary") == f"2 edits: trip {slower} slower"

        page.get_by_role("button", name="Undo the edit of Unnamed road").click()
        assert settle(page)["edits"] == f"{way('a', 'b')}:7.2"
        assert figure(page, "Distance")[0] == "400 m"
        page.get_by_role("button", name="Undo all").click()
        assert "edits" not in settle(page)
        page.locator(".cr-edits").wait_for(state="hidden")


def test_an_edit_of_a_way_that_the_network_lacks_is_named(browser, town):
    with explore(browser, town, f"{trip('a', 'g')}&edits={way('a', 'b')}:20,987654:closed") as page:
        assert page.inner_text(".cr-edits .cr-ignored").endswith("ignored: way 987654")


def test_a_click_can_mean_a_tunnel_and_a_name_stays_text_in_the_table(serve):
    town = draw(
        """
        a-------b
        |       |
        c-------d
        """,
        ways={"a b": {"tunnel": "yes", "name": "=1+1"}},
    )
    client, (lat, lon) = serve(town.router), town.at("a", "b")
    asked = {"at": f"{lat - 0.0001},{lon}", "within_m": 20}
    street = client.get("/page/street", params=asked).json()
    assert (street["name"], round(street["length_m"])) == ("=1+1", 200)
    assert "no street here" in client.get("/page/street", params=asked | {"within_m": 5}).text
    table = client.get("/page/links.csv", params={"edits": f"{street['way']}:closed"}).text
    assert ",'=1+1," in table.replace('"', "")


@pytest.mark.parametrize(
    "edits",
    ["7", "7:0", "7:301", "7:nan", "x:30", "9" * 30 + ":5", ",".join(f"{n}:5" for n in range(301))],
    ids=lambda edits: edits[:8],
)
def test_bad_edits_are_refused(town, edits):
    for name in ("compare", "edits", "links.csv"):
        reply = town.get(f"/page/{name}?{trip('a', 'g')}&edits={edits}")
        assert (reply.status_code, "edit" in reply.json()["message"]) == (400, True)
