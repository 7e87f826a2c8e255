import base64
import html
import math
import re

import folium
import pytest

from cityroute import Router
from cityroute.base.errors import InputError
from cityroute.base.units import distance, duration
from cityroute.cli.route import SAMPLE_TRIP
from cityroute.render.maps.page import save_map
from cityroute.render.maps.routes import comparison_data, route_map
from tests.support.browser import DESKTOP, PHONE, chromium, visit
from tests.support.command import succeeds
from tests.support.drawing import draw

AWKWARD = ["<b>x</b>", "{{ 1+1 }} {%", "${x}`\\", "</script><!--", "南京路"]
VIEW = "cityroute.view(window[document.querySelector('.folium-map').id])"
PIXEL = base64.b64decode("R0lGODlhAQABAAAAACH5BAEKAAEALAAAAAABAAEAAAICTAEAOw==")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    def opened(page, **options):
        save_map(page, tmp_path / "map.html")
        return visit(browser, tmp_path / "map.html", **options)

    return opened


@pytest.fixture(scope="module")
def trip():
    """The network and both routes. Going blind from d to a means a banned left turn at b."""
    town = draw(
        """
            e---f
            |   |
        a---b---c
            |
            d
        """,
        ways={
            run: {"name": name}
            for run, name in zip(["a b", "b c", "c f", "f e", "e b"], AWKWARD, strict=True)
        },
        bans=["d b a"],
    )
    both = town.compare("d", "a", router=town.router.with_turn_costs(u_turn=math.inf))
    return town.router._model.at().network, both.route, both.blind


def test_names_are_shown_as_text(show, trip):
    network, route, blind = trip
    title = " ".join(AWKWARD)
    with show(route_map(network, route, blind, title=title)) as page:
        directions = page.locator(".cr-directions.cr-route").inner_text()
        assert [name for name in AWKWARD if name not in directions] == []
        assert page.title() == page.locator(".cr-title").inner_text() == title
        page.locator(".cr-illegal .cr-dot").hover()
        assert AWKWARD[0] in page.locator(".leaflet-tooltip").inner_text()
        assert page.locator("b").count() == 0


def test_streets_are_painted_and_credited(show, trip):
    painted = """() => {
        const canvas = document.querySelector(".cr-streets canvas");
        const image = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        return image.data.some(Boolean);
    }"""
    with show(route_map(*trip)) as page:
        page.wait_for_function(painted)
        assert "© OpenStreetMap contributors" in page.inner_text(".leaflet-control-attribution")


def test_the_verdict_fits_each_case_and_redrawing_leaves_nothing_behind(show, trip):
    _, route, blind = trip
    slower = {"time_s": route.time_s + 75}
    legal = {**slower, "banned_turns": 0, "marks": []}
    with show(route_map(*trip)) as page:

        def verdict(changes, same=False):
            data = comparison_data(route, blind)
            data = {**data, "same": same, "blind": {**data["blind"], **changes}}
            page.evaluate(f"data => cityroute.showRoutes({VIEW}, data)", data)
            return page.inner_text(".cr-panel header")

        lines = page.locator(".cr-line").count()
        assert blind.time_s < route.time_s
        assert "is illegal" in verdict({})
        assert "Saves" not in verdict({})
        assert page.locator(".cr-illegal .cr-label").is_visible()
        assert "Saves 1 min 15 s" in verdict(slower)
        assert "also illegal" in verdict(slower)
        assert "illegal" not in verdict(legal)
        assert "are the same" in verdict(legal, same=True)
        assert page.locator(".cr-illegal").count() == 0
        assert page.locator(".cr-line").count() == lines
        assert page.locator(".cr-comparison").count() == 1


def test_figures_are_rounded_as_in_the_terminal(show, trip):
    values = [0, 0.5, 1.5, 2.675, 59.5, 410.5, 999.5, 1005, 1125, 2675, 3599.5, 3725.2, 1234567.5]
    shares = [0.146, 0.00125, 0.0625, 1]
    with show(route_map(*trip)) as page:
        for name, words, numbers in [
            ("duration", duration, values),
            ("distance", distance, values),
            ("percent", "{:.1%}".format, shares),
        ]:
            shown = page.evaluate(f"all => all.map((one) => cityroute.{name}(one))", numbers)
            assert shown == [words(number) for number in numbers]


def test_the_saving_is_the_terminals(show, tmp_path):
    printed = succeeds("route", "--map", tmp_path / "map.html").out
    saving = re.search(r"Time saved: (.*)\.", printed)[1]
    with show(Router.sample().compare(*SAMPLE_TRIP).to_map()) as page:
        assert page.inner_text("h1") == f"Saves {saving}"


def test_an_illegal_turn_at_a_stop_shows_round_it(show, trip):
    data = comparison_data(*trip[1:])
    for mark in data["blind"]["marks"]:
        mark["at"] = data["stops"][-1]["at"]
    on_top = """([node, across]) => {
        const { x, y, width, height } = node.getBoundingClientRect();
        return node.contains(document.elementFromPoint(x + width * across, y + height / 2));
    }"""
    with show(route_map(*trip)) as page:
        page.evaluate(f"data => cityroute.showRoutes({VIEW}, data)", data)
        parts = {
            ".cr-illegal .cr-dot": 0.05,
            ".cr-illegal .cr-label": 0.5,
            ".cr-stop:text('B')": 0.5,
        }
        for part, across in parts.items():
            assert page.evaluate(on_top, [page.query_selector(part), across]), part


def test_a_trip_that_goes_nowhere_has_a_map(show):
    with show(draw("a---b---c").compare("b", "b").to_map()) as page:
        assert page.inner_text("h1") == "Both routes are the same"


@pytest.mark.parametrize("size", [DESKTOP, PHONE])
def test_nothing_hides_under_the_panel_and_directions_pan_the_map(show, trip, size):
    uncovered = """node => {
        const { x, y, width, height } = node.getBoundingClientRect();
        const top = document.elementFromPoint(x + width / 2, y + height / 2);
        return top !== null && !top.closest(".cr-panel");
    }"""
    with show(route_map(*trip), size=size) as page:
        parts = page.locator(".cr-stop, .leaflet-control-attribution, .leaflet-control-scale")
        assert [part.evaluate(uncovered) for part in parts.all()] == [True] * 4
        assert page.evaluate("document.documentElement.scrollWidth") == size[0]
        if size == PHONE:
            page.get_by_text("Directions", exact=True).click()
        page.locator(".cr-directions.cr-route button").nth(2).click()
        middle = page.evaluate(f"{VIEW}.map.containerPointToLatLng({VIEW}.freeArea().getCenter())")
        step = trip[1].steps[2]
        assert (middle["lat"], middle["lng"]) == pytest.approx((step.lat, step.lon), abs=3e-5)


def test_the_layer_switch_hides_a_route(show, trip):
    with show(route_map(*trip)) as page:
        page.hover(".leaflet-control-layers")
        page.get_by_label("Turn-blind route").uncheck()
        assert page.locator(".cr-line.cr-blind").count() == 0
        assert page.locator(".cr-line.cr-route").count() == 1


def test_a_users_own_layers_work_offline(show, trip):
    own, step = route_map(*trip), trip[1].steps[2]
    folium.Marker((step.lat, step.lon), popup="Depot", z_index_offset=5000).add_to(own)
    folium.Marker((step.lat, step.lon), icon=folium.Icon(color="green")).add_to(own)
    folium.GeoJson(trip[1].geometry, name="Mine").add_to(own)
    folium.LayerControl().add_to(own)
    with show(own) as page:
        assert page.locator(".cr-user-pin").count() == 2
        page.locator(".cr-user-pin").first.click()
        assert page.inner_text(".leaflet-popup-content").strip() == "Depot"


def test_a_notebook_shows_the_map_even_twice(browser, trip, tmp_path):
    own = route_map(*trip)
    cell = own._repr_html_()
    assert html.unescape(own._repr_html_()).count("cityroute.showRoutes(") == 1
    (tmp_path / "notebook.html").write_text(f'<meta charset="utf-8">{cell}', encoding="utf-8")
    with visit(browser, tmp_path / "notebook.html") as page:
        assert page.frame_locator("iframe").locator(".cr-stop").all_inner_texts() == ["A", "B"]


def test_tiles_replace_the_streets_once_they_arrive(show, trip):
    own = route_map(*trip, tiles="file:///no-tiles-here/{z}/{x}/{y}.gif")
    with show(own, expected=["ERR_FILE_NOT_FOUND"]) as page:
        assert page.locator(".cr-streets canvas").count() == 1
        page.route("**/no-tiles-here/**", lambda request: request.fulfill(body=PIXEL))
        page.reload()
        page.wait_for_selector(".cr-streets canvas", state="detached")


def test_a_tile_url_needs_its_placeholders(trip):
    with pytest.raises(InputError, match="not a tile URL"):
        route_map(*trip, tiles="OpenStreetMap")


def test_a_trip_across_porto_is_under_three_megabytes(real_data, tmp_path):
    router = Router.from_file(real_data / "cities/porto.osm.pbf")
    save_map(router.compare((41.18, -8.69), (41.145, -8.57)).to_map(), tmp_path / "porto.html")
    assert 500_000 < (tmp_path / "porto.html").stat().st_size < 3_000_000
