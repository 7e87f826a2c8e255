"""A server routes one vehicle, under the names that OSRM's clients have for it."""

import pytest

from tests.support.vehicles import block

PROFILES = {
    "car": ("driving", "car", "driving-car"),
    "truck": ("driving", "truck", "driving-hgv"),
    "bicycle": ("cycling", "bike", "cycling-regular"),
    "foot": ("walking", "foot", "foot-walking"),
}
ANY_VEHICLE = ("driving", "car", "Car", "ambulance", "my.profile-2")


@pytest.mark.parametrize(
    ("vehicle", "modes"),
    [("truck", {"driving"}), ("bicycle", {"cycling", "pushing bike"}), ("foot", {"walking"})],
)
def test_a_server_refuses_only_another_vehicle_s_profile(serve, vehicle, modes):
    town = block({"highway": "footway"})
    router, ends = town.load(vehicle=vehicle), (town.at("a"), town.at("d"))
    client, points = serve(router), ";".join(f"{lon},{lat}" for lat, lon in ends)
    for profile in sorted({*ANY_VEHICLE, *(name for own in PROFILES.values() for name in own)}):
        reply = client.get(f"/route/v1/{profile}/{points}?steps=true").json()
        if profile in (*PROFILES[vehicle], *ANY_VEHICLE):
            assert ("warnings" in reply) == (profile not in PROFILES[vehicle])
            route = reply["routes"][0]
            assert route["duration"] == pytest.approx(router.route(*ends).time_s, abs=0.1)
            assert {step["mode"] for step in route["legs"][0]["steps"]} == modes
        else:
            assert reply["code"] == "InvalidValue"
            assert f"use {PROFILES[vehicle][0]}" in reply["message"]
    orig, dest = ("{},{}".format(*end) for end in ends)
    page = client.get("/page/compare", params={"orig": orig, "dest": dest}).json()
    assert page["figures"][1]["label"] == PROFILES[vehicle][0]
