import json
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest

from cityroute import Router
from tests.support.browser import chromium, visit
from tests.support.command import refusal, succeeds

STOPS = Path(__file__).parents[2] / "data" / "stops.csv"
OPTIONS = "--depart", "2026-03-02 08:00", "--vehicles", 3, "--capacity", 30, "--kerb"
HOSTILE = "=1+1 <img src=x onerror=alert(1)> & 客户"
HAS_STREETS = """() => [...document.querySelectorAll(".cr-tour-sketch canvas")].every((one) =>
    one.width && one.getContext("2d").getImageData(0, 0, one.width, one.height).data.some(Boolean)
)"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The example's outputs, with a hostile name and a stop out at sea."""
    folder, stops = tmp_path_factory.mktemp("tour"), pd.read_csv(STOPS, dtype=str)
    stops.loc[1, "name"] = HOSTILE
    stops.loc[2, "<b>phone"] = "0093 <i>15"
    stops.loc[len(stops), ["name", "lat", "lon"]] = "Buoy", "43.70", "7.46"
    stops.to_csv(folder / "stops.csv", index=False)
    files = [word for kind in ("csv", "gpx", "geojson") for word in ("--out", folder / f"t.{kind}")]
    result = succeeds("tour", folder / "stops.csv", *OPTIONS, *files, "--map", folder / "t.html")
    assert "Served 15 of 16 stops." in result.out
    assert "Left out 1 stop: it is too far from a road." in result.err
    return folder


def test_the_table_is_pythons_in_the_order_of_driving(folder):
    tour = Router.sample().tour(
        folder / "stops.csv", depart=OPTIONS[1], vehicles=3, capacity=30, kerb=True
    )
    table, expected = pd.read_csv(folder / "t.csv"), tour.stops.sort_values(["vehicle", "order"])
    assert list(table["arrive_s"].dropna()) == list(expected["arrive_s"].dropna())
    assert list(table["name"][-2:]) == ["Depot at Fontvieille", "Buoy"]
    station = table.set_index("name").loc["Station"]
    assert "2026-03-02 08:00" < station["arrive"].replace("T", " ") <= "2026-03-02 08:30"


def test_gpx_and_geojson_hold_every_vehicle_and_stop(folder):
    gpx = ElementTree.parse(folder / "t.gpx")
    assert [len(gpx.findall(f"{{*}}{tag}")) for tag in ("trk", "wpt")] == [3, 15]
    assert any(name.text.endswith(HOSTILE) for name in gpx.findall("{*}wpt/{*}name"))
    features = json.loads((folder / "t.geojson").read_text(encoding="utf-8"))["features"]
    assert [one["properties"]["kind"] for one in features] == ["route"] * 3 + ["stop"] * 17
    assert features[-1]["properties"]["vehicle"] is None


def test_the_map_numbers_the_stops_and_prints_a_sheet_for_each_driver(folder):
    with chromium() as browser, visit(browser, folder / "t.html") as page:
        assert page.locator(".cr-panel h1").inner_text() == "15 stops, 3 vehicles"
        assert page.locator(".cr-tour-pin").count() == 17
        assert "too far from a road" in page.locator("details.cr-tour-left-out").inner_text()
        assert not page.locator(".cr-tour-sheets").is_visible()
        page.emulate_media(media="print")
        assert page.locator(".cr-tour-sheet:visible").count() == 4  # With the stop left out.
        assert HOSTILE in page.locator(".cr-tour-sheets").inner_text()
        assert "<b>phone: 0093 <i>15" in page.locator(".cr-tour-sheets").inner_text()
        page.wait_for_function(HAS_STREETS)
        page.evaluate("window.print = () => {}; cityroute.printSheet(1)")
        assert page.locator(".cr-tour-sheet:visible h1").inner_text().startswith("Vehicle 2")


def test_a_fleet_with_paid_waiting(tmp_path):
    fleet = "--fleet", STOPS.with_name("fleet.csv"), "--pay-waiting", *OPTIONS[:2]
    summary = succeeds("tour", STOPS.with_name("orders.csv"), *fleet, "--map", tmp_path / "t.html")
    assert "Warning" not in summary.err
    assert all(words in summary.out for words in ("Waiting", "Paid time", "Served 8 of 8"))
    found = json.loads(
        succeeds("tour", STOPS.with_name("orders.csv"), *fleet, "--json", "--no-map").out
    )
    vehicles = pd.DataFrame(found["vehicles"])
    assert vehicles["type"].nunique() == 2
    assert found["paid_s"] == pytest.approx((vehicles["finish_s"] - vehicles["start_s"]).sum())
    with chromium() as browser, visit(browser, tmp_path / "t.html") as page:
        assert page.locator(".cr-tour-depot").count() == 2


def test_refusals(tmp_path):
    assert ".gpx" in refusal("tour", STOPS, "--out", tmp_path / "t.kml", "--no-map")
    assert "--depart" in refusal("tour", STOPS, "--no-map")
    assert "No stop can be served" in refusal(
        "tour", STOPS, *OPTIONS, "--capacity", 0.5, "--no-map"
    )
