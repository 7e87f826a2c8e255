"""The routers that we measure against, each driven through its own Python API."""

import json
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.rules.tags import read_road


def _run(*command: object) -> None:
    subprocess.run([sys.executable, "-m", *map(str, command)], check=True, capture_output=True)


class Osrm:
    """The car profile, with contraction hierarchies; multi-level Dijkstra for changing costs."""

    module = "osrm"

    def __init__(self, city: Path, folder: Path) -> None:
        import osrm

        self.api = osrm
        self.source = Path(shutil.copy(city, folder / "city.osm.pbf"))
        self.base = folder / "city.osrm"

    def build(self) -> None:
        _run(
            "osrm",
            "extract",
            "-p",
            Path(self.api.__file__).parent / "share/profiles/car.lua",
            self.source,
        )
        _run("osrm", "contract", self.base)
        self.engine = self.api.OSRM(
            storage_config=str(self.base), algorithm="CH", use_shared_memory=False
        )

    def route(self, orig: list[float], dest: list[float], overview: str = "full") -> Any:
        query = self.api.RouteParameters(
            coordinates=[(orig[1], orig[0]), (dest[1], dest[0])], overview=overview
        )
        with suppress(RuntimeError):  # No route.
            return self.engine.Route(query)["routes"][0][
                "geometry" if overview == "full" else "duration"
            ]

    def matrix(self, origins: Floats, destinations: Floats) -> Any:
        points = [(lon, lat) for lat, lon in (*origins.tolist(), *destinations.tolist())]
        numbers = list(range(len(points)))
        return self.engine.Table(
            self.api.TableParameters(
                coordinates=points,
                sources=numbers[: len(origins)],
                destinations=numbers[len(origins) :],
            )
        )

    def partition(self) -> None:
        """This rewrites files that the hierarchy's engine has mapped, so it comes last."""
        del self.engine
        _run("osrm", "partition", self.base)

    def customize(self) -> None:
        _run("osrm", "customize", self.base)


class Valhalla:
    """The `auto` costing, which is applied at query time and so needs no customizing."""

    module = "valhalla"

    def __init__(self, city: Path, folder: Path) -> None:
        import valhalla

        self.api, self.source, self.config = valhalla, city, folder / "valhalla.json"
        (folder / "tiles").mkdir()
        settings = valhalla.get_config(tile_extract="", tile_dir=folder / "tiles")
        settings["service_limits"]["auto"] |= {"max_matrix_location_pairs": 10**6}
        self.config.write_text(json.dumps(settings), encoding="utf-8")

    def build(self) -> None:
        _run("valhalla", "valhalla_build_tiles", "-c", self.config, self.source)
        self.engine = self.api.Actor(str(self.config))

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

    @staticmethod
    def _places(points: list[list[float]]) -> list[dict[str, float]]:
        return [{"lat": lat, "lon": lon} for lat, lon in points]


class Osmnx:
    """A simplified graph of the same roads with travel times. It knows no turns.

    It is spared two costs that the others pay: reading PBF, and snapping inside a timed query.
    """

    module = "osmnx"

    def __init__(self, city: Path, folder: Path) -> None:
        import networkx
        import osmium
        import osmnx

        self.api, self.networkx, self.source = osmnx, networkx, folder / "roads.osm"
        with osmium.BackReferenceWriter(self.source, ref_src=city, remove_tags=False) as writer:
            for way in osmium.FileProcessor(city, osmium.osm.WAY):
                if read_road(dict(way.tags)):
                    writer.add_way(way)
        self._drop_missing_nodes()

    def _drop_missing_nodes(self) -> None:
        """OSMnx cannot read a clipped extract."""
        lines = self.source.read_text(encoding="utf-8").splitlines()
        present = {line.split('"')[1] for line in lines if line.lstrip().startswith("<node ")}
        kept = (line for line in lines if "<nd " not in line or line.split('"')[1] in present)
        self.source.write_text("\n".join(kept), encoding="utf-8")

    def build(self) -> None:
        self.graph = self.api.graph_from_xml(self.source)
        self.api.add_edge_travel_times(self.api.add_edge_speeds(self.graph, fallback=30))

    def nodes(self, points: Floats) -> list[int]:
        ids = list(self.graph)
        at = np.array([(node["y"], node["x"]) for node in self.graph.nodes.values()])
        return [ids[np.square(at - point).sum(axis=1).argmin()] for point in points]

    def route(self, orig: int, dest: int) -> Any:
        return self.api.shortest_path(self.graph, orig, dest, weight="travel_time")

    def bidirectional(self, orig: int, dest: int) -> Any:
        with suppress(self.networkx.NetworkXNoPath):
            return self.networkx.bidirectional_dijkstra(
                self.graph, orig, dest, weight="travel_time"
            )


PEERS: dict[str, Any] = {"osrm": Osrm, "valhalla": Valhalla, "osmnx": Osmnx}
