"""Programs written for OSRM, with nothing changed but the address."""

import json
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import routingpy
import shapely

from cityroute.render.maps.page import ASSETS
from tests.support.browser import chromium, visit
from tests.support.osrm import A, B, C, scattered

ROUTING_MACHINE = Path(sys.prefix, "node_modules/leaflet-routing-machine/dist")

# VROOM holds Python's lock while it waits for a reply, so it cannot share the server's process.
VROOM = """
import datetime, json, sys, vroom
address, depot, jobs = json.load(sys.stdin)
problem = vroom.Input(servers={"car": address}, geometry=True)
for van in range(10):
    problem.add_vehicle(vroom.Vehicle(van, start=depot, end=depot, max_tasks=55))
problem.add_job([vroom.Job(number, location=job) for number, job in enumerate(jobs)])
solution = problem.solve(exploration_level=0, nb_threads=1, timeout=datetime.timedelta(seconds=1))
json.dump(solution.to_dict(), sys.stdout)
"""


def test_routingpy_works_by_changing_its_url(monaco, sample):
    client = routingpy.OSRM(base_url=str(monaco.base_url).rstrip("/"))
    locations = [point[::-1] for point in (A, B, C)]
    expected = sample.route(A, C, via=[B])
    for form in (None, "polyline6", "geojson"):
        found = client.directions(locations, geometries=form, overview="full", steps=True)
        assert found.duration == pytest.approx(expected.time_s, abs=1.1)
        assert found.distance == pytest.approx(expected.distance_m, abs=1.1)
        assert shapely.LineString(found.geometry).hausdorff_distance(expected.geometry) < 2e-5
    assert len(client.directions(locations, alternatives=True, annotations=True)) == 1

    matrix = client.matrix(locations, sources=[2, 0], destinations=[1])
    assert matrix.durations == [
        [pytest.approx(sample.route(p, B).time_s, abs=0.06)] for p in (C, A)
    ]
    assert matrix.distances[1] == [pytest.approx(sample.route(A, B).distance_m, abs=0.06)]
    assert len(client.directions(locations[:2], alternatives=1)) == 2
    facing = client.directions(locations, bearings=[[90, 60]] * 3, approaches="curb;;curb")
    assert facing.duration != found.duration


@pytest.mark.skipif(not find_spec("vroom"), reason="pyvroom is not installed")
def test_vroom_plans_500_jobs_and_draws_the_rounds(monaco, sample):
    points = np.array(scattered(sample, 700, seed=1))
    joined = np.isfinite(sample.matrix([C], points)[0] + sample.matrix(points, [C])[:, 0])
    jobs, depot = points[joined][:500, ::-1].tolist(), list(C[::-1])

    address = f"{monaco.base_url.host}:{monaco.base_url.port}"
    asked = json.dumps([address, depot, jobs])
    solution = json.loads(
        subprocess.check_output([sys.executable, "-c", VROOM], input=asked, text=True, timeout=120)
    )

    steps = [step for route in solution["routes"] for step in route["steps"]]
    assert sorted(step["id"] for step in steps if step["type"] == "job") == list(range(500))
    for route in solution["routes"]:
        stops = [step["location"][::-1] for step in route["steps"]]
        legs_s = sample.matrix(stops[:-1], stops[1:]).diagonal()
        assert route["duration"] == pytest.approx(legs_s.sum(), rel=0.01)
        assert len(route["geometry"]) > len(stops)


@pytest.mark.skipif(
    not ROUTING_MACHINE.exists(), reason="run npm install --prefix .venv leaflet-routing-machine"
)
def test_leaflet_routing_machine_shows_routes_and_directions(monaco, sample, tmp_path):
    site = tmp_path / "site.html"  # Another origin than the server's.
    site.write_text(
        f"""<!doctype html><meta charset="utf-8"><div id="map" style="height: 95vh"></div>
        <link rel="stylesheet" href="{(ASSETS / "vendor/leaflet.css").as_uri()}">
        <link rel="stylesheet" href="{ROUTING_MACHINE.as_uri()}/leaflet-routing-machine.css">
        <script src="{(ASSETS / "vendor/leaflet.js").as_uri()}"></script>
        <script src="{ROUTING_MACHINE.as_uri()}/leaflet-routing-machine.js"></script>
        <script>
          const found = [];
          const control = L.Routing.control({{
            serviceUrl: "{monaco.base_url.join("/route/v1")}",
            waypoints: {[list(A), list(B)]},
            showAlternatives: true,
            createMarker: () => null,
          }});
          control.on("routesfound", (event) => found.push(event.routes)).addTo(L.map("map"));
        </script>""",
        encoding="utf-8",
    )

    def times_s(request):
        page.wait_for_function(f"found.length > {request}")
        return page.evaluate(f"found[{request}].map((route) => route.summary.totalTime)")

    expected = sample.alternatives(A, B, count=2)
    with chromium() as browser, visit(browser, site) as page:
        assert times_s(0) == pytest.approx([route.time_s for route in expected], abs=0.06)
        rows = page.locator(".leaflet-routing-alt").first.locator("tr").all_inner_texts()
        assert "Head" in rows[0] and "You have arrived" in rows[-1]
        assert all(any(step.street in row for row in rows) for step in expected[0].steps)

        page.evaluate(f"void control.spliceWaypoints(1, 0, {list(C)})")  # It sends the hints back.
        assert times_s(1) == pytest.approx([sample.route(A, B, via=[C]).time_s], abs=0.11)
