"""A loopback server that speaks enough Nominatim and Overpass to stand in for both.

    with OsmServices(city_file) as services:
        services.add_place("Monaco", (7.40, 43.72, 7.44, 43.76))
        services.use(monkeypatch)            # or pass services.env to a subprocess
        services.fail("roads", 504, "cut")   # the next two road queries; then all is well

Requests are of three kinds: "search", "roads" and "restrictions" (which brings the ferries too).
A failure is one of these:

    504, (429, {"Retry-After": "90"})   an HTTP status, with Overpass's page for it
    "duplicate", "html"                 HTTP 200 with Overpass's error page, or a Wi-Fi's own
    "remark", "memory"                  half a reply, and a remark that time or memory ran out
    "empty", "nonsense"                 JSON with no elements, or with broken ones
    "cut", "cut body", "cut JSON"       a connection that closes too soon
    "silence", "trickle", "trickle headers"   a reply that never ends
    Late(190), Late(60, 504), Slow(600) a reply that starts late, or takes that long to send
    a function                          called with the request; it gives one of the above

After `skip_waiting(monkeypatch)`, time passes at once for both sides, by `services.clock`.
"""

import itertools
import json
import re
import select
import threading
from contextlib import suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import osmium
import shapely
from pyproj.database import query_utm_crs_info
from shapely.geometry import mapping

_KINDS = {"n": "node", "w": "way", "r": "relation"}
_TAG_FILTER = re.compile(r'\["([^"]+)"(?:(=|~)"([^"]*)")?\]')
_STATEMENT = re.compile(r"(way|relation)((?:\[[^]]*\])+)\(poly:'([-\d. ]+)'\);(>;)?")
_ONE_OR_A_UNION = rf"(?:{_STATEMENT.pattern}|\((?:{_STATEMENT.pattern})+\);)"
_QUERY = re.compile(rf"\[out:json\]\[timeout:\d+\];{_ONE_OR_A_UNION}out;")
_DISPATCHER = (
    "runtime error: open64: 0 Success /osm3s_osm_base Dispatcher_Client::request_read_and_idx"
)
_EXPLANATIONS = {
    400: "line 1: parse error: ';' expected - '&lt;' found.",
    429: f"{_DISPATCHER}::rate_limited. Please check /api/status for the quota of your IP address.",
    504: f"{_DISPATCHER}::timeout. The server is probably too busy to handle your request.",
    "duplicate": f"{_DISPATCHER}::duplicate_query",
}
_REMARKS = {
    "remark": 'runtime error: Query timed out in "recurse" at line 1 after 181 seconds.',
    "memory": "runtime error: Query run out of memory using about 2048 MB of RAM.",
}
_STEP_S = 5
_utm_zones = cache(query_utm_crs_info)  # OSMnx asks at every try, and each answer takes 0.15 s.


class Late(NamedTuple):
    seconds: float
    then: object = None


class Slow(NamedTuple):
    seconds: float


class FastClock:
    """Its time moves only by sleeping, which takes none."""

    def __init__(self):
        self.time = 0.0
        self.pauses = []  # Those that cityroute took.

    def sleep(self, seconds):
        self.pauses.append(seconds)
        self.time += seconds


class Request(NamedTuple):
    kind: str
    params: dict
    headers: dict
    time: float = 0.0  # By the fast clock.

    @property
    def area(self):
        return _polygon(_STATEMENT.search(self.params["data"])[3])


class OsmServices:
    def __init__(self, osm_file):
        self.requests = []
        self.clock = None
        self._hits = {}
        self._failures = {}
        self._closing = threading.Event()
        self._load(osm_file)
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.services = self
        self.port = self._server.server_port
        url = f"http://127.0.0.1:{self.port}"
        self.env = {
            "CITYROUTE_NOMINATIM_URL": url,
            "CITYROUTE_OVERPASS_URL": f"{url}/api",
            "NO_PROXY": "127.0.0.1",
            "no_proxy": "127.0.0.1",
        }

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def use(self, monkeypatch):
        for name, value in self.env.items():
            monkeypatch.setenv(name, value)

    def skip_waiting(self, monkeypatch):
        import osmnx

        self.clock = clock = FastClock()
        download = "cityroute.sources.download"
        monkeypatch.setattr(f"{download}.clock.now", lambda: clock.time)
        monkeypatch.setattr(f"{download}.clock.sleep", clock.sleep)
        monkeypatch.setattr(f"{download}.exchange.GLANCE_S", 0.001)
        monkeypatch.setattr(osmnx._nominatim, "time", clock)
        monkeypatch.setattr("pyproj.database.query_utm_crs_info", _utm_zones)

    def add_place(self, name, boundary, **fields):
        """Add a hit for `name`: a Shapely shape, or (west, south, east, north)."""
        shape = shapely.box(*boundary) if isinstance(boundary, tuple) else boundary
        west, south, east, north = shape.bounds
        hit = {
            "osm_type": "relation" if shape.area else "node",
            "osm_id": 1 + sum(map(len, self._hits.values())),
            "lat": str(shape.centroid.y),
            "lon": str(shape.centroid.x),
            "class": "boundary" if shape.area else "place",
            "importance": 0.5,
            "display_name": f"{name}, Testland",
            "boundingbox": [str(edge) for edge in (south, north, west, east)],
            "geojson": mapping(shape),
        }
        self._hits.setdefault(name.casefold(), []).append(hit | fields)

    def add_point(self, name, lat, lon, **fields):
        self.add_place(name, shapely.Point(lon, lat), **fields)

    def fail(self, kind, *failures, forever=False):
        """Script the next answers of one kind. None is a good answer."""
        self._failures[kind] = itertools.cycle(failures) if forever else iter(failures)

    def count(self, kind=None):
        return sum(kind in (None, request.kind) for request in self.requests)

    def _load(self, osm_file):
        self._elements = {kind: {} for kind in _KINDS.values()}
        for item in osmium.FileProcessor(str(osm_file)):
            element = {"type": _KINDS[item.type_str()], "id": item.id}
            if item.is_node():
                element |= {"lat": item.lat, "lon": item.lon}
            elif item.is_way():
                element["nodes"] = [node.ref for node in item.nodes]
            else:
                element["members"] = [
                    {"type": _KINDS[m.type], "ref": m.ref, "role": m.role} for m in item.members
                ]
            if len(item.tags):
                element["tags"] = dict(item.tags)
            self._elements[element["type"]][item.id] = element

    def _search(self, params):
        hits = self._hits.get(params["q"].casefold(), [])
        if params.get("bounded") == "1":
            box = shapely.box(*map(float, params["viewbox"].split(",")))
            hits = [h for h in hits if shapely.intersects_xy(box, float(h["lon"]), float(h["lat"]))]
        return hits[: int(params.get("limit", 10))]

    def _interpret(self, query):
        found = {}
        for kind, filters, corners, recurse in _STATEMENT.findall(query):
            area, tests = _polygon(corners), _TAG_FILTER.findall(filters)
            shapely.prepare(area)
            for element in self._elements[kind].values():
                if _matches(element.get("tags", {}), tests) and self._touches(element, area):
                    for each in [element, *(self._nodes_of(element) if recurse else ())]:
                        found[list(self._elements).index(each["type"]), each["id"]] = each
        return {"version": 0.6, "elements": [found[key] for key in sorted(found)]}

    def _nodes_of(self, way):
        known = self._elements["node"]
        return [known[node] for node in way["nodes"] if node in known]

    def _touches(self, element, area):
        if element["type"] == "relation":
            members = (self._elements[m["type"]].get(m["ref"]) for m in element["members"])
            return any(m and m["type"] != "relation" and self._touches(m, area) for m in members)
        nodes = [element] if element["type"] == "node" else self._nodes_of(element)
        points = [(node["lon"], node["lat"]) for node in nodes]
        if len(points) < 2:
            return any(shapely.intersects_xy(area, *point) for point in points)
        return area.intersects(shapely.linestrings(points))


def contents(path):
    """Everything in an OSM file, in its order, by ids such as "w1"."""
    found = {}
    for item in osmium.FileProcessor(str(path)):
        if item.is_node():
            body = (item.lat, item.lon)
        elif item.is_way():
            body = [node.ref for node in item.nodes]
        else:
            body = [(member.type, member.ref, member.role) for member in item.members]
        name = f"{item.type_str()}{item.id}"
        assert name not in found
        found[name] = (dict(item.tags), body)
    return found


def _polygon(corners):
    numbers = [float(number) for number in corners.split()]
    return shapely.Polygon(zip(numbers[1::2], numbers[::2], strict=True))


def _error_page(explanation):
    return (
        "<html><head><title>OSM3S Response</title></head><body>\n"
        "<p>The data included in this document is from www.openstreetmap.org.</p>\n"
        f'<p><strong style="color:#FF0000">Error</strong>: {explanation} </p>\n</body></html>'
    ).encode()


def _matches(tags, tests):
    return all(
        key in tags and (tags[key] == value if sign == "=" else re.search(value, tags[key]))
        for key, sign, value in tests
    )


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        if url.path != "/search":
            return self.send_error(404)
        return self._answer("search", dict(parse_qsl(url.query)))

    def do_POST(self):
        params = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        if urlsplit(self.path).path != "/api/interpreter":
            return self.send_error(404)
        if not _QUERY.fullmatch(params["data"]):
            return self._send(400, _error_page(_EXPLANATIONS[400]))
        return self._answer("restrictions" if ";relation[" in params["data"] else "roads", params)

    def handle(self):
        with suppress(ConnectionError):  # The client may hang up.
            super().handle()

    def _answer(self, kind, params):
        services = self.server.services
        request = Request(kind, params, dict(self.headers), getattr(services.clock, "time", 0.0))
        services.requests.append(request)
        failure = next(services._failures.get(kind, iter(())), None)
        if callable(failure):
            failure = failure(request)
        if isinstance(failure, Late):
            self._dawdle(failure.seconds)
            failure = failure.then
        match failure:
            case (int(status), dict(headers)):
                self._send(status, _error_page(_EXPLANATIONS.get(status, "No.")), headers)
            case int(status):
                self._send(status, _error_page(_EXPLANATIONS.get(status, "No.")))
            case "duplicate":
                self._send(200, _error_page(_EXPLANATIONS[failure]))
            case "html":
                self._send(200, b"<html><title>Log in to use this Wi-Fi</title>")
            case "silence":
                self._dawdle(float("inf"))
            case "trickle headers":
                self._drip(itertools.chain([b"HTTP/1.0 200 OK\r\nX: "], itertools.repeat(b"x")))
            case "cut":
                pass
            case _:
                self._send_data(self._data(request, failure), failure)

    def _data(self, request, failure):
        services, searching = self.server.services, request.kind == "search"
        params = request.params
        reply = services._search(params) if searching else services._interpret(params["data"])
        if failure == "empty":
            reply = [] if searching else reply | {"elements": []}
        elif failure in _REMARKS:
            half = reply["elements"][: len(reply["elements"]) // 2]
            reply |= {"elements": half, "remark": _REMARKS[failure]}
        elif failure == "nonsense":
            reply = {"elements": [{"type": "node"}, {"type": "relation"}]}
        return json.dumps(reply).encode()

    def _send_data(self, body, failure):
        half = body[: len(body) // 2]
        if failure == "cut JSON":
            self._send(200, half)
        elif failure == "cut body":
            self._send(200, half, {"Content-Length": len(body)})
        elif failure == "trickle":
            self._send(200, half, {"Content-Length": 10**8})
            self._drip(itertools.repeat(b" "))
        elif isinstance(failure, Slow):
            padding = [b" " * 300_000] * int(failure.seconds / _STEP_S)
            self._send(200, body, {"Content-Length": len(body) + sum(map(len, padding))})
            self._drip(padding)
        else:
            self._send(200, body)

    def _send(self, status, body, headers=None):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | (headers or {})).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def _drip(self, pieces):
        for piece in pieces:
            self._dawdle(_STEP_S)
            self.wfile.write(piece)

    def _dawdle(self, seconds):
        """Let time pass, in steps that the client can follow, until it hangs up."""
        services = self.server.services
        while seconds > 0:
            step_s = min(seconds, _STEP_S)
            seconds -= step_s
            real_s = 0.003 if services.clock else step_s
            if select.select([self.connection], [], [], real_s)[0] or services._closing.is_set():
                raise ConnectionError
            if services.clock:
                services.clock.time += step_s

    def log_message(self, *_):
        pass
