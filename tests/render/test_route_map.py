import base64
import html
import math
from collections import Counter

import folium
import pytest

from cityroute import Router
from cityroute.base.errors import InputError
from cityroute.base.units import distance, duration
from cityroute.cli.route import SAMPLE_TRIP
from cityroute.render.maps.page import save_map
from cityroute.render.maps.routes import comparison_data, route_map
from tests.support.browser import DESKTOP, PHONE, chromium, next_frame, visit
from tests.support.command import succeeds
from tests.support.drawing import draw
from tests.support.english import DATA
from tests.support.page_checks import printed_text, squeezed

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
        assert (page.title(), page.inner_text(".cr-title")) == (title, f"{title} · By car")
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


def test_redrawing_leaves_nothing_behind(show, trip):
    _, route, blind = trip
    with show(route_map(*trip)) as page:
        lines = page.locator(".cr-routes-line").count()
        assert page.locator(".cr-illegal .cr-label").is_visible()
        data = comparison_data(route, blind)
        data["blind"]["marks"] = []
        page.evaluate(f"data => cityroute.showRoutes({VIEW}, data)", data)
        assert page.locator(".cr-illegal").count() == 0
        assert page.locator(".cr-routes-line").count() == lines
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


@pytest.mark.parametrize(
    ("options", "headline"),
    [
        ("", "Time saved: "),
        (
            "--vehicle bicycle --orig 43.741187,7.425204 --dest 43.732010,7.414032",
            "The calmer route is 1 min 04 s slower",
        ),
    ],
)
def test_the_headline_and_the_figures_are_the_terminals(browser, tmp_path, options, headline):
    printed = succeeds("route", *options.split(), "--map", tmp_path / "map.html").out
    with visit(browser, tmp_path / "map.html") as page:
        assert page.inner_text("h1").startswith(headline)
        assert f"\n{page.inner_text('h1')}.\n" in printed
        rows = page.locator(".cr-figures tbody tr").all_inner_texts()
    assert len(rows) >= 9
    assert squeezed("".join(rows)).lower() in squeezed(printed).lower()


def test_a_map_states_its_question(browser, tmp_path):
    ends = "--orig", "Stade Louis II", "--dest", "43.7425,7.4284"
    costs = "--depart=2026-03-02T08:00", "--left=40", "--avoid=toll", "--links", DATA / "works.csv"
    succeeds("route", *ends, *costs, "--map", tmp_path / "map.html")
    with visit(browser, tmp_path / "map.html") as page:
        assert page.inner_text(".cr-title") == "Monaco · By car · no tolls"
        facts = dict(
            zip(*(page.locator(tag).all_inner_texts() for tag in ("dt", "dd")), strict=True)
        )
        assert facts.pop("Arrive").startswith("Mon 2026-03-02 08:0")
        assert facts == {
            "Origin": "Stade Louis II",
            "Depart": "Mon 2026-03-02 08:00:00",
            "Turn costs": "Left turns 40 s",
        }
        captions = page.locator(".cr-routes-change").all_inner_texts()
        assert [text.split(":")[0] for text in captions] == ["Closed", "Speed changed"]
        assert page.locator(".leaflet-changes-pane path").count() == 2
    in_python = Router.sample().route("Stade Louis II", SAMPLE_TRIP[1]).to_map()
    assert '["Origin","Stade Louis II"]]' in in_python.get_root().render()


@pytest.mark.parametrize("size", [(1920, 1080), PHONE])
def test_a_print_has_both_ends_and_every_direction_wherever_the_reader_is(show, size):
    both = Router.sample(vehicle="foot").compare((43.7255, 7.413), (43.7505, 7.438))
    with show(both.to_map(), size=size) as page:
        if size == PHONE:
            page.get_by_text("Directions", exact=True).tap()
        page.locator(".cr-directions.cr-route button").first.click()
        next_frame(page)
        state = f"[{VIEW}.map.getZoom(), document.body.innerText, {VIEW}.freeArea()]"
        before, on_paper = page.evaluate(state), printed_text(page)
        assert page.evaluate(state) == before
    assert "BA" in on_paper  # The markers from north to south. A PDF omits those off the map.
    for route in (both.route, both.blind):
        told = Counter(squeezed(step.instruction) for step in route.steps)
        assert [text for text, count in told.items() if on_paper.count(text) < count] == []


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
            ".cr-routes-stop:text('B')": 0.5,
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
        parts = page.locator(
            ".cr-routes-stop, .leaflet-control-attribution, .leaflet-control-scale"
        )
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
        assert page.locator(".cr-routes-line.cr-blind").count() == 0
        assert page.locator(".cr-routes-line.cr-route").count() == 1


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
        assert page.frame_locator("iframe").locator(".cr-routes-stop").all_inner_texts() == [
            "A",
            "B",
        ]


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
