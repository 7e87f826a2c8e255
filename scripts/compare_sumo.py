"""Compare the assignment's delays on a small made-up town with SUMO's microsimulation.

    python -m venv sumo && sumo/bin/pip install eclipse-sumo
    python scripts/compare_sumo.py --sumo sumo/bin

        a       c               f
        |       |               |
    w---S-------T-------Y------(R)---e      S: signals    T: stop signs
        |       |       |       |           Y: give way   R: a roundabout
        b       d       g       h

Every road has one lane each way, and every trip one route, so only delay is compared. The figure is
the seconds that traffic adds on each approach, over those at a tenth of the demand. SUMO has its
default drivers, random arrivals for an hour, and the signal timings that the assignment chose. It
runs with a bay for left turns, and with none, as the assignment assumes at a one-lane signal.
"""

import argparse
import math
import subprocess
import tempfile
from collections import Counter, defaultdict
from itertools import pairwise, permutations
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, parse

import pandas as pd

from cityroute import Router
from cityroute.base.geodesy import METRES_PER_DEGREE

BLOCK_M, RING_M, BAY_M, KMH = 500, 20, 60, 50
PLACES = {letter: (float(BLOCK_M * x), 0.0) for x, letter in enumerate("wSTYRe")}
PLACES |= {end: (PLACES[at][0], BLOCK_M) for end, at in ("aS", "cT", "fR")}
PLACES |= {end: (PLACES[at][0], -BLOCK_M) for end, at in ("bS", "dT", "gY", "hR")}
RING = "12345678"  # Anticlockwise from the east.
PLACES |= {
    node: (4 * BLOCK_M + RING_M * math.cos(k * math.pi / 4), RING_M * math.sin(k * math.pi / 4))
    for k, node in enumerate(RING)
}
del PLACES["R"]
ROADS = {"wSTY5": "secondary", "1e": "secondary", "aSb": "secondary", "f3": "secondary"}
ROADS |= {"h7": "secondary", "cTd": "residential", "gY": "residential"}
CONTROLS = {  # OSM's tag, and SUMO's type.
    "S": ("traffic_signals", "traffic_light"),
    "T": ("stop", "priority_stop"),
    "Y": ("give_way", "priority"),
}
APPROACHES = {
    "Signal, main road": ("wS", "TS"),
    "Signal, cross road": ("aS", "bS"),
    "Priority, main road": ("ST", "YT", "TY", "5Y"),
    "Stop sign": ("cT", "dT"),
    "Give way": ("gY",),
    "Roundabout": ("Y5", "e1", "f3", "h7"),
}
BAYS = {"wS", "TS", "aS", "bS", "ST", "YT", "5Y"}
TRIPS = {"we": 200, "ab": 280, "fh": 240, "wa": 60, "wb": 60, "ae": 30, "be": 30, "ef": 80}
TRIPS |= {"eh": 80, "wf": 20, "wh": 20, "cd": 30, "cw": 25, "ce": 25, "dw": 25, "de": 25}
TRIPS |= {"gw": 60, "ge": 60}
"""Vehicles an hour in each direction between two ends, at a level of 1."""
LIGHT, LEVELS, SEEDS = 0.1, (0.6, 1.0, 1.3), (1, 2, 3)
YELLOW_S = 3
NODE_ID = {letter: number for number, letter in enumerate(PLACES, 1)}


def demand(level: float) -> dict[tuple[str, ...], float]:
    """The trips from each end to each other one, at some level."""
    return {pair: level * trips for ends, trips in TRIPS.items() for pair in permutations(ends)}


def degrees(letter: str) -> tuple[float, float]:
    """The lat and lon of a place. The town lies at the equator."""
    east_m, north_m = PLACES[letter]
    return round(north_m / METRES_PER_DEGREE, 7), round(10 + east_m / METRES_PER_DEGREE, 7)


def add(parent: Element, tag: str, **attributes: Any) -> Element:
    """Add an XML element. `from_` stands for the attribute `from`."""
    return SubElement(parent, tag, {k.rstrip("_"): str(v) for k, v in attributes.items()})


def town_router(folder: Path) -> Router:
    """The town as OSM data, loaded with the default profile."""
    osm = Element("osm", version="0.6")
    for letter, number in NODE_ID.items():
        node = add(osm, "node", id=number, lat=degrees(letter)[0], lon=degrees(letter)[1])
        if letter in CONTROLS:
            add(node, "tag", k="highway", v=CONTROLS[letter][0])
    for number, (run, highway) in enumerate([*ROADS.items(), (RING + RING[0], "secondary")], 1):
        way = add(osm, "way", id=number)
        for letter in run:
            add(way, "nd", ref=NODE_ID[letter])
        own = {"junction": "roundabout"} if RING in run else {"maxspeed": KMH}
        for key, value in {"highway": highway, **own}.items():
            add(way, "tag", k=key, v=value)
    ElementTree(osm).write(folder / "town.osm")
    return Router.from_file(folder / "town.osm", drive_on="right")


def assigned(router: Router, level: float) -> tuple[pd.DataFrame, dict[str, float]]:
    """Each approach's `flow`, `seconds` and `vc` at equilibrium, and the signal's two greens."""
    rows = [(*degrees(a), *degrees(b), trips) for (a, b), trips in demand(level).items()]
    columns = ["orig_lat", "orig_lon", "dest_lat", "dest_lon", "trips"]
    traffic = router.assign(pd.DataFrame(rows, columns=columns))
    letter = {number: one for one, number in NODE_ID.items()}
    links, turns = traffic.links, traffic.movements
    links.index = links["from_node"].map(letter) + links["to_node"].map(letter)
    turns["approach"] = turns["from_node"].map(letter) + turns["via_node"].map(letter)
    by_approach = turns.assign(lost=turns["flow"] * turns["delay_s"]).groupby("approach")
    delay_s = by_approach["lost"].sum() / by_approach["flow"].sum()
    figures = {"flow": links["flow"], "seconds": links["time_s"] + delay_s}
    greens = by_approach["green_s"].max()[["wS", "aS"]].to_dict()
    return pd.DataFrame(figures | {"vc": by_approach["queue_vc"].max()}), greens


class Simulation:
    """The town in SUMO. An edge is named by its two nodes, and its bay by those and a suffix."""

    def __init__(self, programs: Path, folder: Path, bays: bool) -> None:
        self._programs, self._folder = programs, folder
        nodes, edges = Element("nodes"), Element("edges")
        for letter, (x, y) in PLACES.items():
            add(nodes, "node", id=letter, x=x, y=y, type=CONTROLS.get(letter, ("", "priority"))[1])
        for run, highway in ROADS.items():
            for a, b in (*pairwise(run), *pairwise(run[::-1])):
                rank = 2 if highway == "secondary" else 1
                edge = add(edges, "edge", id=a + b, from_=a, to=b, speed=KMH / 3.6, priority=rank)
                if bays and a + b in BAYS:
                    edge.set("numLanes", "2")
                    add(edge, "split", pos=0, lanes="0")
                    add(edge, "split", pos=-BAY_M, lanes="0 1")
        ring = [a + b for a, b in pairwise(RING + RING[0])]
        for name in ring:
            add(edges, "edge", id=name, from_=name[0], to=name[1], speed=30 / 3.6, priority=3)
        add(edges, "roundabout", nodes=" ".join(RING), edges=" ".join(ring))
        ElementTree(nodes).write(folder / "nodes.xml")
        ElementTree(edges).write(folder / "edges.xml")
        self._run(
            "netconvert -n nodes.xml -e edges.xml -o net.xml --no-turnarounds"
            f" --tls.left-green.time 0 --tls.yellow.time {YELLOW_S} --tls.allred.time 1"
        )
        self._net = parse(folder / "net.xml")

    def seconds(self, level: float, greens: dict[str, float], seed: int) -> pd.Series:
        """The mean time on each approach and over its junction, with any wait to enter the town."""
        self._time_signal(greens)
        routes, hours = Element("routes"), 4 if level == LIGHT else 1
        for (a, b), trips in demand(level).items():
            ends = {"fromJunction": a, "toJunction": b, "period": f"exp({trips / 3600})"}
            add(routes, "flow", id=a + b, begin=0, end=3600 * hours, departSpeed="max", **ends)
        ElementTree(routes).write(self._folder / "flows.xml")
        self._run(
            f"sumo -n net.xml -r flows.xml --junction-taz --seed {seed} --time-to-teleport -1"
            f" --end {3600 * (hours + 3)} --vehroute-output out.xml --vehroute-output.exit-times"
            " --vehroute-output.intended-depart --vehroute-output.write-unfinished"
            " --vehroute-output.last-route --vehroute-output.internal --no-step-log"
        )
        total_s, vehicles = defaultdict[str, float](float), Counter[str]()
        for vehicle in parse(self._folder / "out.xml").iter("vehicle"):
            if "arrival" not in vehicle.attrib:
                raise SystemExit(f"SUMO is gridlocked at level {level}, with seed {seed}.")
            route = next(vehicle.iter("route")).attrib
            # An edge within a junction begins with a colon, and counts as part of its approach.
            edges: list[str] = []
            for name in route["edges"].split():
                edges.append(edges[-1] if name.startswith(":") else name[:2])
            times = map(float, [vehicle.attrib["depart"], *route["exitTimes"].split()])
            vehicles.update(set(edges))
            for edge, (entered, left) in zip(edges, pairwise(times), strict=True):
                total_s[edge] += left - entered
        return pd.Series(total_s) / pd.Series(vehicles)

    def _time_signal(self, greens: dict[str, float]) -> None:
        """Give each approach's phase its green. Yellow and all-red are the 4 s that are lost."""
        for link in self._net.iterfind("connection[@tl][@dir='s']"):
            if green_s := greens.get(link.attrib["from"][:2]):
                for phase in self._net.iter("phase"):
                    if phase.attrib["state"][int(link.attrib["linkIndex"])] == "G":
                        phase.set("duration", str(round(green_s)))
        self._net.write(self._folder / "net.xml")

    def _run(self, line: str) -> None:
        program, *arguments = line.split()
        done = subprocess.run(
            [self._programs / program, *arguments], cwd=self._folder, capture_output=True, text=True
        )
        if done.returncode:
            raise SystemExit(f"{program} failed: {done.stderr.strip()}")


def grouped(seconds: pd.Series, flow: pd.Series) -> pd.Series:
    """The mean over each group of `APPROACHES`, weighted by flow."""
    groups = {name: list(group) for name, group in APPROACHES.items()}
    return pd.Series({n: (seconds * flow)[g].sum() / flow[g].sum() for n, g in groups.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sumo", type=Path, required=True, help="the folder of SUMO's programs")
    programs = parser.parse_args().sumo.resolve()
    if not any(programs.glob("netconvert*")):
        parser.error(f"{programs} has no netconvert: install eclipse-sumo, and give its bin folder")
    with tempfile.TemporaryDirectory() as name:
        router = town_router(Path(name))
        ours = {level: assigned(router, level) for level in (LIGHT, *LEVELS)}
        cells = {level: dict[str, Any]() for level in LEVELS}
        for level in LEVELS:
            table = ours[level][0]
            vc = pd.Series({n: table["vc"][list(group)].max() for n, group in APPROACHES.items()})
            added_s = grouped(table["seconds"] - ours[LIGHT][0]["seconds"], table["flow"])
            cells[level] |= {"V/C": vc.round(2), "cityroute": added_s.round(1)}
        for heading, bays in (("SUMO, bays", True), ("SUMO, no bays", False)):
            simulation = Simulation(programs, Path(name), bays)
            light_s = simulation.seconds(LIGHT, ours[LIGHT][1], SEEDS[0])
            for level in LEVELS:
                table, greens = ours[level]
                runs = pd.DataFrame(
                    grouped(simulation.seconds(level, greens, seed) - light_s, table["flow"])
                    for seed in SEEDS
                )
                cells[level][heading] = runs.apply(
                    lambda s: f"{s.mean():.1f} ({s.min():.0f} to {s.max():.0f})"
                )
    for level in LEVELS:
        shown = " and ".join(f"{green_s:.0f}" for green_s in ours[level][1].values())
        print(f"\n{sum(demand(level).values()):,.0f} trips an hour, and greens of {shown} s")
        print(pd.DataFrame(cells[level]).to_string())


if __name__ == "__main__":
    main()
