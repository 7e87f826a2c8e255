"""The `match` service."""

import math

import numpy as np

from cityroute.api.service import Service
from cityroute.api.service_match import Tracepoints
from cityroute.base.arrays import Floats, Int64s
from cityroute.server.osrm.query import Json, OsrmService, Query, RefusalError, number
from cityroute.server.osrm.routes import ROUTE_OPTIONS, Wishes, describe_route
from cityroute.server.osrm.waypoints import read_radiuses_m, read_stops, waypoints


def match(service: Service, query: Query) -> Json:
    wishes, gaps = Wishes.of(query), query.choice("gaps", "split", "ignore") == "split"
    query.flag("tidy")  # Fixes that huddle always count as one.
    stops, stated = read_stops(query), [entry != "" for entry in query.entries("radiuses")]
    accuracy_m = np.where(stated, read_radiuses_m(query), math.nan)
    found = Tracepoints(service, query.points, _seconds(query), accuracy_m, gaps=gaps)
    pieces = found.pieces()
    if not pieces:
        raise RefusalError(
            "NoMatch", "No two coordinates follow a road: check that longitude comes first."
        )
    ends = [_chosen(stops, pieces)] if "waypoints" in query.options else pieces
    matchings = [
        describe_route(service, found.legs(own), wishes) | {"confidence": found.fit(fixes)}
        for fixes, own in zip(pieces, ends, strict=True)
    ]
    if query.flag("skip_waypoints"):
        return {"matchings": matchings}
    places, rivals = waypoints(service, query, query.points, found.snaps), found.rivals().tolist()
    tracepoints: list[Json | None] = [None] * len(places)
    for piece, (fixes, own) in enumerate(zip(pieces, ends, strict=True)):
        index = {fix: at for at, fix in enumerate(own.tolist())}
        for fix in fixes.tolist():
            tracepoints[fix] = places[fix] | {
                "matchings_index": piece,
                "waypoint_index": index.get(fix),
                "alternatives_count": rivals[fix],
            }
    return {"matchings": matchings, "tracepoints": tracepoints}


def _seconds(query: Query) -> Floats:
    if not query.options.get("timestamps"):
        return np.full(len(query.points), math.nan)
    seconds = np.array([number("timestamps", entry) for entry in query.entries("timestamps")])
    if (seconds[1:] < seconds[:-1]).any():
        raise RefusalError("InvalidValue", "The timestamps fall: sort the coordinates by time.")
    return seconds


def _chosen(stops: list[int], pieces: list[Int64s]) -> Int64s:
    if len(pieces) > 1 or not np.isin(stops, pieces[0]).all():
        raise RefusalError(
            "NoMatch", "No unbroken match passes all the waypoints: leave that option out."
        )
    return np.array(stops)


SERVICE = OsrmService(
    match,
    coordinates=(2, 5_000),
    options=f"{ROUTE_OPTIONS} timestamps gaps tidy waypoints",
    rehearsals=("{a};{a};{b};{b}",),
)
