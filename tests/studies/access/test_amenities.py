"""Sites from OpenStreetMap: from a file, and through OSMnx from a stand-in for Overpass."""

import gzip
import re

import osmium
import osmnx
import pytest
import shapely

from cityroute import DownloadError, InputError, Router
from cityroute.routing.city_graph import SAMPLE_CITY
from tests.support import drawing, osm_services
from tests.support.drawing import draw

TAGS = "amenity=school,pharmacy,childcare", "shop"
FEATURES = re.compile(
    r"\((node|way|relation)\['([^']+)'(?:='([^']*)')?\]\(poly:'([-\d. ]+)'\);\(\._;>;\);\);"
)


class WithFeatures(osm_services.OsmServices):
    """Also answers the query of `osmnx.features_from_polygon`, as a request for "roads"."""

    def _interpret(self, query):
        found = {}
        for kind, key, value, corners in FEATURES.findall(query):
            area = osm_services._polygon(corners)
            for element in self._elements[kind].values():
                own = element.get("tags", {}).get(key)
                if own and value in ("", own) and self._touches(element, area):
                    found |= {(each["type"], each["id"]): each for each in self._down(element)}
        return (
            {"elements": list(found.values())} if "(._;>;)" in query else super()._interpret(query)
        )

    def _down(self, element):
        yield element
        refs = [
            (m["type"], m["ref"]) for m in element.get("members", ()) if m["type"] != "relation"
        ]
        for kind, ref in refs + [("node", node) for node in element.get("nodes", ())]:
            if ref in self._elements[kind]:
                yield from self._down(self._elements[kind][ref])


@pytest.fixture
def services(tmp_path, monkeypatch):
    monkeypatch.setenv("CITYROUTE_CACHE", str(tmp_path))
    features = rf"\[out:json\]\[timeout:\d+\];\((?:{FEATURES.pattern})+\);out;"
    either = re.compile(f"{features}|{osm_services._QUERY.pattern}")
    monkeypatch.setattr(osm_services, "_QUERY", either)
    with WithFeatures(SAMPLE_CITY) as services:
        services.use(monkeypatch)
        services.skip_waiting(monkeypatch)
        services.add_place("Monaco", (7.3, 43.6, 7.6, 43.8))
        yield services


def test_a_file_gives_what_osmnx_finds_in_it(monaco, tmp_path):
    with osmium.SimpleWriter(str(xml := tmp_path / "monaco.osm")) as writer:
        osmium.apply(str(SAMPLE_CITY), writer)
    tags = {"amenity": ["pharmacy", "childcare", "place_of_worship"]}
    theirs, ours = osmnx.features_from_xml(xml, tags=tags), monaco.amenities(tags).set_index("id")
    theirs.index = [f"{kind}/{number}" for kind, number in theirs.index]
    assert {name.split("/")[0] for name in ours.index} == {"node", "way", "relation"}
    (repeat,) = theirs.index.symmetric_difference(ours.index)  # A node within its own building.
    theirs, node = theirs.drop(repeat), theirs.geometry[repeat]
    assert theirs.contains(node).any()
    assert ours.category.to_dict() == theirs.amenity.to_dict()
    assert shapely.dwithin(ours.geometry, theirs.geometry[ours.index], 1e-7).all()


def test_a_place_gives_what_its_file_does_and_is_asked_once(services, monaco, tmp_path, caplog):
    router = Router.from_place("Monaco")
    before = services.count()
    services.fail("roads", 504, "remark")
    found = router.amenities(*TAGS)
    assert found.equals(monaco.amenities(*TAGS))
    asked = services.count()
    assert asked > before + 2
    assert router.with_avoid("toll").amenities(*TAGS).equals(found)
    assert services.count() == asked
    (stored,) = tmp_path.rglob("amenities-*")
    stored.write_bytes(stored.read_bytes()[:-99])
    assert router.amenities(*TAGS).equals(found)
    assert "is damaged" in caplog.text
    assert router.amenities("amenity=spaceport").empty
    services.fail("roads", 400, forever=True)
    with pytest.raises(DownloadError):
        router.amenities(*TAGS, refresh=True)
    assert router.amenities(*TAGS).equals(found)


@pytest.fixture(scope="module")
def campus(tmp_path_factory):
    """The grounds a b c d hold an unnamed node of the same school, and another school."""
    school = {"highway": "", "amenity": "school", "name": "一中 <b>", "capacity": "900"}
    town = draw(
        """
        a-------b
        | x   y |   z
        d-------c   w

        p-----------q
        """,
        ways={"a b c d a": school},
        nodes={
            "x": {"amenity": "school"},
            "y": {"amenity": "school", "name": "二中"},
            "z": {"amenity": "cafe; pharmacy", "shop": "no"},
            "w": {"shop": "bakery"},
        },
    )
    return town, town.save(tmp_path_factory.mktemp("campus") / "town.osm")


def test_an_area_is_one_point_and_counts_once(campus):
    town, path = campus
    found = Router.from_file(path).amenities("amenity=school").set_index("name")
    assert found.id.to_dict() == {"二中": f"node/{town.node_id('y')}", "一中 <b>": "way/1000"}
    assert found.capacity["一中 <b>"] == "900"
    assert found.geometry.iloc[1].coords[0][::-1] == pytest.approx(town.at("a", "c"), abs=1e-6)


@pytest.mark.parametrize(
    ("tags", "categories"),
    [
        (["amenity=pharmacy", "shop"], ["pharmacy", "shop"]),
        ([["shop=*", " amenity = cafe "]], ["cafe", "shop"]),
        ([{"amenity": ["pharmacy"], "shop": True}], ["pharmacy", "shop"]),
        (["food=amenity=cafe", "food=shop=bakery"], ["food", "food"]),
    ],
)
def test_tags_come_in_any_form(campus, monaco, tags, categories, caplog):
    assert monaco.amenities(*tags, source=campus[1]).category.tolist() == categories
    assert not caplog.messages


def test_a_tag_that_matches_nothing_is_named(campus, monaco, caplog):
    assert len(monaco.amenities("amenity=cafe,scool", source=campus[1])) == 1
    assert "town.osm has nothing tagged amenity=scool:" in caplog.text


@pytest.mark.parametrize(
    "tags", ["", "school", "amenity=", "=school", "a=b=c=d", "amenity,shop", 3, []]
)
def test_a_malformed_tag_is_refused(monaco, tags):
    with pytest.raises(InputError, match="amenity=school"):
        monaco.amenities(tags)


def test_the_origins_datum_does_not_move_amenities(tmp_path, monkeypatch):
    monkeypatch.setattr(drawing, "LON", 117.0)  # In China, where the datum applies.
    town = draw("a-------b", nodes={"b": {"amenity": "school"}})
    router = Router.from_file(town.save(tmp_path / "town.osm"))
    schools = router.amenities("amenity=school")
    table = router.nearest([town.at("a")], schools, datum="bd09", max_snap_m=5000)
    assert table._result.study.sites.points.coordinates.tolist() == [list(town.at("b"))]


def test_a_map_is_not_taken_for_a_table_of_its_points(campus, monaco, tmp_path, caplog):
    (packed := tmp_path / "town.osm.gz").write_bytes(gzip.compress(campus[1].read_bytes()))
    for path in (SAMPLE_CITY, campus[1], packed):
        with pytest.raises(InputError, match=r"a whole map, not a table of sites.*amenities\("):
            monaco.access([(43.7393, 7.4275)], path)
    node = '<node id="1" lat="43.7393" lon="7.4275"><tag k="name" v="Clinic"/></node>'
    (chosen := tmp_path / "chosen.osm").write_text(f'<osm version="0.6">{node}</osm>')
    assert monaco.access([(43.7316, 7.4222)], chosen, 30).total.tolist() == [1]
    assert "Every tagged node of chosen.osm counts" in caplog.text
