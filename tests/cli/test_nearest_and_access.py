"""`nearest`, `access` and `reach` with many points, on the shipped examples."""

import json
from pathlib import Path

import geopandas
import pandas as pd
import pytest
import shapely

from cityroute import Router
from cityroute.jobs import progress
from cityroute.routing.city_graph import SAMPLE_CITY
from cityroute.studies.access import sites, study
from tests.support.browser import chromium, visit
from tests.support.command import cityroute, refusal, succeeds

DATA = Path(__file__).parents[2] / "data"
HOMES, SITES, WORK = DATA / "homes.csv", DATA / "sites.csv", DATA / "workplaces.csv"


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_nearest_writes_what_python_gives_and_a_map():
    result = succeeds("nearest", HOMES, SITES, "-k", 2, "--from-sites", "--left", 40)
    expected = Router.sample().with_turn_costs(left=40).nearest(HOMES, SITES, 2, from_sites=True)
    table = pd.read_csv("maps/nearest_homes_sites.csv")
    assert table.to_dict("list") == expected.to_dict("list")
    assert "showNearest" in Path("maps/nearest_homes_sites.html").read_text(encoding="utf-8")
    served = table[table["rank"] == 1].to_id.value_counts()
    assert "Answered for 150 of 150 origins." in result.out
    assert f"{served.index[0]} {served.iloc[0]} " in " ".join(result.out.split())


def test_a_format_for_maps_gets_the_origins_points():
    Path("homes.csv").write_text("id,lat,lon\na,43.7393,7.4275\nb,,7.4\nc,44,8\n", encoding="utf-8")
    command = "nearest", "homes.csv", SITES, "--no-map", "--out", "near.gpkg"
    result = succeeds(*command, "--catchments", "land.geojson")
    table = geopandas.read_file("near.gpkg")
    assert table.to_id[0] == "Casino"
    assert table.geometry.y.fillna(0).tolist() == [43.7393, 0, 44]
    assert table.status.str.contains("homes.csv, row 3").tolist() == [False, True, False]
    assert "No road is near 1 of the origins" in result.err
    land = geopandas.read_file("land.geojson").set_index("to_id")
    assert land.contains(table.geometry[0]).idxmax() == "Casino"


def test_access_adds_up_a_column_and_resumes(monkeypatch):
    command = "access", HOMES, WORK, "--minutes", "3,60", "--weight", "Jobs", "--no-map", "--out"
    monkeypatch.setattr(study, "CHUNK_ORIGINS", 40)
    monkeypatch.setattr(progress, "EVERY_S", 0)
    result = succeeds(*command, "whole.csv")
    assert "40 of 150 origins" in result.err
    assert "60 min 5,200.0 5,200 0.0%" in " ".join(result.out.split())
    totals, asked = sites.Sites.totals, []

    def twice_only(*given):
        asked.append(1)
        if len(asked) == 3:
            raise KeyboardInterrupt
        return totals(*given)

    monkeypatch.setattr(sites.Sites, "totals", twice_only)
    assert cityroute(*command, "broken.csv").status == 130
    assert not Path("broken.csv").exists()
    assert "Resuming" in succeeds(*command, "broken.csv").err
    assert Path("broken.csv").read_bytes() == Path("whole.csv").read_bytes()


def test_reach_takes_a_file_or_several_points():
    succeeds("reach", "--from", SITES, "--minutes", 2, "--links-out", "links.gpkg")
    assert Path("maps/reach_from_sites.html").exists()
    assert set(geopandas.read_file("links.gpkg").point_id.dropna()) == set(pd.read_csv(SITES).id)
    both = "--to", "43.7393,7.4275", "--to", "43.7300,7.4110"
    succeeds("reach", *both, "--minutes", 1, "--no-map", "--out", "two.geojson")
    area = geopandas.read_file("two.geojson").geometry[1]
    assert geopandas.points_from_xy([7.4275, 7.4110], [43.7393, 43.7300]).within(area).all()


def test_matrix_warns_of_moved_points_as_python_does(caplog):
    zone = shapely.box(7.426, 43.738, 7.429, 43.741)
    Path("shut.csv").write_text(f'closed,wkt\nyes,"{zone.wkt}"\n', encoding="utf-8")
    Router.sample().with_links("shut.csv").matrix(pd.read_csv(SITES))
    moves = [message for message in caplog.messages if "The nearest road is" in message]
    told = succeeds("matrix", SITES, "--links", "shut.csv", "--out", "matrix.csv").err
    assert moves
    assert [line for line in told.splitlines() if "The nearest" in line] == [
        f"Warning: {move}" for move in moves
    ]


@pytest.mark.parametrize(
    ("command", "cure"),
    [
        (("nearest", HOMES, SITES, "--no-map"), "--out FILE"),
        (("nearest", HOMES, SITES, "-k", 0), "from 1 to 1,000"),
        (("nearest", HOMES, SITES, "--out", "near.txt"), ".csv"),
        (("nearest", HOMES, SITES, "--catchments", SITES), "is an input"),
        (("nearest", HOMES, SITES, "--site-column", "lat=Y1"), "--site-column lat=HEADER"),
        (("access", HOMES, WORK, "--weight", "beds"), "--weight HEADER"),
        (("access", HOMES, "nowhere.csv"), "nowhere.csv"),
        (("access", HOMES), "--amenity KEY=VALUE"),
        (("access", HOMES, SAMPLE_CITY), "--amenity amenity=school"),
        (("access", HOMES, "--amenity", "amenity=spaceport"), "finds no site"),
        (("access", HOMES, WORK, "--amenity", "shop"), "not OpenStreetMap data"),
        (("access", HOMES, WORK, "--population", "pop"), "--population HEADER"),
        (("access", HOMES, WORK, "--halving-min", 2), "add --decay linear"),
        (("locate", HOMES, SITES, "--count", 99), "lower --count"),
        (("locate", HOMES, WORK, "--existing", SITES, "--sites-out", SITES), "is an input"),
        (("reach", "--to", "nowhere.csv"), "nowhere.csv"),
        (("reach", "--to", SITES, "--to", "43.73,7.42"), "alone"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(command, cure, tmp_path):
    assert cure in refusal(*command)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.fixture
def grid():
    """Square cells over Monaco, each with its people."""
    corners = [(7.41 + x / 400, 43.727 + y / 500) for x in range(9) for y in range(10)]
    cells = [shapely.box(x, y, x + 1 / 400, y + 1 / 500) for x, y in corners]
    own = {"id": [f"<i>{n}</i>" for n in range(90)], "pop": [n % 7 * 100 for n in range(90)]}
    geopandas.GeoDataFrame(own, geometry=cells, crs=4326).to_file("grid.gpkg")
    return "grid.gpkg", "--population", "pop"


def test_a_score_from_the_maps_own_amenities(grid):
    tags = "amenity=school,pharmacy", "food=shop=supermarket,bakery"
    words = "--amenity", tags[0], "--amenity", tags[1], "--minutes", 2, "--door-to-door"
    result = succeeds("access", *grid, *words, "--out", "score.gpkg", "--sites-out", "sites.csv")
    router = Router.sample()
    sites, choices = router.amenities(*tags), {"category": "category", "door_to_door": True}
    expected = router.access("grid.gpkg", sites, 2, population="pop", **choices)
    table = geopandas.read_file("score.gpkg")
    assert table.score.equals(expected.score)
    assert table.geom_equals(expected.geometry).all()
    share = table["pop"][table.score == 1].sum() / table["pop"].sum()
    assert f"{share:.0%} of people have all 3 categories within 2 min." in result.out
    assert "Times are from door to door." in result.out
    assert pd.read_csv("sites.csv").to_id.tolist() == sites.id.tolist()


def test_locate_writes_what_python_gives(grid):
    Path("plots.csv").write_text(
        WORK.read_text(encoding="utf-8") + "Far,44,8,1\n", encoding="utf-8"
    )
    words = "plots.csv", "--minutes", 2, "--amenity", "amenity=fire_station", "--from-sites"
    printed = json.loads(succeeds("locate", *grid, *words, "--json").out)
    router = Router.sample()
    existing = router.amenities("amenity=fire_station")
    expected = router.locate("grid.gpkg", "plots.csv", 2, existing, "pop", 2, from_sites=True)
    assert pd.read_csv("maps/locate_grid_plots.csv").id.tolist() == expected.id.tolist()
    assert [row["covered"] for row in printed["service"]] == expected.summary().covered.tolist()
    assert (printed["gap"], printed["walk_share"]) == (0, 0)
    assert [site["to_id"] for site in printed["left_out"]] == ["Far"]


def test_each_map_opens_and_speaks_of_people(grid):
    amenities = "--amenity", "amenity=school,pharmacy", "--minutes", "1,2", "--decay", "linear"
    commands = [("nearest", SITES), ("access", *amenities), ("locate", WORK, "--minutes", 2)]
    with chromium() as browser:
        for name, *words in commands:
            printed = succeeds(name, *grid, *words, "--map", "map.html").out.splitlines()
            with visit(browser, Path("map.html").absolute()) as page:
                assert "% of people" in printed[1]
                assert page.inner_text("h1") + "." == printed[1]
                for button in page.locator(".cr-reach-choices button").all():
                    button.click()
