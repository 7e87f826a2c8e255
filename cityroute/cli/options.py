"""The options that commands share, declared once as groups."""

import dataclasses
import functools
import inspect
import math
import os
import re
from collections.abc import Callable
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cityroute.base.errors import InputError
from cityroute.base.files import check_writable, user_path
from cityroute.base.language import checked_language, chosen_language, languages, use_language
from cityroute.cli import console

if TYPE_CHECKING:
    from cityroute.api.router import Router
    from cityroute.api.tables import Reading
    from cityroute.base.geodesy import Point


_PAGES = {"map_file": "map", "report": "report"}
_OUTPUTS = {
    "out",
    "catchments",
    "links_out",
    "draw",
    "fixes",
    "flows",
    *_PAGES,
}  # The parameters that name a file to write.


class Objective(StrEnum):
    time = "time"
    distance = "distance"


class Side(StrEnum):
    left = "left"
    right = "right"


def option(panel: str | None, text: str, metavar: str, *names: str) -> Any:
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def flag(panel: str | None, text: str, name: str) -> Any:
    return option(panel, text, "", name)


def _penalty(manoeuvre: str) -> Any:
    return option("Costs", f"The price of {manoeuvre}.", "SECONDS|ban")


def _tonnes(*names: str) -> Any:
    return option("Truck", "Laden; 18 by default.", "TONNES", *names)


AsJson = Annotated[bool, flag("Output", "Print one JSON object.", "--json")]
Open = Annotated[bool, flag("Output", "Open the page in a browser.", "--open")]
MapFile = Annotated[
    Path | None,
    option("Output", "Where to write the map; in maps/ by default.", "FILE.html", "--map"),
]
NoMap = Annotated[bool, flag("Output", "Write no map.", "--no-map")]
Tiles = Annotated[
    str | None, option("Output", "An optional base layer, as https://…/{z}/{x}/{y}.png.", "URL")
]
Datum = Annotated[
    str, option("Points", "wgs84 (default), gcj02 (Amap, Tencent) or bd09 (Baidu).", "NAME")
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same result.")]
MaxSnap = Annotated[
    float, option("Points", "How far from a road a point may be; 500 by default.", "METRES")
]
Kerb = Annotated[bool, flag("Points", "Stop and arrive on the door's side of the road.", "--kerb")]
Encoding = Annotated[
    str | None, option("Tables", "The table's encoding, if the detected one is wrong.", "NAME")
]
ColumnNames = Annotated[
    list[str] | None, option("Tables", "Name a column; repeatable.", "ROLE=HEADER", "--column")
]
_LANGUAGE = inspect.Parameter(
    "lang",
    inspect.Parameter.KEYWORD_ONLY,
    default=None,
    annotation=Annotated[
        str | None, option("Output", "The language of results and streets.", "|".join(languages()))
    ],
)


@dataclasses.dataclass(frozen=True)
class NetworkOptions:
    place: Annotated[
        str | None, option("Network", "A place to download through OSMnx, once.", "NAME")
    ] = None
    network: Annotated[
        Path | None,
        option("Network", "An .osm.pbf, .osm or .graphml file; Monaco by default.", "FILE"),
    ] = None
    refresh: Annotated[bool, flag("Network", "Download the place again.", "--refresh")] = False
    vehicle: Annotated[
        str | None, option("Network", "car (default), truck, bicycle or foot.", "NAME")
    ] = None

    def __post_init__(self) -> None:
        if self.place is not None and self.network is not None:
            raise InputError("--place and --network both name the network: give only one.")

    def router(self, drive_on: Any = None) -> "Router":
        """On the whole of the chosen network, with the default costs. It is loaded once."""
        return self._loader(drive_on)

    @functools.cached_property
    def _loader(self) -> "Callable[[Any], Router]":
        from cityroute.api.router import SAMPLE_CITY, Router

        if self.place is None:
            load = functools.partial(Router.from_file, self.network or SAMPLE_CITY)
        else:
            load = functools.partial(Router.from_place, self.place, refresh=self.refresh)
        return functools.cache(lambda side: load(vehicle=self.vehicle, drive_on=side))


@dataclasses.dataclass(frozen=True)
class CostOptions:
    profile: Annotated[Path | None, option("Costs", "Speeds and delays.", "FILE.toml")] = None
    straight: Annotated[str | None, _penalty("going straight on at a junction")] = None
    left: Annotated[str | None, _penalty("a left turn")] = None
    right: Annotated[str | None, _penalty("a right turn")] = None
    u_turn: Annotated[str | None, _penalty("a U-turn")] = None
    drive_on: Annotated[
        Side | None,
        option("Costs", "The driving side, if the detected one is wrong.", "left|right"),
    ] = None
    minimize: Annotated[
        Objective | None,
        option(
            "Costs",
            "Quickest or shortest. By default quickest, or calm for a bicycle.",
            "time|distance",
        ),
    ] = None
    depart: Annotated[
        str | None, option("Costs", "Local departure time, as 2026-03-02T08:30.", "TIME")
    ] = None
    avoid: Annotated[
        list[str] | None, option("Costs", "Any of motorway,toll,ferry,steps.", "KINDS")
    ] = None
    height: Annotated[str | None, option("Truck", "4 by default.", "METRES")] = None
    width: Annotated[str | None, option("Truck", "2.5 by default.", "METRES")] = None
    length: Annotated[str | None, option("Truck", "12 by default.", "METRES")] = None
    weight_t: Annotated[str | None, _tonnes("--weight", "--weight-t")] = None
    links: Annotated[
        list[Path] | None, option("Costs", "Speeds and closures of links; repeatable.", "FILE")
    ] = None
    overrides: Annotated[
        Path | None, option("Costs", "Movements to set or ban, and ways to close.", "FILE.csv")
    ] = None

    def departure(self, timezone: str | None = None) -> datetime | None:
        from cityroute.api.arguments import read_moment

        return read_moment(self.depart, "--depart", timezone)

    @property
    def side(self) -> str | None:
        return self.drive_on.value if self.drive_on else None

    def chooser(self, timezone: str | None = None) -> "Callable[[Router], Router]":
        """Check the options now, before a network is loaded, and apply them to a router later."""
        from cityroute.api.router import Profile, checked_avoid

        given = {kind: getattr(self, kind) for kind in ("straight", "left", "right", "u_turn")}
        penalties = {kind: _seconds(kind, text) for kind, text in given.items() if text is not None}
        loaded = Profile.load(self.profile) if self.profile else None
        (loaded or Profile()).replace(turns=penalties)
        size: dict[str, Any] = {"height_m": self.height, "width_m": self.width}
        size |= {"length_m": self.length, "weight_t": self.weight_t}
        avoid = checked_avoid(self.avoid or ())
        self.departure(timezone)
        language = chosen_language()

        def choose(router: "Router") -> "Router":
            router = router.with_language(language) if language else router
            router = router.with_profile((loaded or router.profile).replace(turns=penalties))
            router = router.with_avoid(*avoid).with_size(**size)
            if self.minimize:
                router = router.with_objective(self.minimize.value)
            for table in self.links or ():
                router = router.with_links(table)
            return router.with_overrides(self.overrides) if self.overrides else router

        return choose

    def router_maker(
        self, network: NetworkOptions, timezone: str | None = None
    ) -> "Callable[[], Router]":
        """Check the options now, and load the network when first called."""
        choose = self.chooser(timezone)
        return functools.cache(lambda: choose(network.router(self.side)))


@dataclasses.dataclass(frozen=True)
class PointOptions:
    datum: Datum = "wgs84"
    max_snap_m: MaxSnap = 500.0

    def __post_init__(self) -> None:
        from cityroute.api.arguments import checked_snap_limit
        from cityroute.base.datum import checked_datum

        checked_datum(self.datum)
        checked_snap_limit(self.max_snap_m)

    def locate(self, text: str, network: NetworkOptions, *, whole: bool = True) -> "Point":
        """Coordinates, a name or an address. Unless `whole`, it fetches no large place for that."""
        from cityroute.api.arguments import read_point
        from cityroute.api.place_routing import comes_whole, find_address

        def geocode(address: str) -> "Point":
            if network.place and not (whole or comes_whole(network.place)):
                return find_address(address, network.place, refresh=network.refresh)
            return find_address(address, network.router(), refresh=network.refresh)

        return read_point(text, "The point", self.datum, geocode)


@dataclasses.dataclass(frozen=True)
class TableOptions:
    """How to read any table of places."""

    encoding: Encoding = None
    column: ColumnNames = None
    crs: Annotated[
        str | None, option("Tables", "The system of projected coordinates.", "EPSG:N")
    ] = None
    timezone: Annotated[
        str | None,
        option("Tables", "The city's zone, to which UTC and Unix times are converted.", "NAME"),
    ] = None

    def reading(self, router: "Callable[[], Router]", datum: str) -> "Reading":
        from cityroute.api.tables import parse_names, reading_for

        choices = dataclasses.asdict(self)
        columns = parse_names(choices.pop("column") or ())
        return reading_for(router, columns=columns, datum=datum, **choices)


@dataclasses.dataclass(frozen=True)
class TimedOptions(TableOptions):
    """How to read a table that has times."""

    time_format: Annotated[
        str | None,
        option("Tables", "dmy or mdy; for numbers, hhmm, seconds, minutes, hours or days.", "NAME"),
    ] = None


@dataclasses.dataclass(frozen=True)
class TripOptions(TimedOptions):
    """How to read a table of trips."""

    zones: Annotated[
        Path | None, option("Tables", "The points or polygons whose ids are the ends.", "FILE")
    ] = None


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a group of options as one parameter, annotated with the group's class.

    Each such command also takes `--lang`, and runs in that language.
    """
    parameters = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {
        name: p.annotation
        for name, p in parameters.items()
        if dataclasses.is_dataclass(p.annotation)
    }
    flat = [
        member.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, parameter in sorted(parameters.items(), key=lambda item: item[0] in groups)
        for member in (
            inspect.signature(groups[name]).parameters.values() if name in groups else [parameter]
        )
    ]
    flat.append(_LANGUAGE)
    if "weight" in parameters:  # The command's own option keeps the name.
        other: Any = Annotated[str | None, _tonnes("--weight-t")]
        flat = [one.replace(annotation=other) if one.name == "weight_t" else one for one in flat]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        _check_files(values)
        _settle_vehicle(values)
        as_json, lang = values.get("as_json", False), values.pop("lang")
        for name, group in groups.items():
            values[name] = group(**{f.name: values.pop(f.name) for f in dataclasses.fields(group)})
        with (
            console.only_json(as_json),
            use_language("" if lang is None else checked_language(lang)),
        ):
            command(**values)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


def _settle_vehicle(values: dict[str, Any]) -> None:
    """A profile names its vehicle, so --vehicle need not."""
    if values.get("profile") and "vehicle" in values and values["vehicle"] is None:
        from cityroute.api.router import Profile

        values["vehicle"] = Profile.load(values["profile"]).vehicle


def _check_files(values: dict[str, Any]) -> None:
    """Refuse at once an output that cannot be written or is an input, and a page not in .html."""
    files = [
        (name, user_path(path))
        for name, value in values.items()
        for path in (value if isinstance(value, list) else [value])
        if isinstance(path, Path)
    ]
    for name, path in files:
        if name in _OUTPUTS:
            check_writable(path)
            check_not_inputs([path], [other for role, other in files if role not in _OUTPUTS])
        if name in _PAGES and path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"A {_PAGES[name]} is a web page, not {path}: end its name in .html.")


def check_not_inputs(outputs: list[Path], inputs: list[Path | None]) -> None:
    found = [user_path(path) for path in inputs if path and os.access(user_path(path), os.F_OK)]
    for path in outputs:
        if path.exists() and any(map(path.samefile, found)):
            raise InputError(f"{path} is an input, and would be overwritten: choose another name.")


def map_path(chosen: Path | None, no_map: bool, *words: object) -> Path | None:
    """Where a map goes: nowhere, to the user's path, or under `maps/` with a telling name."""
    if no_map:
        if chosen:
            raise InputError("--map and --no-map contradict each other: give only one.")
        return None
    name = "_".join(re.sub(r"[^\w.-]+", "-", str(word)).strip("-.")[:40] for word in words)
    check_writable(path := chosen or Path("maps", f"{name.lower()}.html"))
    return path


def _seconds(kind: str, text: str) -> float:
    if text.strip().lower() == "ban":
        return math.inf
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise InputError(f"--{kind.replace('_', '-')} is {text!r}: give seconds from 0 up, or ban.")
    return seconds
