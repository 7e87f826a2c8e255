"""Asking a served router as an OSRM client, and checking what holds of every reply."""

from itertools import accumulate, pairwise

import numpy as np
import pytest

A, B, C = (43.7285, 7.4150), (43.7480, 7.4350), (43.7384, 7.4246)
FULL = "steps=true&annotations=true&geometries=geojson&overview=full"


def scattered(router, count, seed):
    """Points on nodes and beside roads."""
    nodes, random = router._model.network.nodes, np.random.default_rng(seed)
    points = random.choice(np.column_stack([nodes.lat, nodes.lon]), count)
    points[::2] += random.normal(0, 2e-4, points[::2].shape)
    return points.round(7).tolist()


def ask(client, service, points, options=""):
    coordinates = ";".join(f"{lon},{lat}" for lat, lon in points)
    return client.get(f"/{service}/v1/driving/{coordinates}?{options}").json()


def check_leg(leg, ends):
    steps, annotation = leg["steps"], leg["annotation"]
    for total in ("duration", "distance", "weight"):
        assert sum(step[total] for step in steps) == pytest.approx(leg[total])
        assert sum(annotation[total]) == pytest.approx(leg[total])
        assert min(annotation[total]) >= 0
    assert len(annotation["nodes"]) == len(annotation["distance"]) + 1
    assert [steps[i]["maneuver"]["type"] for i in (0, -1)] == ["depart", "arrive"]
    assert np.allclose([steps[i]["maneuver"]["location"] for i in (0, -1)], ends, atol=1.1e-6)
    # Clients find a step's annotations by counting the segments of the steps before it.
    first = [0, *accumulate(len(step["geometry"]["coordinates"]) - 1 for step in steps[:-1])]
    assert first[-1] == len(annotation["duration"])
    for (step, following), own in zip(pairwise(steps), pairwise(first), strict=True):
        assert sum(annotation["duration"][slice(*own)]) == pytest.approx(step["duration"])
        line = step["geometry"]["coordinates"]
        assert [line[0], line[-1]] == [s["maneuver"]["location"] for s in (step, following)]
        for crossing in step["intersections"]:
            assert crossing["location"] in line and crossing["entry"][crossing["out"]]
