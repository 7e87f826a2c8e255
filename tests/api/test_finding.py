"""Points given by name are found in the map, and only other text goes to Nominatim."""

import pytest

from cityroute import DownloadError, InputError, Router
from cityroute.sources import download
from tests.support.command import refusal, succeeds
from tests.support.drawing import draw

TOWN = draw(
    """
        e       f
        |       |
    a---b---g---c-------------------------------d---h
        |                                       |
        i       j                               k
    """,
    ways={
        "a b g c": {"name": "Via Andrea Solari"},
        "e b i": {"name": "Via Moisè Loria"},
        "f c": {"name": "泉旺路", "name:en": "Quanwang Road"},
        "c d": {"name": "光明道"},
        "d h": {"name": "Via Moisè Loria"},
        "d k": {"name": "5th Street"},
    },
    nodes={"j": {"amenity": "hospital", "name": "St Mary's", "name:zh": "圣玛丽医院"}},
)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return TOWN.save(tmp_path_factory.mktemp("names") / "town.osm")


@pytest.fixture(scope="module")
def router(file):
    return Router.from_file(file)


@pytest.fixture(autouse=True)
def asked(monkeypatch):
    """The addresses that went to Nominatim, which knows only one."""
    addresses = []

    def geocode(address, area, refresh):
        addresses.append(address)
        if address != "Via Andrea Solari 3":
            raise DownloadError("Nominatim is out of reach.")
        return TOWN.at("a")

    monkeypatch.setattr(download, "geocode", geocode)
    return addresses


@pytest.mark.parametrize(
    ("text", "letter"),
    [
        ("Via Andrea Solari & Via Moisè Loria", "b"),
        ("via solari AND via loria", "b"),
        ("the corner of Loria and Solari", "b"),
        ("泉旺路 & 光明道", "c"),
        ("泉旺路＆光明道", "c"),
        ("光明道与泉旺路交口", "c"),
        ("Quanwang Road / 光明道", "c"),
        ("5th & 光明道", "d"),
        ("ST MARY’S", "j"),
        ("圣玛丽医院", "j"),
    ],
)
def test_crossings_and_places(router, asked, text, letter):
    assert router.route(text, TOWN.at("k")).orig.asked == pytest.approx(TOWN.at(letter))
    assert not asked


def test_a_street_is_its_middle(router):
    middle = router.route("光明道", TOWN.at("a")).orig.asked
    assert middle == pytest.approx(TOWN.at("c", "d"), abs=7e-4)


def test_a_name_of_two_places_lists_both(router, asked):
    with pytest.raises(InputError, match=r"names 2 places: Via Moisè Loria \(street near .*; Via"):
        router.route("via moise loria", TOWN.at("a"))
    assert not asked


def test_other_text_goes_to_nominatim(router, asked):
    assert router.route("Via Andrea Solari 3", TOWN.at("k")).orig.asked == TOWN.at("a")
    assert asked == ["Via Andrea Solari 3"]


@pytest.mark.parametrize("text", ["Via Andrea Solary", "Solari", "Solari & 5th Street"])
def test_a_failure_there_names_the_closest(router, text):
    with pytest.raises(DownloadError, match=r"out of reach.*closest names are Via Andrea Solari"):
        router.route(text, TOWN.at("a"))


def test_streets_are_found_when_the_file_is_gone(caplog):
    town = draw("a---b", ways={"a b": {"name": "Lone Lane"}})
    assert town.router.route("Lone Lane", town.at("b")).distance_m == pytest.approx(50, abs=30)
    assert "only its streets" in caplog.text


def test_commands_take_names(file):
    trip = "--network", file, "--no-map", "--orig", "泉旺路 & 光明道"
    result = succeeds("route", *trip, "--dest", "St Mary's")
    assert "is St Mary's (hospital), 44.99" in result.err
    assert "names 2 places" in refusal("route", *trip, "--dest", "Via Moisè Loria")
