"""The options that commands share, declared once as groups."""

import contextlib
import dataclasses
import functools
import inspect
import logging
import math
from collections.abc import Callable, Iterator
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from cityroute.base.errors import InputError
from cityroute.base.language import checked_language, chosen_language, languages, use_language
from cityroute.base.options import spelled_as
from cityroute.cli import console, invocation

if TYPE_CHECKING:
    from cityroute.api.options import ReadOptions
    from cityroute.api.router import Router
    from cityroute.api.tables import Reading
    from cityroute.base.geodesy import Point

CommandFunction = Callable[..., None]

log = logging.getLogger(__name__)


class Objective(StrEnum):
    time = "time"
    distance = "distance"


class Side(StrEnum):
    left = "left"
    right = "right"


def option(panel: str | None, text: str, metavar: str, *names: str) -> Any:
    """Declare an option that takes a value. `panel` is its heading in `--help`, and `text` its
    help.
    """
    return typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


def flag(panel: str | None, text: str, name: str) -> Any:
    """Declare an option that takes no value."""
    return option(panel, text, "", name)


def _penalty(manoeuvre: str) -> Any:
    return option("Costs", f"The price of {manoeuvre}.", "SECONDS|ban")


def _tonnes(*names: str) -> Any:
    return option("Truck", "Laden; 18 by default.", "TONNES", *names)


Title = Annotated[str | None, option("Output", "The heading of the report.", "TEXT")]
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
Scheduler = Annotated[
    str | None, option("Scale", "Run on the Dask cluster at tcp://HOST:8786.", "ADDRESS")
]
Encoding = Annotated[
    str | None, option("Tables", "The table's encoding, if the detected one is wrong.", "NAME")
]
ColumnNames = Annotated[
    list[str] | None,
    option(
        "Tables", "Name a column, such as lat or zone_id; repeatable.", "ROLE=HEADER", "--column"
    ),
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
    """Which network to load, and for which vehicle."""

    place: Annotated[
        str | None, option("Network", "A place to download through OSMnx, once.", "NAME")
    ] = None
    network: Annotated[
        Path | None,
        option("Network", "OSM, GraphML, a layer of lines or GMNS; Monaco by default.", "FILE"),
    ] = None
    roads: Annotated[
        list[Path] | None,
        option("Network", "Roads to add or change, and signals to set; repeatable.", "FILE"),
    ] = None
    road_column: Annotated[
        list[str] | None,
        option("Network", "Name a layer's column, such as oneway; repeatable.", "ROLE=HEADER"),
    ] = None
    road_code: Annotated[
        list[str] | None,
        option("Network", "What its codes mean, as oneway:1=yes,2=-1.", "ROLE:CODE=MEANING"),
    ] = None
    road_crs: Annotated[
        str | None, option("Network", "Its system if it names none; or gcj02 or bd09.", "EPSG:N")
    ] = None
    road_encoding: Annotated[
        str | None, option("Network", "Its encoding, if the detected one is wrong.", "NAME")
    ] = None
    refresh: Annotated[bool, flag("Network", "Download the place again.", "--refresh")] = False
    vehicle: Annotated[
        str | None, option("Network", "car (default), truck, bicycle or foot.", "NAME")
    ] = None

    def __post_init__(self) -> None:
        if self.place is not None and self.network is not None:
            raise InputError("--place and --network both name the network: give only one.")
        if self.refresh and self.place is None:
            log.warning(
                "--refresh fetches no roads without --place; it only asks again for addresses."
            )

    def take_refresh(self) -> bool:
        """Return whether to download the place again: true once at most, however often it loads."""
        return next(self._refreshes, False)

    @functools.cached_property
    def _refreshes(self) -> "Iterator[bool]":
        return iter([self.refresh])

    def router(self, drive_on: Any = None) -> "Router":
        """A router on the whole network, with the default costs. It is loaded only once."""
        return self._loader(drive_on)

    @functools.cached_property
    def _loader(self) -> "Callable[[Any], Router]":
        from cityroute.api.router import SAMPLE_CITY, Router

        def load(side: Any) -> "Router":
            if self.network is not None:
                idle = bool(self.roads) and not self._has_own_network
                with self._road_options(idle=idle) as given:
                    return Router.from_roads(
                        self.network, vehicle=self.vehicle, drive_on=side, **given
                    )
            if self.place is None:
                return Router.from_file(SAMPLE_CITY, vehicle=self.vehicle, drive_on=side)
            refresh = self.take_refresh()
            return Router.from_place(
                self.place, refresh=refresh, vehicle=self.vehicle, drive_on=side
            )

        return functools.cache(
            lambda side: functools.reduce(self.add_roads, self.roads or (), load(side))
        )

    def add_roads(self, router: "Router", table: Path) -> "Router":
        """Apply a roads table. The `--road-…` options are for it, unless the network needs them."""
        with self._road_options(idle=self._has_own_network) as given:
            return router.with_roads(table, **given)

    @property
    def _has_own_network(self) -> bool:
        from cityroute.api.networks import is_own_network

        return self.network is not None and is_own_network(self.network)

    @contextlib.contextmanager
    def _road_options(self, *, idle: bool) -> "Iterator[dict[str, Any]]":
        """Yield the `--road-…` options as keywords, unless `idle`, and name them in messages."""
        from cityroute.api.networks import parse_codes

        system = (self.road_crs or "").lower().replace("-", "")
        is_datum = system in ("gcj02", "bd09")
        flags = {"columns": "road_column", "encoding": "road_encoding"}
        with spelled_as(**flags, crs="road_crs", datum="road_crs"):
            given: dict[str, Any] = {
                "codes": parse_codes(self.road_code or []),
                "crs": None if is_datum else self.road_crs,
                "datum": system if is_datum else "wgs84",
                "encoding": self.road_encoding,
            }
            if self.road_column:  # Importing the table reader would slow every other command.
                from cityroute.api.tables import parse_names

                given["columns"] = parse_names(self.road_column)
            yield {} if idle else given


@dataclasses.dataclass(frozen=True)
class CostOptions:
    """Everything that changes what a route costs, including the time of departure."""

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
    elevation: Annotated[
        Path | None, option("Costs", "Heights, for slopes: a GeoTIFF or an SRTM .hgt.", "FILE")
    ] = None
    links: Annotated[
        list[Path] | None, option("Costs", "Speeds and closures of links; repeatable.", "FILE")
    ] = None
    overrides: Annotated[
        list[Path] | None,
        option("Costs", "Movements to set or ban, and ways to close; repeatable.", "FILE.csv"),
    ] = None

    def departure(self, timezone: str | None = None) -> datetime | None:
        """`--depart` as local time. Given the city's `timezone`, a time in another is converted."""
        from cityroute.api.arguments import read_moment

        return read_moment(self.depart, "--depart", timezone)

    @property
    def side(self) -> str | None:
        return self.drive_on.value if self.drive_on else None

    def chooser(self, timezone: str | None = None) -> "Callable[[Router], Router]":
        """Check the options now, and return a function that applies them to a router later."""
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
            if self.elevation:
                router = router.with_elevation(self.elevation)
            if self.minimize:
                router = router.with_objective(self.minimize.value)
            for table in self.links or ():
                router = router.with_links(table)
            for table in self.overrides or ():
                router = router.with_overrides(table)
            return router

        return choose

    def router_maker(
        self, network: NetworkOptions, timezone: str | None = None
    ) -> "Callable[[], Router]":
        """Check the options now, and return a function that loads the router when first called."""
        choose = self.chooser(timezone)
        return functools.cache(lambda: choose(network.router(self.side)))


@dataclasses.dataclass(frozen=True)
class CompareOptions:
    """The scenario to compare with the base: the base's options, and then these files."""

    compare: Annotated[
        list[Path] | None,
        option("Compare", "A profile, table, GeoPackage or other network; repeatable.", "FILE"),
    ] = None
    compare_roads: Annotated[
        list[Path] | None,
        option("Compare", "Roads to add or change in the scenario; repeatable.", "FILE"),
    ] = None

    @property
    def files(self) -> list[Path]:
        return [*(self.compare_roads or ()), *(self.compare or ())]

    def changer(
        self, network: NetworkOptions, costs: CostOptions, timezone: str | None = None
    ) -> "Callable[[Router], Router] | None":
        """Check the files now, and return a function from the base to the scenario, if any."""
        if not self.files:
            return None
        from cityroute.api.scenarios import changed_by

        def load(path: Path) -> "Router":
            other = dataclasses.replace(network, place=None, network=path, refresh=False)
            return costs.router_maker(other, timezone)()

        return changed_by(
            *self.compare or (),
            roads=self.compare_roads or (),
            network=network.network,
            load=load,
            add_roads=network.add_roads,
        )


@dataclasses.dataclass(frozen=True)
class PointOptions:
    """How points are read and snapped to roads."""

    datum: Datum = "wgs84"
    max_snap_m: MaxSnap = 500.0

    def __post_init__(self) -> None:
        from cityroute.api.arguments import checked_snap_limit
        from cityroute.base.datum import checked_datum

        checked_datum(self.datum)
        checked_snap_limit(self.max_snap_m)

    def locate(self, text: str, network: NetworkOptions, *, whole: bool = True) -> "Point":
        """The point that some text stands for: coordinates, a name or an address.

        With `whole=False`, a large `--place` is not downloaded just to look for a name in it.
        """
        import numpy as np

        from cityroute.api.arguments import read_point, warn_if_datum_is_idle
        from cityroute.api.place_routing import find_address, is_place_fetched_whole

        def geocode(address: str) -> "Point":
            if network.place and not (whole or is_place_fetched_whole(network.place)):
                return find_address(address, network.place, refresh=network.refresh)
            return find_address(address, network.router(), refresh=network.refresh)

        point = read_point(text, "The point", self.datum, geocode)
        warn_if_datum_is_idle(self.datum, np.array([point]))
        return point


@dataclasses.dataclass(frozen=True)
class TableOptions:
    """How to read a table: the command line's form of `ReadOptions`."""

    encoding: Encoding = None
    column: ColumnNames = None
    crs: Annotated[
        str | None, option("Tables", "The system of projected coordinates.", "EPSG:N")
    ] = None
    timezone: Annotated[
        str | None,
        option("Tables", "The city's zone, to which UTC and Unix times are converted.", "NAME"),
    ] = None
    time_format: Annotated[
        str | None,
        option("Tables", "dmy or mdy; for numbers, hhmm, seconds, minutes, hours or days.", "NAME"),
    ] = None
    zones: Annotated[
        Path | None, option("Tables", "The points or polygons whose ids are the ends.", "FILE")
    ] = None

    def keywords(self, datum: str) -> "ReadOptions":
        """These options as the keywords that Python's methods take."""
        from cityroute.api.tables import parse_names

        given = dataclasses.asdict(self) | {"datum": datum}
        given["columns"] = parse_names(given.pop("column") or ())
        return cast("ReadOptions", given)

    def reading(self, router: "Callable[[], Router]", datum: str) -> "Reading":
        """These options for the table reader, which calls `router` only if it needs the network."""
        from cityroute.api.tables import reading_for

        return reading_for(router, **self.keywords(datum))


def names_in(*groups: Any) -> list[str]:
    """The names of the parameters that some groups of options stand for."""
    return [field.name for group in groups for field in dataclasses.fields(group)]


def without(*names: str) -> Callable[[CommandFunction], CommandFunction]:
    """Leave out of a `grouped` command those options of its groups that it has no use for."""

    def narrow(run: Any) -> Any:
        kept = [one for one in run.__signature__.parameters.values() if one.name not in names]
        run.__signature__ = inspect.Signature(kept)
        return run

    return narrow


def grouped(command: CommandFunction) -> CommandFunction:
    """Let a command take a group of options as one parameter, annotated with the group's class.

    Each such command also takes `--lang`, runs in that language, and has its options and files
    checked by `invocation.check_options`.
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
    if "weight" in parameters:  # `access --weight` is a column, so a truck's is only `--weight-t`.
        other: Any = Annotated[str | None, _tonnes("--weight-t")]
        flat = [one.replace(annotation=other) if one.name == "weight_t" else one for one in flat]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        lang = values.pop("lang")
        with (
            console.only_json(values.get("as_json", False)),
            use_language("" if lang is None else checked_language(lang)),
        ):
            invocation.check_options(values)
            _settle_vehicle(values)
            for name, group in groups.items():
                values[name] = group(**{n: values.pop(n) for n in names_in(group) if n in values})
            command(**values)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


def _settle_vehicle(values: dict[str, Any]) -> None:
    """Take the vehicle from `--profile`, which names one, unless `--vehicle` was given."""
    if values.get("profile") and "vehicle" in values and values["vehicle"] is None:
        from cityroute.api.router import Profile

        values["vehicle"] = Profile.load(values["profile"]).vehicle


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
