"""Closing a street and changing its speed on the page, and saving that as a link table."""

import io

import pandas as pd
import pytest

from tests.server.test_page import HOSTILE, TOWN, changing, explore, figure, pixel, settle, trip
from tests.support.browser import DESKTOP, PHONE, chromium, visit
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
        with changing(page, "edits", "listed", "result") as state:
            page.get_by_role("button", name="Close the street").click()
        assert state["edits"] == f"{way('b', 'c')}:closed"
        assert figure(page, "Distance")[0] == "600 m"

        page.locator(".cr-edits-popup").wait_for(state="detached")  # It fades out.
        page.mouse.click(*pixel(page, TOWN.at("a", "b")))
        assert page.inner_text(".cr-edits-popup strong") == HOSTILE
        page.get_by_label("Speed in km/h").fill("7.2")
        page.keyboard.press("Enter")
        settle(page)
        page.reload()
        settle(page)
        page.locator(".cr-edits summary", has_text="2 edits").wait_for()
        assert page.locator(".leaflet-edits-pane path").count() == 2
        assert page.locator(".cr-controls-tools").bounding_box()["x"] >= 0
        if size == PHONE:
            page.tap(".cr-edits summary")
        with page.expect_download() as saving:
            page.get_by_role("link", name="Save as a link table").click()
        saving.value.save_as(tmp_path / "links.csv")

        edited, ends = ROUTER.with_links(tmp_path / "links.csv"), (TOWN.at("a"), TOWN.at("g"))
        assert edited.route(*map(TOWN.at, "ab")).time_s == pytest.approx(100, abs=0.1)
        slower_s = edited.route(*ends).time_s - ROUTER.route(*ends).time_s
        slower = page.evaluate("seconds => cityroute.duration(seconds)", slower_s)
        assert page.inner_text(".cr-edits summary") == f"2 edits: trip {slower} slower"

        with changing(page, "edits", "listed", "result") as state:
            page.get_by_role("button", name="Undo the edit of Unnamed road").click()
        assert state["edits"] == f"{way('a', 'b')}:7.2"
        assert figure(page, "Distance")[0] == "400 m"
        page.get_by_role("button", name="Undo all").click()
        assert "edits" not in settle(page)
        page.locator(".cr-edits").wait_for(state="hidden")


def test_an_edit_of_a_way_that_the_network_lacks_is_named(browser, town):
    with explore(browser, town, f"{trip('a', 'g')}&edits={way('a', 'b')}:20,987654:closed") as page:
        assert page.inner_text(".cr-edits .cr-warning").endswith("ignored: way 987654")


def test_the_list_of_edits_outlives_the_server(browser, town):
    query = f"{trip('a', 'g')}&edits={way('a', 'b')}:20,{way('e', 'f')}:closed"
    with explore(browser, town, query, expected=["ERR_FAILED"]) as page:
        undo = page.get_by_role("button", name="Undo the edit of Unnamed road")
        undo.wait_for()
        page.route("**/page/**", lambda request: request.abort())
        undo.click()
        settle(page)
        assert page.inner_text(".cr-edits summary") == "1 edit"
        assert "does not answer" in page.inner_text("[role=alert]")


def test_a_click_in_the_route_s_line_means_its_street_and_the_popup_clears_the_panel(browser, town):
    with explore(browser, town, trip("a", "g")) as page:
        page.get_by_role("radio", name="Street").check()
        x, y = pixel(page, TOWN.at("b"))
        page.mouse.click(x - 2, y + 4)  # The side street's line is nearer.
        assert page.inner_text(".cr-edits-popup strong") == HOSTILE
        with changing(page):
            page.get_by_role("button", name="Set the speed").click()  # It is the usual one.

        page.locator(".cr-edits-popup").wait_for(state="detached")
        x, y = pixel(page, TOWN.at("a", "b", 0.1))
        page.mouse.click(x, y)
        page.wait_for_function(
            "document.querySelector('.cr-edits-popup')?.getBoundingClientRect().x > 352"
        )


def test_closures_show_in_the_page_and_in_what_it_saves(browser, serve, tmp_path):
    client = serve(ROUTER.with_links(pd.DataFrame({"way": [way("e", "f")], "closed": "yes"})))
    query = f"{trip('d', 'g')}&edits={way('c', 'g')}:closed,{way('b', 'c')}:9"
    with explore(browser, client, query) as page:
        assert page.inner_text(".cr-explorer-notes") == "Closed: Unnamed road (100 m)"
        assert page.locator(".leaflet-changes-pane path").count() == 1
        assert "nearest the destination is closed" in page.inner_text("header .cr-warning")
        assert figure(page, "Walking") and not figure(page, "Per trip")
    (tmp_path / "map.html").write_bytes(client.get(f"/page/route.html?{query}").content)
    with visit(browser, tmp_path / "map.html") as saved:
        assert saved.locator(".cr-routes-change").all_inner_texts() == [
            "Closed: Unnamed road (200 m)",
            "Speed changed: Unnamed road (100 m)",
        ]
    features = client.get(f"/page/route.geojson?{query}").json()["features"][2:]
    assert {one["properties"]["way"]: one["properties"]["speed_kmh"] for one in features} == {
        way("e", "f"): 0,
        way("c", "g"): 0,
        way("b", "c"): 9,
    }
    assert features[0]["geometry"]["coordinates"][0][0][0] == pytest.approx(
        TOWN.at("e")[1], abs=0.01
    )


def test_a_bicycle_s_speed_is_for_riding_and_spares_the_way_that_it_is_pushed(serve):
    town = draw("a---b---c", ways={"a b c": {"oneway": "yes"}})
    router = town.load(vehicle="bicycle")
    client, along, against = serve(router), *([town.at(c) for c in run] for run in ("ac", "ca"))
    street = client.get("/page/street?at={},{}&within_m=9".format(*town.at("b"))).json()
    assert street["usual_kmh"] == pytest.approx([720 / router.route(*along).time_s] * 2, abs=0.06)
    table = client.get(f"/page/links.csv?edits={street['way']}:36").content
    edited = router.with_links(pd.read_csv(io.BytesIO(table)))
    assert edited.route(*along).time_s == pytest.approx(20, abs=0.01)
    assert edited.route(*against).time_s == router.route(*against).time_s > 100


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
