"""The routers that we measure against, each driven through its own Python API."""

import json
import os
import pickle
import shutil
import subprocess
import sys
import sysconfig
from abc import ABC, abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.base.files import atomic_path
from cityroute.rules.tags import read_road


def _run(*command: object) -> None:
    """Valhalla looks for its programs on the PATH, where an inactive environment's are not."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    words = [sys.executable, "-m", *map(str, command)]
    subprocess.run(words, check=True, capture_output=True, env=os.environ | {"PATH": path})


class Peer(ABC):
    """A router on one city. Its build stays in its folder, where a later run can find it."""

    title: str
    module: str
    distribution: str

    def __init__(self, city: Path, folder: Path, vehicle: str = "car") -> None:
        self.vehicle = vehicle
        self.api: Any = import_module(self.module)
        self.engine: Any = None
        self.city, self.folder, self._whole = city, folder, folder / "whole"

    def clear(self) -> None:
        """Discard the build, and lay out what a new one reads."""
        self.engine = None
        if self.folder.exists():
            self._whole.unlink(missing_ok=True)
            shutil.rmtree(self.folder)
        self.folder.mkdir(parents=True)
        self._lay_out()

    def build(self) -> None:
        """From what `clear` left to a router that can answer."""
        self.engine = self._build()

    def keep(self) -> None:
        self._whole.touch()

    def open(self) -> None:
        """Be ready to answer, building only if no build was kept."""
        if self.engine is None and self._whole.exists():
            self.engine = self._load()
        elif self.engine is None:
            self.clear()
            self.build()
            self.keep()

    @abstractmethod
    def _lay_out(self) -> None: ...

    @abstractmethod
    def _build(self) -> Any: ...

    @abstractmethod
    def _load(self) -> Any: ...


class Osrm(Peer):
    """A stock profile, with contraction hierarchies; multi-level Dijkstra for changing costs."""

    title, module, distribution = "OSRM", "osrm", "osrm-bindings"

    def _lay_out(self) -> None:
        (self.folder / "ch").mkdir()
        shutil.copyfile(self.city, self.folder / "ch/city.osm.pbf")

    def _build(self) -> Any:
        profile = Path(self.api.__file__).parent / f"share/profiles/{self.vehicle}.lua"
        _run("osrm", "extract", "-p", profile, self.folder / "ch/city.osm.pbf")
        _run("osrm", "contract", self.folder / "ch/city.osrm")
        return self._load()

    def _load(self) -> Any:
        base = str(self.folder / "ch/city.osrm")
        return self.api.OSRM(storage_config=base, algorithm="CH", use_shared_memory=False)

    def route(self, orig: list[float], dest: list[float], *, steps: bool = False) -> Any:
        return self._route(orig, dest, "geometry", overview="full", steps=steps)

    def duration(self, orig: list[float], dest: list[float]) -> Any:
        return self._route(orig, dest, "duration", overview="false")

    def _route(self, orig: list[float], dest: list[float], part: str, **options: Any) -> Any:
        ends = [(orig[1], orig[0]), (dest[1], dest[0])]
        query = self.api.RouteParameters(coordinates=ends, **options)
        with suppress(RuntimeError):  # No route.
            return self.engine.Route(query)["routes"][0][part]

    def alternatives(self, orig: list[float], dest: list[float], count: int) -> list[Any]:
        """The lines of the best route and of up to `count` others."""
        ends = [(orig[1], orig[0]), (dest[1], dest[0])]
        query = self.api.RouteParameters(
            coordinates=ends, number_of_alternatives=count, overview="full"
        )
        with suppress(RuntimeError):  # No route.
            return [route["geometry"] for route in self.engine.Route(query)["routes"]]
        return []

    def trip(self, points: Floats) -> list[int]:
        """The rows in the order of a ring from the first. Empty unless one ring joins them all."""
        ring = [(lon, lat) for lat, lon in points.tolist()]
        with suppress(RuntimeError):  # No trip.
            reply = self.engine.Trip(self.api.TripParameters(coordinates=ring, source="first"))
            if len(reply["trips"]) == 1:
                return list(np.argsort([place["waypoint_index"] for place in reply["waypoints"]]))
        return []

    def serving(self) -> list[str]:
        """The command that serves the build over HTTP."""
        self.open()
        program = Path(self.api.__file__).parent / "bin/osrm-routed"
        return [str(program), str(self.folder / "ch/city.osrm")]

    def matrix(self, origins: Floats, destinations: Floats, *, distances: bool = False) -> Any:
        points = [(lon, lat) for lat, lon in (*origins.tolist(), *destinations.tolist())]
        numbers = list(range(len(points)))
        return self.engine.Table(
            self.api.TableParameters(
                coordinates=points,
                sources=numbers[: len(origins)],
                destinations=numbers[len(origins) :],
                annotations=["duration", "distance"] if distances else ["duration"],
            )
        )

    def partition(self) -> None:
        """Works on a copy, since it rewrites files that the hierarchy needs."""
        self.open()
        if not (self.folder / "mld/whole").exists():
            shutil.copytree(self.folder / "ch", self.folder / "mld", dirs_exist_ok=True)
            _run("osrm", "partition", self.folder / "mld/city.osrm")
            (self.folder / "mld/whole").touch()

    def customize(self) -> None:
        _run("osrm", "customize", self.folder / "mld/city.osrm")


class Valhalla(Peer):
    """The `auto` costing, which is applied at query time and so needs no customizing."""

    title, module, distribution = "Valhalla", "valhalla", "pyvalhalla"

    def _lay_out(self) -> None:
        (self.folder / "tiles").mkdir()
        settings = self.api.get_config(tile_extract="", tile_dir=self.folder / "tiles")
        settings["service_limits"]["auto"] |= {"max_matrix_location_pairs": 10**6}
        (self.folder / "valhalla.json").write_text(json.dumps(settings), encoding="utf-8")

    def _build(self) -> Any:
        _run("valhalla", "valhalla_build_tiles", "-c", self.folder / "valhalla.json", self.city)
        return self._load()

    def _load(self) -> Any:
        return self.api.Actor(str(self.folder / "valhalla.json"))

    def route(self, orig: list[float], dest: list[float]) -> Any:
        query = {
            "locations": self._places([orig, dest]),
            "costing": "auto",
            "directions_type": "none",
        }
        with suppress(RuntimeError):  # No route.
            return self.engine.route(query)

    def matrix(self, origins: Floats, destinations: Floats) -> Any:
        sources, targets = self._places(origins.tolist()), self._places(destinations.tolist())
        return self.engine.matrix({"sources": sources, "targets": targets, "costing": "auto"})

    def reach(self, orig: list[float], minutes: Iterable[float]) -> Any:
        query = {
            "locations": self._places([orig]),
            "costing": "auto",
            "contours": [{"time": limit} for limit in minutes],
            "polygons": True,
        }
        return self.engine.isochrone(query)

    @staticmethod
    def _places(points: list[list[float]]) -> list[dict[str, float]]:
        return [{"lat": lat, "lon": lon} for lat, lon in points]


class Osmnx(Peer):
    """A simplified graph of the same roads with travel times. It knows no turns.

    It is spared two costs that the others pay: reading PBF, and snapping inside a timed query.
    """

    title, module, distribution = "OSMnx", "osmnx", "osmnx"

    def _lay_out(self) -> None:
        import osmium

        source = self.folder / "roads.osm"
        with osmium.BackReferenceWriter(source, ref_src=self.city, remove_tags=False) as writer:
            for way in osmium.FileProcessor(self.city, osmium.osm.WAY):
                if read_road(dict(way.tags)):
                    writer.add_way(way)
        # OSMnx cannot read a clipped extract, so the missing nodes leave their ways.
        lines = source.read_text(encoding="utf-8").splitlines()
        present = {line.split('"')[1] for line in lines if line.lstrip().startswith("<node ")}
        kept = (line for line in lines if "<nd " not in line or line.split('"')[1] in present)
        source.write_text("\n".join(kept), encoding="utf-8")

    def _build(self) -> Any:
        graph = self.api.graph_from_xml(self.folder / "roads.osm")
        return self.api.add_edge_travel_times(self.api.add_edge_speeds(graph, fallback=30))

    def keep(self) -> None:
        with atomic_path(self.folder / "graph.pickle") as scratch:
            scratch.write_bytes(pickle.dumps(self.engine))
        super().keep()

    def _load(self) -> Any:
        return pickle.loads((self.folder / "graph.pickle").read_bytes())

    def nodes(self, points: Floats) -> list[int]:
        ids, at = self._places
        return [ids[np.square(at - point).sum(axis=1).argmin()] for point in points]

    @cached_property
    def _places(self) -> tuple[list[int], Floats]:
        at = np.array([(node["y"], node["x"]) for node in self.engine.nodes.values()])
        return list(self.engine), at

    def route(self, orig: int, dest: int) -> Any:
        return self.api.shortest_path(self.engine, orig, dest, weight="travel_time")

    def bidirectional(self, orig: int, dest: int) -> Any:
        import networkx

        with suppress(networkx.NetworkXNoPath):
            return networkx.bidirectional_dijkstra(self.engine, orig, dest, weight="travel_time")


PEERS: dict[str, Any] = {"osrm": Osrm, "valhalla": Valhalla, "osmnx": Osmnx}
