"""The page in Chromium, by real clicks and drags."""

import json
from contextlib import contextmanager
from urllib.parse import parse_qsl, urlsplit

import pytest

from cityroute.base.language import languages
from tests.support.browser import DESKTOP, PHONE, SIDEWAYS, chromium, drag, next_frame, visit
from tests.support.drawing import draw
from tests.support.page_checks import check_page

HOSTILE = '<img src=x onerror="alert(1)"> & {{ 7 }}'
TOWN = draw(
    """
            e---f
            |   |
    a-------b---c---g
            |
            d
    """,
    ways={"a b": {"name": HOSTILE}},
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def town(serve):
    return serve(TOWN.router.with_turn_costs(straight=1, left=8, right=2, u_turn=300))


@contextmanager
def explore(browser, client, query="", **options):
    with visit(browser, f"{client.base_url}?{query}", **options) as page:
        settle(page)
        yield page


def trip(orig, dest):
    return "orig={},{}&dest={},{}".format(*TOWN.at(orig), *TOWN.at(dest))


def settle(page):
    """Wait until the last request is answered and the URL has caught up."""
    page.wait_for_selector(".cr-explorer-result[aria-busy=false]", state="attached")
    page.wait_for_function(
        "location.search === '?' + cityroute.queryOf(cityroute.explorer.state.values)"
    )
    return dict(parse_qsl(urlsplit(page.url).query))


def pixel(page, point):
    at = page.evaluate("at => cityroute.explorer.view.map.latLngToContainerPoint(at)", list(point))
    return at["x"], at["y"]


def whole_state(page):
    """All that an action could change, on the page and in its URL."""
    return settle(page) | page.evaluate(
        """() => {
        const texts = (all) => [...document.querySelectorAll(all)].map((one) => one.textContent);
        const markers = {};
        cityroute.explorer.view.map.eachLayer((one) => {
            if (one.options.draggable) markers[one.getElement().textContent] = `${one.getLatLng()}`;
        });
        return {
            ...markers,
            tool: document.querySelector("[name=tool]:checked").value,
            sliders: texts("output"),
            switch: document.querySelector("[name=alternatives]").checked,
            listed: texts(".cr-edits li b"),
            result: texts(".cr-explorer-result"),
        };
    }"""
    )


@contextmanager
def changing(page, *expected):
    """Assert that the block changes these keys of `whole_state`, and no other.

    It yields a dict, which has the new state once the block has ended.
    """
    before, after = whole_state(page), {}
    yield after
    after |= whole_state(page)
    assert {key for key in before | after if before.get(key) != after.get(key)} == set(expected)


def slide_to_ban(page, kind):
    if not page.is_visible(f"input[name={kind}]"):
        page.click(".cr-controls-costs summary")
    box = page.locator(f"input[name={kind}]").bounding_box()
    y = box["y"] + box["height"] / 2
    drag(page, (box["x"] + box["width"] / 3, y), (box["x"] + box["width"] + 5, y))


def figure(page, name):
    """The turn-aware route's, and the turn-blind one's."""
    return page.locator(f".cr-figures tr:has(th:text-is('{name}')) td").all_text_contents()


def near(text, point):
    return [float(half) for half in text.split(",")] == pytest.approx(point, abs=5e-5)


@pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_clicks_drags_and_sliders(browser, town, size):
    with explore(browser, town, trip("a", "g"), size=size) as page:
        page.evaluate("all => cityroute.explorer.view.fit(all)", [[*TOWN.at(c)] for c in "adeg"])
        point = page.touchscreen.tap if size == PHONE else page.mouse.click
        with changing(page, "orig", "A", "tool", "result"):
            point(*pixel(page, TOWN.at("d", "b")))
        with changing(page, "dest", "B", "result") as state:
            point(*pixel(page, TOWN.at("c", "g")))
        assert near(state["orig"], TOWN.at("d", "b")) and near(state["dest"], TOWN.at("c", "g"))
        assert figure(page, "Right turns") == ["1", "1"]

        with changing(page, "dest", "B", "result") as state:
            drag(page, pixel(page, TOWN.at("c", "g")), pixel(page, TOWN.at("a", "b")))
        assert near(state["dest"], TOWN.at("a", "b"))
        assert figure(page, "Left turns") == ["1", "1"]
        assert page.locator("path.cr-route").count() and page.locator("path.cr-blind").count()
        line = page.locator("path.cr-route").get_attribute("d")

        with changing(page, "left", "sliders", "result") as state:
            slide_to_ban(page, "left")
        assert state["left"] == "ban"
        assert figure(page, "Left turns") == ["0", "1"]
        assert page.locator("path.cr-route").get_attribute("d") != line
        assert "illegal" in page.inner_text(".cr-comparison header")
        assert page.evaluate("document.documentElement.scrollWidth") == size[0]

        page.reload()
        assert whole_state(page) == state | {"tool": "orig"}
        assert page.locator("output").all_text_contents() == ["1 s", "ban", "2 s", "300 s"]

        with changing(page, "left", "sliders", "result") as state:
            page.click("text=Reset")
        assert "left" not in state
        assert figure(page, "Left turns") == ["1", "1"]


def test_a_junction_s_movements(browser, town):
    with explore(browser, town, trip("d", "a")) as page:
        with changing(page, "at", "result") as state:
            page.click(".cr-turn .cr-dot")
        assert near(state["at"], TOWN.at("b"))
        assert "Left turn" in page.inner_text("tr[aria-current]")
        assert page.locator(".cr-approach").count() == 4
        assert HOSTILE in page.inner_text(".cr-junction h1")
        assert not page.locator("path.cr-route").count()
        slide_to_ban(page, "left")
        settle(page)
        assert page.locator("tr.cr-ban:has-text('Left turn')").count() == 4

        with changing(page, "at", "result"):
            page.keyboard.press("Escape")
        page.get_by_label("Junction", exact=True).click()
        page.mouse.click(*pixel(page, TOWN.at("c", "g", 0.25)))
        settle(page)
        assert page.locator(".cr-approach").count() == 3
        with changing(page, "at", "result"):
            page.click(".cr-explorer-back")
        assert (
            page.locator("path.cr-route").count() and not page.locator(".cr-junction-tag").count()
        )


def test_no_route_is_said_in_words(browser, town):
    query = f"{trip('d', 'a')}&straight=ban&right=ban&u_turn=ban"
    with explore(browser, town, query, expected=["400"]) as page:
        slide_to_ban(page, "left")
        settle(page)
        assert page.inner_text("[role=alert] h1") == "No route"
        assert "cut off by turn bans" in page.inner_text("[role=alert] p")
        assert not page.locator("path.cr-route").count()
        assert not page.locator("text=Save map").is_visible()

        page.goto(f"{town.base_url}?orig=<b>home</b>&left=soon")
        assert "'<b>home</b>'" in page.inner_text("[role=alert]")


def test_saving(browser, town, tmp_path):
    with explore(browser, town, f"{trip('d', 'a')}&left=ban") as page:
        times = figure(page, "Time")
        for link in ("Save map", "Save GeoJSON"):
            with page.expect_download() as download:
                page.click(f"text={link}")
            download.value.save_as(tmp_path / download.value.suggested_filename)
    features = json.loads((tmp_path / "route.geojson").read_text(encoding="utf-8"))["features"]
    assert [feature["properties"]["turns"]["left"] for feature in features] == [0, 1]
    with visit(browser, tmp_path / "route.html") as saved:
        assert figure(saved, "Time") == times


def test_an_overtaken_reply_is_dropped(browser, town):
    with explore(browser, town, trip("d", "a")) as page:
        before, held = figure(page, "Time"), []
        page.route("**/page/compare?*", lambda route: held.append(route))
        page.focus("input[name=left]")
        for _ in range(5):
            page.keyboard.press("ArrowLeft")
        page.wait_for_url("**left=3")
        with page.expect_request("**left=3"):
            (first,) = held
            assert first.request.url.endswith("left=7")
            first.continue_()
        assert figure(page, "Time") == before
        page.unroute_all()
        settle(page)
        assert figure(page, "Time") != before


def test_it_opens_on_a_route_and_loads_only_the_streets_in_view(browser, monaco):
    def streets(reply):
        return "/page/streets" in reply.url

    with explore(browser, monaco) as page:
        assert page.inner_text(".cr-comparison h1").startswith("Time saved")
        with page.expect_response(streets) as close:
            page.goto(f"{monaco.base_url}?at=43.7384,7.4246")
        few = set(close.value.json()["names"])
        settle(page)
        with page.expect_response(streets) as wide:
            page.evaluate("void cityroute.explorer.view.map.setZoom(15)")
        assert few < set(wide.value.json()["names"])


def test_a_misspelt_parameter_of_the_url_is_named(browser, town):
    with explore(browser, town, trip("a", "g")) as page:
        assert page.locator(".cr-warning").count() == 0
    with explore(browser, town, f"{trip('a', 'g')}&lfet=40&<b>=1") as page:
        assert page.inner_text(".cr-warning").endswith("ignored: lfet, <b>")


def test_the_sliders_show_what_the_url_does(browser, town):
    with explore(browser, town, f"{trip('d', 'a')}&left=inf&right=abc&alternatives=x") as page:
        assert whole_state(page)["sliders"] == ["1 s", "ban", "2 s", "300 s"]
        assert page.inner_text("[role=status]").endswith("ignored: right=abc, alternatives=x")
        assert figure(page, "Left turns") == ["0", "1"]
        with changing(page, "left", "sliders", "result"):
            page.click("text=Reset")


def test_a_drag_between_the_panel_and_the_map_is_no_click(browser, town):
    with explore(browser, town, trip("a", "g")) as page:
        headline = page.locator("h1").bounding_box()
        in_panel = headline["x"] + 5, headline["y"] + 5
        with changing(page):
            drag(page, in_panel, pixel(page, TOWN.at("d")))
        page.mouse.click(*in_panel)  # It ends the selection.
        with changing(page, "dest", "B", "result"):
            drag(page, pixel(page, TOWN.at("g")), in_panel)
        page.locator(".cr-explorer-handle", has_text="B").hover()  # It is not under the panel.


def test_back_undoes_one_action_and_forward_redoes_it(browser, town):
    with explore(browser, town, trip("a", "g")) as page:
        states = [whole_state(page)]
        drag(page, pixel(page, TOWN.at("a")), pixel(page, TOWN.at("b", "d", 0.3)))
        states.append(whole_state(page))
        slide_to_ban(page, "right")
        states.append(whole_state(page))
        for move, index in [(page.go_back, 1), (page.go_back, 0), (page.go_forward, 1)]:
            move()
            assert whole_state(page) == states[index]


@pytest.mark.parametrize("size", [PHONE, SIDEWAYS])
def test_a_phone_shows_the_result_and_the_directions_that_are_opened(browser, town, size):
    def is_on_screen(part):
        box = page.locator(part).first.bounding_box()
        return page.locator(".cr-panel").bounding_box()["y"] <= box["y"] <= size[1] - box["height"]

    edits = f"edits={TOWN.way_id('e f')}:closed,{TOWN.way_id('a b')}:20"
    with explore(browser, town, f"{trip('d', 'a')}&{edits}", size=size) as page:
        assert is_on_screen("h1") and is_on_screen(".cr-figures tbody tr")
        page.get_by_role("radio", name="Origin").tap(trial=True)  # It is not under the panel.
        page.get_by_text("Directions", exact=True).tap()
        next_frame(page)
        assert is_on_screen(".cr-directions li:nth-child(2)")


@pytest.mark.parametrize("language", languages())
@pytest.mark.parametrize(
    "query", ["alternatives=2&edits=166149542:closed,201009264:1&left=9&odd=1", "at=43.7384,7.4246"]
)
def test_a_view_is_legible_and_prints(browser, serve, sample, query, language):
    client = serve(sample.with_language(language))
    check_page(browser, f"{client.base_url}?{query}", language, ready=settle)
