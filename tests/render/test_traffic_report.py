"""The report, map and plot of an assignment, and the command that writes the report."""

import html
import io
import json
import re

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from PIL import Image

from cityroute import Profile, Router
from cityroute.render.maps.traffic import MapLayer, layered_map
from cityroute.render.plots.drawing import plot
from cityroute.render.plots.specs import layers_plot
from cityroute.render.traffic import figures, method
from cityroute.render.traffic.bandwidths import change_bands, flow_bands
from cityroute.render.traffic.junctions import changed_junctions, junction_views
from cityroute.render.traffic.origins import origin_changes, unrouted
from tests.support.browser import chromium, next_frame, visit
from tests.support.command import refusal, succeeds
from tests.support.english import DATA

CASINO, PALACE, PARIS = (43.7393, 7.4275), (43.7316, 7.4222), (48.85, 2.35)


@pytest.fixture(scope="module")
def router():
    return Router.sample()


@pytest.fixture(scope="module")
def base(router):
    return router.assign(DATA / "peak_hour.csv", zones=DATA / "zones.geojson")


@pytest.fixture(scope="module")
def bridge(router, base):
    return base.under(router.with_roads(DATA / "new_road.geojson"))


def between(*rows):
    columns = ["orig_lat", "orig_lon", "dest_lat", "dest_lon", "trips"]
    return pd.DataFrame([[*orig, *dest, trips] for orig, dest, trips in rows], columns=columns)


def saved(traffic, folder, **options):
    traffic.save(folder / "report.html", **options)
    return html.unescape((folder / "report.html").read_text(encoding="utf-8"))


def drawn(bands):
    return pd.concat(layer.table.assign(layer=layer.name) for layer in bands.layers)


def test_the_report_has_the_totals_the_worst_junction_and_its_limits(base, tmp_path):
    page, junctions = saved(base, tmp_path), base.junctions
    km = (base.trips["trips"] * base.trips["distance_m"]).sum() / 1000
    assert f"<strong>{base.hours:,.1f}</strong> vehicle-hours" in page
    assert f"<strong>{km:,.0f}</strong> vehicle-kilometres" in page
    worst = junctions["name"][(junctions["flow"] * junctions["delay_s"]).idxmax()]
    assert re.search("<details open><summary>(.*?)</summary>", page)[1] == worst
    for words in ("static model", "no real traffic counts", "Every trip has a route."):
        assert words in page
    assert "Caution" not in page


def test_every_loaded_link_has_a_band_coloured_by_its_road_or_the_queue_ahead(base):
    bands, links = drawn(flow_bands(base._results)), base.links
    assert sorted(bands.index) == list(links.index[links["flow"] > 0])
    assert bands.sort_values("flow")["size"].is_monotonic_increasing
    assert bands["end_vc"].max() == pytest.approx(base.junctions["vc"].max())
    worst = bands[["vc", "end_vc"]].max(axis=1)
    assert ((bands["layer"] == "Up to 60% of capacity") == (worst <= 0.6)).all()
    assert ((bands["layer"] == "80% to 100%") == worst.between(0.8, 1, "right")).all()
    assert (bands["layer"] == "80% to 100%").any()


def test_a_turning_diagram_adds_up_to_its_junction(base):
    junctions = figures.worst_junctions(base._results, 5)
    table, _ = junction_views(base._results, junctions)
    for detail, flow in zip(table.details, junctions["flow"], strict=True):
        turning = sum(int(row[3].replace(",", "")) for row in detail.table.rows)
        assert turning == pytest.approx(flow, abs=len(detail.table.rows))


def test_only_changes_beyond_the_noise_are_drawn(bridge):
    change = bridge.links["flow"] - bridge.links["base_flow"]
    noise, bands = figures.noise_flow(bridge._results), drawn(change_bands(bridge._results))
    assert change.abs().between(0, noise, "right").any()
    assert sorted(bands.index) == list(change.index[change.abs() > noise])
    assert ((bands["layer"] == "More traffic") == (change[bands.index] > 0)).all()


def test_a_new_road_is_drawn_and_zones_are_named(bridge, tmp_path):
    page = saved(bridge, tmp_path, title="<b>Bridge</b>")
    assert '"name":"New road"' in page
    flow = bridge.links.query("name == 'Pont du Port'")["flow"].max()
    assert re.search(f"<td>Pont du Port</td><td>Added</td>.*>0<.*>{flow:,.0f}<", page)
    trips, zones = bridge.trips, geopandas.read_file(DATA / "zones.geojson").set_index("zone")
    change = (trips["trips"] * (trips["time_s"] - trips["base_time_s"])).groupby(trips["origin"])
    first = re.search("Quicker from.*?<td>(.*?)</td>", page, re.DOTALL)[1]
    assert first == zones["name"][int(change.sum().idxmin())]
    assert "<b>Bridge" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_zones_changes_are_those_of_their_rows(bridge):
    trips, zones = bridge.trips, origin_changes(bridge._results)
    hours = trips["trips"] * (trips["time_s"] - trips["base_time_s"]) / 3600
    by_zone = hours.groupby(trips["origin"].astype(int)).sum()
    np.testing.assert_allclose(zones["hours"], by_zone, atol=0.01)


def test_a_scenario_that_changes_nothing_shows_nothing(router, base, tmp_path):
    same = base.under(router)
    assert not len(drawn(change_bands(same._results)))
    assert not len(changed_junctions(same._results, 10))
    page = saved(same, tmp_path)
    assert "<strong>≈ 0</strong>" in page
    assert "No place gains or loses" in page
    assert "<img" in same._repr_html_()


def test_unrouted_trips_and_overload_are_reported(router, tmp_path):
    traffic = router.assign(between((CASINO, PALACE, 9000), (CASINO, PARIS, 25)))
    [row] = unrouted(traffic._results).blocks[1].rows
    assert row[:2] == ["Trip 2", "25"]
    assert "times the capacity" in method.cautions(traffic._results)[-1]
    assert "<strong>25</strong> trips have no route" in saved(traffic, tmp_path)


def test_trips_between_points_with_fixed_junction_delays(router, tmp_path):
    traffic = router.assign(between((PALACE, CASINO, 300)), junctions=False)
    busy = traffic.links.query("flow > 0")
    after = traffic.under(router.with_links(busy[["way"]].drop_duplicates().assign(speed_kmh=9)))
    page = saved(after, tmp_path)
    assert "<td>Trip 1</td>" in page
    assert "Fixed, whatever the flow" in page
    assert not re.search(r">nan|junctions over capacity", page)


@pytest.mark.parametrize("side", ["left", "right"])
def test_a_band_lies_on_its_side_in_a_plot_and_on_a_map(side, router, tmp_path):
    north = shapely.LineString([(7.425, 43.735), (7.425, 43.74)])
    layers = [
        MapLayer(
            colour, colour, pd.DataFrame({"geometry": [line], "size": 9.0, "tip": ""}), side=side
        )
        for colour, line in (("#ff0000", north), ("#00ff00", north.reverse()))
    ]

    def northbound_side(png):
        pixels = np.asarray(Image.open(io.BytesIO(png)).convert("RGB")) / 255
        red, green = (
            np.median(np.nonzero((pixels == to_rgb(layer.colour)).all(axis=2))[1])
            for layer in layers
        )
        assert 4 < abs(red - green) < 14
        return "right" if red > green else "left"

    network, picture = router._model.network, io.BytesIO()
    plot(layers_plot(network, layers), Figure().add_subplot()).savefig(picture, format="png")
    assert northbound_side(picture.getvalue()) == side
    layered_map(network, "", layers).save(tmp_path / "map.html")
    with chromium() as browser, visit(browser, tmp_path / "map.html") as page:
        next_frame(page)
        assert northbound_side(page.screenshot()) == side


def test_a_run_that_loads_no_road_still_has_a_report(router, tmp_path):
    traffic = router.assign(between((CASINO, PALACE, 0), (CASINO, PARIS, 5)))
    for run in (traffic, traffic.under(router.with_roads(DATA / "new_road.geojson"))):
        assert "No trip is delayed at a junction." in saved(run, tmp_path)
        assert "<img" in run._repr_html_()


def test_a_profile_is_named_as_the_change(router, base, tmp_path):
    page = saved(
        base.under(router.with_profile(Profile.load(DATA / "no_left_turns.toml"))), tmp_path
    )
    assert re.search("What differs in the scenario: turns.", page)


def test_a_notebook_and_the_map_show_the_flows(base):
    assert f"{base.hours:,.1f}" in base._repr_html_()
    assert '"side":"right"' in base.to_map().get_root().render()


def test_with_no_arguments_the_command_reports_on_the_sample(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    opened = []
    monkeypatch.setattr("webbrowser.open", lambda url: opened.append(url) or True)
    result, report = succeeds("assign", "--open"), tmp_path / "maps" / "peak_hour_monaco.html"
    assert opened == [report.as_uri()]
    assert "Warning" not in result.err
    page = report.read_text(encoding="utf-8")
    hours = re.search(r"Vehicle-hours +([\d,.]+)", result.out)[1]
    assert f"<strong>{hours}</strong>" in page
    assert "Made-up demand" in page


def test_a_report_leaves_the_json_alone(tmp_path):
    result = succeeds("assign", DATA / "trips.csv", "--json", "--report", tmp_path / "a.html")
    hours = json.loads(result.out)["hours"]
    assert f"<strong>{hours:,.1f}</strong>" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_zones_with_no_trips_are_refused():
    assert "no trips to assign" in refusal("assign", "--zones", DATA / "zones.geojson")


@pytest.mark.parametrize("depart", [None, "2026-03-02T08:00", "2026-03-02T22:00"])
def test_a_change_is_listed_only_if_its_hours_hold(router, depart, tmp_path):
    base = router.assign(between((CASINO, PALACE, 10)), depart=depart)
    text = saved(base.under(router.with_links(DATA / "works.csv")), tmp_path)
    assert ("m) slower" in text) == (depart == "2026-03-02T08:00")
