"""Every result that has a place can be mapped, plotted and shown in a notebook."""

import io
import pickle
from pathlib import Path

import folium
import matplotlib
import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure
from matplotlib.text import Text

from cityroute import InputError, Router
from cityroute.base.geodesy import distance_m
from tests.support.browser import chromium, visit

matplotlib.use("agg")

DATA = Path(__file__).parents[2] / "data"
A, B = (43.7323, 7.4229), (43.7425, 7.4284)
RESULTS = {
    "route": (lambda r: r.route(A, B), " min "),
    "blind": (lambda r: r.compare(A, B).blind, " min "),
    "comparison": (lambda r: r.compare(A, B), "Turn-blind, "),
    "reach": (lambda r: r.reach(orig=A, minutes=[2, 4]), "4 min"),
    "nearest": (lambda r: r.nearest(DATA / "homes.csv", DATA / "sites.csv"), "Minutes to"),
    "access": (lambda r: r.access(DATA / "homes.csv", DATA / "sites.csv", 3), "Sites within 3"),
    "study": (lambda r: r.study(DATA / "trips.csv"), "More trips: turn-aware"),
    "what if": (
        lambda r: r.study(DATA / "trips.csv", against=r.with_links(DATA / "works.csv")),
        "Closed road",
    ),
    "tour": (lambda r: r.tour([A, B, (43.7393, 7.4275)]), "Vehicle 1"),
    "match": (lambda r: r.match(DATA / "simulated_drive.gpx"), "Fix"),
}


@pytest.fixture(scope="module")
def router():
    return Router.sample()


def words(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


@pytest.mark.parametrize("name", RESULTS)
def test_each_result_maps_plots_and_shows_itself(router, name):
    ask, key = RESULTS[name]
    result, ax = ask(router), Figure().add_subplot()
    assert isinstance(result.to_map(), folium.Map)
    assert result.plot(ax) is ax.figure
    assert key in words(ax.figure) and "© OpenStreetMap contributors" in words(ax.figure)
    assert "<table" in result._repr_html_()


def test_a_new_figure_has_the_route_in_view_and_a_true_scale(router):
    route = router.route(A, B)
    figure = route.plot()
    figure.savefig(io.BytesIO(), format="pdf")
    (ax,), (west, east), (south, north) = figure.axes, *np.reshape(figure.axes[0].axis(), (2, 2))
    assert shapely.box(west, south, east, north).contains(route.geometry)
    (bar,) = (artist for artist in ax.artists if hasattr(artist, "size_bar"))
    degrees = bar.size_bar.get_children()[0].get_width()
    metres = float(bar.txt_label.get_text().removesuffix(" m"))
    assert distance_m(south, west, south, west + degrees) == pytest.approx(metres, rel=0.005)


def test_routes_on_one_plot_share_its_streets_and_differ_in_colour(router):
    ax = Figure().add_subplot()
    router.route(A, B).plot(ax)
    router.route(B, (43.7490, 7.4370)).plot(ax)
    assert words(ax.figure).count("OpenStreetMap") == 1
    assert len({line.get_color() for line in ax.get_legend().get_lines()}) == 2
    assert ax.get_ylim()[0] < A[0] and ax.get_ylim()[1] > 43.749


def test_a_trip_of_no_length_is_plotted(router):
    assert "0 s" in words(router.route(A, A).plot(Figure().add_subplot()).figure)


def test_a_pickled_route_shows_its_figures_and_refuses_to_draw(router):
    route = pickle.loads(pickle.dumps(router.route(A, B)))
    assert "Distance" in route._repr_html_() and "<img" not in route._repr_html_()
    for draw in (route.plot, route.to_map):
        with pytest.raises(InputError, match="pickled"):
            draw()


def test_the_map_of_one_route_has_no_twin(router, tmp_path):
    route = router.route(A, B)
    route.to_map().save(tmp_path / "map.html")
    with chromium() as browser, visit(browser, tmp_path / "map.html") as page:
        assert "blind" not in page.inner_text(".cr-panel")
        assert page.locator(".cr-directions li").count() == len(route.steps)
