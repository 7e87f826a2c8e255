"""What the maps of tours, traces, isochrones and origins, and a what-if report, must show."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from cityroute import Router
from cityroute.base.units import duration
from cityroute.render.study.formatting import duration_column
from tests.support.browser import chromium, visit
from tests.support.command import succeeds
from tests.support.drawing import draw
from tests.support.english import DATA
from tests.support.page_checks import printed_text

VIEW = "cityroute.view(window[document.querySelector('.folium-map').id])"
STREET = draw("a---b---c---d---e---f---g---h---i---j")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def pixel(page, point):
    return page.evaluate(f"at => Object.values({VIEW}.map.latLngToContainerPoint(at))", list(point))


def points(letters, **columns):
    return pd.DataFrame(map(STREET.at, letters), columns=["lat", "lon"]).assign(**columns)


def test_a_tour_shows_every_stop_and_vehicle_apart_and_prints_what_it_left_out(browser):
    pytest.importorskip("pyvrp")
    stops = points("bbbcdefghc", name=list("KLMNOPQRST"), demand=[1] * 9 + [5], earliest="09:00")
    stops.to_csv("own.csv", index=False)
    fleet = "--vehicles=9", "--capacity=1", "--depart=2026-03-02T08:00", "--time-limit=0.2"
    depot = "--depot={},{}".format(*STREET.at("j"))
    succeeds("tour", "own.csv", "--network", STREET.save("a.osm"), depot, *fleet, "--map=t.html")
    with visit(browser, Path("t.html")) as page:
        colours = page.locator(".cr-tour summary b").evaluate_all(
            "all => all.map((one) => getComputedStyle(one).color)"
        )
        assert len(set(colours)) == len(colours) == 10
        for pin in page.locator(".cr-tour-pin").all():
            pin.hover(trial=True)  # It fails if another pin is in the way.
        page.click(".cr-tour summary:has-text('Vehicle 1')")
        assert "from 09:00" in page.inner_text(".cr-panel")
        assert re.search("1stople.+T·", printed_text(page))


def test_a_match_map_lists_unmatched_traces_and_marks_breaks(browser):
    whole = points("abcd", id="whole", time=[0, 10, 20, 30])
    broken = points("abchij", id="broken", time=[0, 10, 20, 9000, 9010, 9020])
    lost = points("abc", id="lost", time=[0, 10, 20]).assign(lat=45.02)
    traces = pd.concat([whole, lost, broken])
    traces["time"] = pd.Timestamp("2026-03-02") + pd.to_timedelta(traces["time"], "s")
    STREET.router.match(traces).to_map().save("m.html")
    with visit(browser, Path("m.html")) as page:
        assert "10 of 13 fixes matched" in page.inner_text("header")
        listed = page.locator(".cr-matches-choices button").all_inner_texts()
        assert sorted(" ".join(text.split()) for text in listed[1:]) == [
            "broken 1 break · 400 m",
            "lost No match",
            "whole 300 m",
        ]
        page.hover(".cr-anchor .cr-break")
        assert page.inner_text(".leaflet-tooltip") == "broken: Break in the match"


def test_a_click_on_an_isochrone_gives_the_time_there(browser):
    router, place = STREET.router, STREET.at("c", "d")
    router.reach(orig=STREET.at("a"), minutes=[1], depart="2026-03-02 08:00").to_map().save(
        "r.html"
    )
    with visit(browser, Path("r.html")) as page:
        assert page.inner_text(".cr-title").endswith("By car · departing 2026-03-02 08:00")
        assert "approximate" in page.inner_text(".cr-panel")
        page.mouse.click(*pixel(page, place))
        time_s = router.route(STREET.at("a"), place).time_s
        assert page.inner_text(".leaflet-popup strong") in [
            duration(time_s + s) for s in (-1, 0, 1)
        ]
        page.mouse.click(1100, 780)
        page.get_by_text("No street near here is within 1 min").wait_for()


def test_homes_at_one_address_share_a_tooltip(browser):
    points("ccf", id=["first", "second", "third"]).to_csv("own.csv", index=False)
    points("a", id="shop").to_csv("shop.csv", index=False)
    succeeds("nearest", "own.csv", "shop.csv", "--network", STREET.save("a.osm"), "--map=n.html")
    with visit(browser, Path("n.html")) as page:
        page.mouse.move(*pixel(page, STREET.at("c")))
        page.wait_for_selector(".leaflet-tooltip")
        assert page.locator(".leaflet-tooltip strong").all_inner_texts() == ["first", "second"]


def test_a_what_if_report_names_its_trips_and_the_streets_that_gain(browser):
    router = Router.sample()
    study = router.study("trips.csv", against=router.with_links("works.csv"))
    study.save("w.html", title="Works <in> March")
    with visit(browser, Path("w.html")) as page:
        assert page.inner_text("h1") == "Works <in> March"
        trips, streets = (
            page.locator("figure", has_text=caption)
            .locator("tbody tr")
            .first.inner_text()
            .split("\t")
            for caption in ("The rows that lose or gain", "The streets that gain")
        )
    table = pd.read_csv("trips.csv", dtype=str)
    worst = table.iloc[(study.trips["compare_time_s"] - study.trips["time_s"]).argmax()]
    assert trips[0] == f"{worst['id']} · {worst['name']}"
    assert int(streets[3]) == int(streets[2]) - int(streets[1]) > 0
    tips = re.findall(r'"tip":(\[.*?\])', study.to_map().get_root().render())
    closed = [tip for tip in map(json.loads, tips) if tip[1] == "Closed"]
    assert closed and all(tip[-1].endswith(": 0 trips") for tip in closed)
    assert any(not tip[-2].endswith(": 0 trips") for tip in closed)


@pytest.mark.skipif(not shutil.which("pdftoppm"), reason="Poppler is not installed")
def test_a_printed_layer_does_not_blank_the_map_under_it(browser):
    from matplotlib.image import imread

    Router.sample().study("trips.csv").to_map().save("s.html")
    with visit(browser, Path("s.html")) as page:
        page.pdf(path="s.pdf", format="A4")
    subprocess.run(["pdftoppm", "-r", "96", "-singlefile", "-png", "s.pdf", "s"], check=True)
    on_map = imread("s.png")[:480, :680, :3]
    is_street_grey = (on_map.min(axis=2) > 0.7) & (on_map.max(axis=2) < 0.9)
    assert is_street_grey.mean() > 0.015


def test_trips_between_zones_are_named_by_them():
    succeeds(
        "batch",
        "peak_hour.csv",
        "--zones=zones.geojson",
        "--compare=works.csv",
        "--report=w.html",
        "--title=Peak",
    )
    page = Path("w.html").read_text(encoding="utf-8")
    assert "<h1>Peak</h1>" in page
    assert re.search(r"<td[^>]*>[^<]+ → [^<]+</td>", page)


def test_a_column_of_times_has_one_unit():
    assert duration_column([36000, -2730.3, float("nan")]) == ["10.00 h", "−0.76 h", None]
    assert duration_column([150, 30, -0.001], signed=True) == [
        "+2.50 min",
        "+0.50 min",
        "+0.00 min",
    ]
