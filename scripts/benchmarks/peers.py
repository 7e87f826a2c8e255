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
import pandas as pd
import shapely

from cityroute import Router
from cityroute.base.arrays import Floats
from cityroute.base.files import atomic_path
from cityroute.rules.tags import read_road


def _run(*command: object) -> None:
    """Run a Python module as a command.

    This environment's scripts are put on the PATH, where Valhalla looks for its own programs.
    """
    path = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    words = [sys.executable, "-m", *map(str, command)]
    subprocess.run(words, check=True, capture_output=True, env=os.environ | {"PATH": path})


class Peer(ABC):
    """Another router, on one city. Its build stays in `folder`, where a later run can find it."""

    title: str
    module: str
    distribution: str

    def __init__(self, city: Path, folder: Path, vehicle: str = "car") -> None:
        self.vehicle = vehicle
        self.api: Any = import_module(self.module)
        self.engine: Any = None
        self.city, self.folder, self._done_marker = city, folder, folder / "whole"

    def clear(self) -> None:
        """Discard the build, and write the input files of a new one."""
        self.engine = None
        if self.folder.exists():
            self._done_marker.unlink(missing_ok=True)
            shutil.rmtree(self.folder)
        self.folder.mkdir(parents=True)
        self._write_inputs()

    def build(self) -> None:
        """Build a router that can answer, from the files that `clear` wrote."""
        self.engine = self._build()

    def keep(self) -> None:
        """Mark the build as complete, so that `open` may reuse it."""
        self._done_marker.touch()

    def open(self) -> None:
        """Get ready to answer, building only if no complete build was kept."""
        if self.engine is None and self._done_marker.exists():
            self.engine = self._load()
        elif self.engine is None:
            self.clear()
            self.build()
            self.keep()

    @abstractmethod
    def _write_inputs(self) -> None: ...

    @abstractmethod
    def _build(self) -> Any: ...

    @abstractmethod
    def _load(self) -> Any: ...


class Osrm(Peer):
    """OSRM with a stock profile: contraction hierarchies, or multi-level Dijkstra to customize."""

    title, module, distribution = "OSRM", "osrm", "osrm-bindings"

    def _write_inputs(self) -> None:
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
        """Find the lines of the best route and of up to `count` others."""
        ends = [(orig[1], orig[0]), (dest[1], dest[0])]
        query = self.api.RouteParameters(
            coordinates=ends, number_of_alternatives=count, overview="full"
        )
        with suppress(RuntimeError):  # No route.
            return [route["geometry"] for route in self.engine.Route(query)["routes"]]
        return []

    def trip(self, points: Floats) -> list[int]:
        """Order the points in a round trip from the first. Empty if no one trip joins them all."""
        ring = [(lon, lat) for lat, lon in points.tolist()]
        with suppress(RuntimeError):  # No trip.
            reply = self.engine.Trip(self.api.TripParameters(coordinates=ring, source="first"))
            if len(reply["trips"]) == 1:
                return list(np.argsort([place["waypoint_index"] for place in reply["waypoints"]]))
        return []

    def serving(self) -> list[str]:
        """Give the command that serves the build over HTTP."""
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
        """Partition a copy of the build, as this rewrites files that the hierarchy needs."""
        self.open()
        if not (self.folder / "mld/whole").exists():
            shutil.copytree(self.folder / "ch", self.folder / "mld", dirs_exist_ok=True)
            _run("osrm", "partition", self.folder / "mld/city.osrm")
            (self.folder / "mld/whole").touch()

    def customize(self) -> None:
        _run("osrm", "customize", self.folder / "mld/city.osrm")


class Valhalla(Peer):
    """Valhalla with its `auto` costing, which is applied at query time and needs no customizing."""

    title, module, distribution = "Valhalla", "valhalla", "pyvalhalla"

    def _write_inputs(self) -> None:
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
    """OSMnx, on a simplified graph of the same roads with travel times. It has no turn costs.

    It is spared two costs that the others pay: reading PBF, and snapping inside a timed query.
    """

    title, module, distribution = "OSMnx", "osmnx", "osmnx"

    def _write_inputs(self) -> None:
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
        """Find the graph's node nearest to each (lat, lon) row, measuring in degrees."""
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


class Pandarm(Peer):
    """Pandarm, the successor of pandana, on cityroute's links and times. It has no turn costs.

    Its licence is the AGPL, so no extra installs it.
    """

    title = module = distribution = "pandarm"

    def _write_inputs(self) -> None:
        """Write nothing, since Pandarm is built in memory."""

    def _build(self) -> Any:
        links = Router.from_file(self.city).links().query("not closed")
        ends = (
            pd.DataFrame(shapely.get_coordinates(shapely.get_point(links.geometry, at)), links[ids])
            for ids, at in (("from_node", 0), ("to_node", -1))
        )
        nodes = pd.concat(ends).groupby(level=0).first()
        roads = links["from_node"], links["to_node"], links[["time_s"]]
        return self.api.Network(nodes[0], nodes[1], *roads, twoway=False)

    _load = _build

    def access(self, origins: Floats, sites: Floats, minutes: float) -> Any:
        """Count the sites in reach of every node, and give each origin its nearest node's count."""
        self.engine.set(self._nodes(sites))
        return self.engine.aggregate(60 * minutes, "sum", "flat").loc[self._nodes(origins)]

    def _nodes(self, points: Floats) -> Any:
        return self.engine.get_node_ids(pd.Series(points[:, 1]), pd.Series(points[:, 0]))


PEERS: dict[str, Any] = {"osrm": Osrm, "valhalla": Valhalla, "osmnx": Osmnx, "pandarm": Pandarm}
