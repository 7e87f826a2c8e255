import json

from cityroute import Router
from cityroute.sources.download import fetch_place


def test_one_download_serves_every_vehicle(services, town):
    for vehicle in ("car", "foot", "bicycle", "truck"):
        router = Router.from_place("Town", vehicle=vehicle)
        assert (7 in set(router.links()["way"])) == (vehicle in ("foot", "bicycle"))
    assert services.count("roads") == 1


def test_a_download_of_the_first_release_is_fetched_again_only_for_paths(services, town):
    record = fetch_place(town).with_name("whole.json")
    fields = json.loads(record.read_text(encoding="utf-8"))
    del fields["all_highways"]
    record.write_text(json.dumps(fields), encoding="utf-8")
    for vehicle, downloads in (("car", 1), ("truck", 1), ("foot", 2), ("bicycle", 2)):
        Router.from_place("Town", vehicle=vehicle)
        assert services.count("roads") == downloads
