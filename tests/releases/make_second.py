"""Write `second/`: the tables and the profile that release 1.1.0 stores, and its answers with them.

git worktree add ../second-release b4177f8
PYTHONPATH=../second-release python tests/releases/make_second.py
"""

import json
from itertools import permutations
from pathlib import Path

import geopandas
import pandas as pd

import cityroute
from cityroute import Profile, Router
from cityroute.cli import main

HERE = Path(__file__).parent
SECOND = HERE / "second"
NETWORK = next((HERE / "first" / "places").glob("riverton-*/whole.osm.pbf"))
PEAK = "2026-03-02 08:00"

SCENARIOS = {
    "profile.toml": lambda router, _: router,  # It is the base of every scenario.
    "city_links.csv": Router.with_links,
    "city_movements.csv": Router.with_overrides,
    "edited_links.csv": Router.with_links,
    "edited_links.gpkg": Router.with_links,
    "edited_movements.csv": Router.with_overrides,
}


def times_s(name):
    """The times between some of Riverton's nodes in the peak, with one of the stored files."""
    router = Router.from_file(NETWORK, profile=Profile.load(SECOND / "profile.toml"))
    links = geopandas.read_file(SECOND / "edited_links.gpkg").iloc[::9]
    points = [line.coords[0][::-1] for line in links.geometry]
    trips = pd.DataFrame(
        [(*orig, *dest) for orig, dest in permutations(points, 2)],
        columns=["orig_lat", "orig_lon", "dest_lat", "dest_lon"],
    )
    changed = SCENARIOS[name](router, SECOND / name)
    return changed.batch(trips, depart=PEAK, geometry=False).time_s.fillna(-1).tolist()


def write_files():
    assert cityroute.__version__ == "1.1.0" and not hasattr(Router, "assign"), "Run it on b4177f8."
    SECOND.mkdir(exist_ok=True)
    try:
        main(["export", "--network", str(NETWORK), "--out", str(SECOND / "city.csv")])
    except SystemExit as end:
        assert end.code == 0
    Profile(turns={"left": 17}, controls={"signal": 31}).save(SECOND / "profile.toml")
    router = Router.from_file(NETWORK)
    links, movements = router.links(), router.movements()
    links.loc[::3, "speed_kmh"] = 12.0
    links.loc[4::11, "closed"] = True
    links["hours"] = ["Mo-Fr 07:00-09:00" if row % 2 else "" for row in range(len(links))]
    links.to_file(SECOND / "edited_links.gpkg", layer="links")
    links.drop(columns="geometry").to_csv(SECOND / "edited_links.csv", index=False)
    movements.loc[movements.kind == "left", "delay_s"] += 45
    movements.drop(columns="geometry").to_csv(SECOND / "edited_movements.csv", index=False)
    answers = {name: times_s(name) for name in SCENARIOS}
    (SECOND / "answers.json").write_text(json.dumps(answers) + "\n", encoding="utf-8")


if __name__ == "__main__":
    write_files()
