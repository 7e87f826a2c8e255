"""Reading a link table: speeds, limits, factors, aversions, closures and capacities of links.

A row chooses its links by a way, by two nodes with or without a way, or by a polygon or a line. A
*step* is the part of a link between two consecutive OSM nodes, which is what a row of OSRM's
segment speed files names. A table from `Router.links()` is an *export*: see `edits`.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Unpack

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Bools, Floats, Int64s, any_by
from cityroute.base.errors import InputError
from cityroute.base.language import tr, trn
from cityroute.base.options import command, option
from cityroute.base.units import counted, distance
from cityroute.costs.changes import CONGESTED, LINK_TRAFFIC, LinkChanges, overridden
from cityroute.costs.edits import (
    RECORD_KEEPING,
    has_column,
    in_every_match,
    read_all,
    repeated_cells,
    warn_of_edits,
    warn_of_foreign_columns,
    warn_of_rows,
    warn_of_unread_conditions,
    with_id_kinds,
    without,
)
from cityroute.costs.hours import condition_of
from cityroute.costs.profile import allowed_range
from cityroute.network.links import edge_of
from cityroute.network.lookup import (
    LINK_ID,
    link_ids,
    links_under,
    runs_along_roads,
    steps,
    stretches,
)
from cityroute.network.model import Network
from cityroute.rules.vehicles import vehicle_named
from cityroute.sources.osm.osmnx_edges import EDGE_KEY, plain_edges, steps_along
from cityroute.tables.accounting import numbers, times_of_day
from cityroute.tables.columns import Clues, Column, Kind
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import SHAPE, flag
from cityroute.tables.reader import Chunk, Table, TableLike, open_table

log = logging.getLogger(__name__)

MOST_MATCHES = 10_000_000  # Pairs of a row and a link. Each takes some 150 bytes while read.
MOST_HOURS = 1000  # Distinct `hours` values. A speed for each quarter hour of a week needs 672.
FASTEST_KMH = 500.0
MOST_CAPACITY = 1e6  # Vehicles an hour. Models give so much to links that must never congest.
MOST_FACTOR = 1000.0  # The largest time factor or aversion. Its inverse is the smallest.
_LINE_TYPES = (shapely.GeometryType.LINESTRING, shapely.GeometryType.MULTILINESTRING)
_NEVER = ("closed", "off", "unknown")  # Valid opening hours that hold at no time.
_ROUNDING_S = 0.0051  # A time may have been rounded to hundredths of a second.
_MOST_BY_HAND = 20  # What holds for more rows than this is the work of a program, not a typist.

_OF_ROADS = ("speed_kmh", "time_s", "lanes", "capacity")  # What a roads table can change too.
_REPEATS_SPEED = "repeats_speed"  # A mark among a `Chunk`'s roles: an export's speed is unedited.

LinkExport = Callable[[Int64s, Sequence[LinkChanges]], pd.DataFrame]
"""Returns the rows of `Router.links()` for some links, once some further tables are applied."""

_DESCRIPTIVE = {  # The columns of an export that set nothing, and what to do instead.
    "name": "Names come from the map",
    "highway": "To change a link's speed, edit speed_kmh",
    "grade": "Grades come from the heights of the ground",
    "bridge": "To change it, use a roads table",
    "tunnel": "To change it, use a roads table",
    "length_m": "To change a link's time, edit time_s",
    "geometry": "A link table cannot move a road",
}


def _optional(
    role: str, kind: Kind, aliases: str, clues: Clues, place: int | None = None
) -> Column:
    return Column(role, kind, tuple(aliases.split()), False, bare_place=place, clues=clues)


def _factor(role: str, aliases: str, clues: Clues) -> Column:
    column = _optional(role, Kind.NUMBER, aliases, clues)
    return replace(column, minimum=1 / MOST_FACTOR, maximum=MOST_FACTOR)


def _within(role: str, low: float, high: float, *aliases: str) -> Column:
    return Column(role, Kind.NUMBER, aliases, required=False, minimum=low, maximum=high)


def _says_closed(cells: pd.Series) -> bool:
    return bool(cells.str.fullmatch("closed|blocked|shut|封闭|关闭|禁行", case=False).any())


def _is_flag(cells: pd.Series) -> bool:
    return bool(cells.str.lower().isin(["0", "1", *flag("closed").words]).all())


def _are_hours(cells: pd.Series) -> bool:
    """Whether cells hold times of day, or mostly days and spans of time such as "Mon 7-9"."""
    texts = [text for text in cells.unique()[:20] if not text.isdigit()]
    spans = sum(
        condition_of(text[:200].lower()) not in (None, "", "open", *_NEVER) for text in texts
    )
    return times_of_day(cells) or spans > len(texts) / 2


EFFECTS = (
    Column(
        "speed_kmh",
        Kind.NUMBER,
        ("speed_kph", "kmh", "kph", "速度", "车速"),
        required=False,
        fallbacks=("speed",),
        minimum=0,
        maximum=FASTEST_KMH,
        bare_place=2,
        clues=Clues(
            "speed mph kmh kph velocity 速度 车速 时速", never="max maximum limit", has_rivals=True
        ),
    ),
    Column(
        "max_speed_kmh",
        Kind.NUMBER,
        ("max_speed_", "限速"),
        required=False,
        minimum=1,
        maximum=FASTEST_KMH,
        clues=Clues("max_speed speed_limit limit 限速", never="height weight width length"),
    ),
    # A shapefile cuts names to ten letters.
    _factor("time_factor", "factor time_facto", Clues("factor multiplier 系数")),
    _factor("aversion", "", Clues("aversion")),
    replace(
        flag("closed", "close", "closure", "封闭"),
        clues=Clues(
            "closed closure blocked status 封闭 关闭 禁行 状态", _is_flag, suffices=_says_closed
        ),
    ),
    Column(
        "time_s",
        Kind.SECONDS,
        required=False,
        minimum=0,
        clues=Clues("travel_time duration 用时 行程时间", numbers, covered_by=("speed_kmh",)),
    ),
)
TRAFFIC = (
    _within("lanes", *allowed_range("lanes", ""), "车道数"),
    _within("capacity", 1, MOST_CAPACITY, "通行能力"),
    *(_within(key, *allowed_range("traffic", key)) for key in ("bpr_alpha", "bpr_beta")),
)
SETTINGS = tuple(column.role for column in (*EFFECTS, *TRAFFIC))
"""The roles that set something of a link, as against choosing it."""
LINK_COLUMNS = (
    _optional(
        "way", Kind.WHOLE, "way_id osm_way_id", Clues("osm_id way", covered_by=("from_node",))
    ),
    _optional(
        "from_node",
        Kind.WHOLE,
        "from_node_id from_osm_id start_node u",
        Clues("from_node from_id source fnode a_node 起点"),
        place=0,
    ),
    _optional("to_node", Kind.WHOLE, "to_node_id to_osm_id end_node v", Clues(), place=1),
    SHAPE,
    *EFFECTS,
    _optional(
        "hours",
        Kind.TEXT,
        "opening_hours when 时段",
        Clues(
            "hour period schedule day weekday 时段 小时 星期",
            suffices=_are_hours,
            never=f"lost per {RECORD_KEEPING}",
        ),
    ),
    *TRAFFIC,
)


def read_link_table(
    source: TableLike,
    network: Network,
    export: LinkExport,
    earlier: Sequence[LinkChanges] = (),
    before_roads: Callable[[], pd.DataFrame] | None = None,
    **reading: Unpack[Reading],
) -> LinkChanges:
    """Match the rows of a file or DataFrame to links, and log what they did and did not do.

    `export` describes the router that the table is for, and `earlier` has that router's tables.
    If it has a roads table, `before_roads` gives `Router.links()` as it was without.
    """
    reading |= Reading(centre=lambda: network.centre, fixed_names=True)
    table = open_table(plain_edges(source), with_id_kinds(LINK_COLUMNS, network), **reading)
    to_overrides = f"give that table to {option('overrides', python='with_overrides')}"
    # The links of a reach have the time to get to each, under the header of the time to drive it.
    of_reach = "time_s" in table.found and has_column(table, "point_id")
    not_a_link_time = "time_s is not used, since beside point_id it is the time to reach a link"
    if of_reach and table.found.keys() & set(SETTINGS) == {"time_s"}:
        raise InputError(
            f"{table.name} sets nothing: {not_a_link_time}. Add a column such as closed."
        )
    if table.found.keys().isdisjoint(column.role for column in EFFECTS):
        if has_column(table, "from_way", "delay_s", "banned"):
            raise InputError(
                f"{table.name} has movements, and sets nothing of links: {to_overrides}."
            )
        if table.found.keys().isdisjoint(LINK_TRAFFIC):
            raise InputError(
                f"{table.name} sets nothing: add one of the columns {', '.join(SETTINGS)}. "
                f"{_to_roads()}."
            )
    rows = read_all(table, ("time_s", *LINK_TRAFFIC))
    if of_reach:
        warn_of_rows(rows, rows.has("time_s"), not_a_link_time, "Delete that column")
        rows = without(rows, {"time_s": rows.has("time_s")})
    schedule, hours = _read_hours(rows)
    is_export = all(role in rows for role in LINK_ID) and has_column(table, "highway", "length_m")
    if is_export and before_roads and (changed := _on_changed_ways(rows, network)).any():
        # An export from before the roads table must not undo it with cells that nobody edited.
        stale = repeated_cells(rows, before_roads(), LINK_ID, _OF_ROADS)
        rows = without(rows, {role: changed & same for role, same in stale.items()})
    rows, is_new_road = _without_new_roads(rows, network)
    matches = _match_links(rows, network)
    _log_matches(rows, is_new_road, matches, network)
    one_way = "A row chooses one direction by its from_node and to_node"
    cures = dict.fromkeys(("delay_s", "banned"), f"It belongs to a movement: {to_overrides}")
    if "from_node" not in rows:
        cures |= dict.fromkeys(("direction", "方向"), one_way)
    warn_of_foreign_columns(table, rows, cures)
    warn_of_unread_conditions(table, rows, 'Give the dates under hours, as in "2026 Mar 02"')

    @cache
    def present() -> pd.DataFrame:
        links, member = np.unique(matches["link"], return_inverse=True)
        return export(links, ()).iloc[member]

    if is_export:
        rows = _compare_with_export(table, rows, matches, network, present)
    if "time_s" in rows:
        rows = _settle_times(rows, matches, network, present)
    effects = _effects(rows, matches, network, schedule)
    _warn_of_overridden_rows(rows, effects.sort_values("row", kind="stable"), hours)
    changes = _as_changes(_merge_steps(effects).sort_values("row"), hours, table.name)
    if (opens := (effects["closes"] == 0).to_numpy()).any():
        opening = effects[opens & present()["closed"].to_numpy()]
        _warn_of_lasting_closures(rows, opening, changes, export)
    for other in earlier:
        _log_replacements(other, changes)
    values = {**rows.values, "schedule": schedule}
    if has_column(table, "flow") and has_column(table, "free_time_s", "total_flow"):
        values[CONGESTED] = (rows.has("speed_kmh") | rows.has("time_s")) & (
            rows.get("closed", 0) == 0
        )
    if "geometry" in values:
        values["geometry"] = np.where(_by_shape(rows), rows["geometry"], np.array(None))
    kept = replace(rows, frame=pd.DataFrame(), values=values, as_written={})
    return changes._replace(rows=kept)


def rematched(changes: LinkChanges, old: Network, new: Network) -> LinkChanges:
    """Return a link table of the network `old` as one of `new`, which has other roads.

    A user's rows are matched again, so a row for a zone covers the new roads in it. A table that
    the program made has no rows, and follows its links by id.
    """
    if (rows := changes.rows) is None:
        pieces = _match_ids(new, link_ids(old, changes.link)).sort_values("row", kind="stable")
        row, link = pieces["row"].to_numpy(), pieces["link"].to_numpy()
        columns = (column[row] for column in changes.columns[1:])
        return LinkChanges._make(
            [changes.hours, changes.schedule[row], link, *columns, changes.name, None, None]
        )
    stale = rows.has(_REPEATS_SPEED) & _on_changed_ways(rows, new)
    rows = without(rows, {"speed_kmh": stale})
    effects = _merge_steps(_effects(rows, _match_links(rows, new), new, rows["schedule"]))
    again = _as_changes(effects.sort_values("row"), np.array(changes.hours), changes.name)
    return again._replace(rows=rows)


def repeats_export(
    source: TableLike, network: Network, exported: pd.DataFrame, **reading: Unpack[Reading]
) -> bool:
    """Whether a table only repeats the speeds, times and closures in rows of `Router.links()`."""
    reading |= Reading(centre=lambda: network.centre, quiet=True)
    rows = open_table(source, with_id_kinds(LINK_COLUMNS, network), **reading).read()
    if not rows.ok.all() or not all(rows.has(role).all() for role in LINK_ID):
        return False
    same = repeated_cells(rows, exported, LINK_ID, SETTINGS)
    return not any((rows.has(role) & ~same.get(role, np.False_)).any() for role in SETTINGS)


def _to_roads() -> str:
    names = dict.fromkeys(option(key, python="with_roads") for key in ("roads", "compare_roads"))
    return f"To add or change roads, give the table to {' or '.join(names)}"


def _as_changes(effects: pd.DataFrame, hours: Array, name: str = "") -> LinkChanges:
    columns = (effects[field].to_numpy(copy=True) for field in LinkChanges._fields[1:8])
    traffic = effects[list(LINK_TRAFFIC)].to_numpy(np.float64)
    return LinkChanges._make(
        [hours.tolist(), *columns, name, None if np.isnan(traffic).all() else traffic, None]
    )


def _on_changed_ways(rows: Chunk, network: Network) -> Bools:
    """Mark the rows that name a way which a roads table has changed."""
    changed = network.shown_ids("way", np.array(list(network.changed_ways), np.int64))
    return np.asarray(pd.Series(rows.get("way", 0)).isin(changed) & rows.has("way"))


def _has_effect(rows: Chunk) -> Bools:
    return np.asarray(np.any([rows.has(role) for role in SETTINGS], axis=0))


def _by_shape(rows: Chunk) -> Bools:
    return _has_effect(rows) & ~rows.has("way") & ~rows.has("from_node")


def _without_new_roads(rows: Chunk, network: Network) -> tuple[Chunk, Bools]:
    """Empty the rows that seem to draw a new road, and warn of them. Return a mask of them too.

    Such a row has a line that runs along no road, with a speed, lanes or a capacity. A line that
    only closes, limits or slows the roads that it crosses is a cordon, and stays.
    """
    shapes = rows.get("geometry", None)
    describes = (rows.get("speed_kmh", 0) > 0) | rows.has("lanes") | rows.has("capacity")
    is_line = np.isin(shapely.get_type_id(shapes), _LINE_TYPES)
    is_new = _by_shape(rows) & is_line & describes & ~(rows.get("closed", 0) > 0)
    if is_new.any():
        is_new[is_new] = ~runs_along_roads(network, shapes[is_new])
        fault = "a line that runs along no road is not used, since a link table adds none"
        warn_of_rows(rows, is_new, fault, _to_roads())
    return without(rows, dict.fromkeys(SETTINGS, is_new)), is_new


def _read_hours(rows: Chunk) -> tuple[Array, Array]:
    """Return each row's index into the distinct `hours` values, and those values as conditions."""
    spelling, texts = pd.factorize(rows.get("hours", ""))
    if len(texts) > MOST_HOURS:
        raise InputError(
            f"{rows.table} has {len(texts):,} different hours: give at most {MOST_HOURS:,}."
        )
    conditions = [condition_of(text) for text in texts]
    if None in conditions:
        bad = conditions.index(None)
        raise InputError(
            f"{rows.where(np.argmax(spelling == bad).item())}: {texts[bad]!r:.60} is no time: give "
            'days and times of a 24-hour clock, such as "Mo-Fr 07:00-09:00" or "2026 Mar 02".'
        )
    schedule, hours = pd.factorize(np.array(conditions, object))
    never = np.array([one.lower() in _NEVER for one in hours], np.bool_)
    cure = 'Give the times at which the row holds, such as "Mo-Fr 07:00-09:00"'
    warn_of_rows(rows, never[schedule[spelling]], "these hours never hold", cure)
    return schedule[spelling], hours


def _match_links(rows: Chunk, network: Network) -> pd.DataFrame:
    """Return a frame with a `row` and a `link` for each link that a row with an effect chooses.

    Where a row chooses only a step, `step` numbers it and `share` is its share of the link's
    length. For a whole link they are -1 and 1. `is_piece` marks the matches that make up one
    stretch between them, as the pieces of a split link do.
    """
    way, start, stop = (rows.has(role) for role in LINK_ID)
    shapes, has_effect, by_shape = rows.get("geometry", None), _has_effect(rows), _by_shape(rows)
    for row in np.flatnonzero(
        has_effect & (start != stop) | by_shape & (shapely.get_dimensions(shapes) < 1)
    )[:1].tolist():
        raise InputError(
            f"{rows.where(row)} chooses no links: give a way, a from_node with a to_node, "
            "or a polygon or line as its geometry."
        )
    links, whole = np.flatnonzero(network.link_drivable), _whole_links(network)
    ids = pd.DataFrame({role: rows.get(role, 0) for role in LINK_ID}).reset_index(names="row")

    def join(chosen: Bools, keys: list[str], known: pd.DataFrame) -> pd.DataFrame:
        return ids.loc[chosen, ["row", *keys]].merge(known, on=keys).drop(columns=LINK_ID)

    by_way = has_effect & way & ~start
    _check_size(rows, whole["way"].value_counts().reindex(ids.loc[by_way, "way"]).sum())
    found = [join(by_way, ["way"], whole)]
    by_id, by_nodes = has_effect & start & way, has_effect & start & ~way
    found.append(_match_ids(network, ids.loc[by_id, LINK_ID], whole))
    if by_nodes.any() and set(EDGE_KEY) <= set(rows.frame.columns):
        ends = ids.loc[by_nodes, ["row", *LINK_ID[1:]]]
        found.append(steps_along(network, links, ends, shapes))
        by_nodes[found[-1]["row"]] = False
    if by_nodes.any():  # Two nodes name a step, as in OSRM's files, or else a whole link.
        found.append(join(by_nodes, LINK_ID[1:], steps(network, links)))
        by_nodes[found[-1]["row"]] = False
        found.append(join(by_nodes, LINK_ID[1:], whole))
        by_nodes[found[-1]["row"]] = False
        if network.added_nodes:
            found.append(_match_stretches(network, ids.loc[by_nodes, LINK_ID[1:]]))
    for shape, link in links_under(network, np.where(by_shape, shapes, np.array(None))):
        found.append(pd.DataFrame({"row": shape, "link": link, "share": 1.0, "step": -1}))
        _check_size(rows, sum(map(len, found)))
    matches = pd.concat(found, ignore_index=True)
    return matches.assign(is_piece=matches["is_piece"].eq(True))


def _whole_links(network: Network) -> pd.DataFrame:
    links = np.flatnonzero(network.link_drivable)
    return link_ids(network, links).assign(link=links, share=1.0, step=-1, is_piece=False)


def _match_ids(
    network: Network, ids: pd.DataFrame, whole: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Match rows of `LINK_ID` to the link with that id, or else to that stretch of the way."""
    known = _whole_links(network) if whole is None else whole
    exact = ids.reset_index(names="row").merge(known, on=LINK_ID).drop(columns=LINK_ID)
    others = ids.drop(index=exact["row"])
    return pd.concat([exact, _match_stretches(network, others)]) if len(others) else exact


def _match_stretches(network: Network, ids: pd.DataFrame) -> pd.DataFrame:
    """Match rows to the drivable links of their `stretches`, or to steps of those not all in it."""
    found = stretches(network, ids)[["row", "link", "share", "step"]]
    found = found[network.link_drivable[found["link"]]]
    segments = np.diff(network.edges.first_point)[edge_of(found["link"].to_numpy())] - 1
    is_whole = found.groupby(["row", "link"])["step"].transform("size") == segments
    whole = found[is_whole].drop_duplicates(["row", "link"]).assign(share=1.0, step=-1)
    return pd.concat([whole, found[~is_whole]]).assign(is_piece=True)


def _check_size(rows: Chunk, matches: float) -> None:
    """Refuse a table with more than `MOST_MATCHES` pairs of a row and a link."""
    if matches > MOST_MATCHES:
        raise InputError(
            f"The rows of {rows.table} choose over {MOST_MATCHES:,} links between them: "
            "merge those that choose the same ones."
        )


def _compare_with_export(
    table: Table,
    rows: Chunk,
    matches: pd.DataFrame,
    network: Network,
    present: Callable[[], pd.DataFrame],
) -> Chunk:
    """Warn of an export's edits that have no effect, and empty its unedited lanes and capacities.

    So a capacity that was left alone follows the lanes that were edited beside it. `present` gives
    the router's own export, with a row for each match.
    """
    row = matches["row"].to_numpy()
    names_link = rows.has("from_node")[row]
    if not names_link.any():
        return rows
    # A link that a roads table split or changed is bound to differ from an earlier export.
    as_exported = names_link & ~matches["is_piece"].to_numpy()
    as_exported &= ~_on_changed_ways(rows, network)[row]
    own = present()
    warn_of_edits(
        table, rows, row[as_exported], own[as_exported], _DESCRIPTIVE, network.translations
    )

    def unedited(role: str) -> Bools:
        same = np.isclose(rows.get(role, np.nan)[row], own[role], 0, 1e-3)
        return in_every_match(rows, row, same & names_link)

    if (vehicle := vehicle_named(network.vehicle)).name != "car":
        # An edit changes the speed or the time. Another vehicle's export differs in both.
        quicker = rows.get("speed_kmh", np.nan)[row] > 1.01 * own["speed_kmh"].to_numpy()
        quicker &= ~(rows.get("time_s", np.nan)[row] >= 0.99 * own["time_s"].to_numpy())
        if quicker.sum() > max(_MOST_BY_HAND, len(row) / 10):
            warn_of_rows(
                rows,
                in_every_match(rows, row, quicker),
                f"speed_kmh makes {vehicle.plural} quicker, as an export for cars would",
                f"If it is one, export again with {option('vehicle', vehicle.name)}",
            )
    mark = {_REPEATS_SPEED: unedited("speed_kmh")}
    rows = replace(rows, values={**rows.values, **mark}, given={**rows.given, **mark})
    return without(rows, {role: unedited(role) for role in ("lanes", "capacity")})


def _settle_times(
    rows: Chunk, matches: pd.DataFrame, network: Network, present: Callable[[], pd.DataFrame]
) -> Chunk:
    """Empty each `time_s` that does not decide its row's speed, and warn if it was meant to.

    A row's `time_s` decides the speed if it differs from the link's present time, while its
    `speed_kmh` is empty or is the present speed. If both differ, `speed_kmh` decides. `present`
    gives the router's own export, with a row for each match.
    """
    row = matches["row"].to_numpy()
    cure = "A time is that of one link: give its way, from_node and to_node, or a speed_kmh"
    names_link = rows.has("from_node")[row]
    vague = in_every_match(rows, row, ~names_link) & rows.has("time_s")
    warn_of_rows(rows, vague, "time_s is not used", cure)
    if not names_link.any():
        return without(rows, {"time_s": ~rows.has("from_node")})

    matches, own, row = matches[names_link], present()[names_link], row[names_link]
    time_s, given_kmh = (rows.get(role, np.nan)[row] for role in ("time_s", "speed_kmh"))
    length_m = _lengths_m(matches, network)
    # If every time has at most one decimal, they were rounded to tenths.
    is_coarse = len(row) > _MOST_BY_HAND and np.allclose(time_s, time_s.round(1), 0, 1e-9, True)
    rounding_s = 10 * _ROUNDING_S if is_coarse and "speed_kmh" in rows else _ROUNDING_S
    changed = np.abs(time_s - _chosen_part(matches, own["time_s"].to_numpy())) > rounding_s
    with np.errstate(divide="ignore", invalid="ignore"):
        disagree = ~(np.abs(time_s - 3.6 * length_m / given_kmh) <= rounding_s + 1e-3 * time_s)
        implied_kmh = 3.6 * length_m / time_s
    edited = in_every_match(rows, row, changed & disagree)
    other_speed = in_every_match(rows, row, np.abs(given_kmh / own["speed_kmh"] - 1) > 1e-3)
    cure = "To use time_s, empty speed_kmh"
    warn_of_rows(rows, edited & other_speed, "time_s disagrees with speed_kmh, which is used", cure)
    edited &= ~other_speed
    impossible = edited & any_by(row, ~(implied_kmh <= FASTEST_KMH), len(rows))
    fault = f"time_s is not used, as it would mean over {FASTEST_KMH:.0f} km/h"
    warn_of_rows(rows, impossible, fault, "Give it in seconds")
    return without(rows, {"time_s": ~edited | impossible})


def _chosen_part(matches: pd.DataFrame, of_links: Floats) -> Floats:
    """Return the share of its link's length or time that each match has, or its whole stretch's."""
    own, row = matches["share"].to_numpy() * of_links, matches["row"].to_numpy()
    return np.asarray(np.where(matches["is_piece"], np.bincount(row, own)[row], own))


def _lengths_m(matches: pd.DataFrame, network: Network) -> Floats:
    return _chosen_part(matches, network.edges.length_m[edge_of(matches["link"].to_numpy())])


def _effects(rows: Chunk, matches: pd.DataFrame, network: Network, schedule: Array) -> pd.DataFrame:
    """Return the matches with what each does to a whole link, in the terms of `LinkChanges`.

    A `time_s` outranks a speed. A speed of 0 closes the link, as it does in OSRM.
    """
    row = matches["row"].to_numpy()
    by_time = 3.6 * _lengths_m(matches, network) / rows.get("time_s", np.nan)[row]
    speed_kmh = np.where(np.isnan(by_time), rows.get("speed_kmh", np.nan)[row], by_time)
    factor, moves = rows.get("time_factor", 1.0)[row], speed_kmh > 0
    return matches.assign(
        schedule=schedule[row],
        pace_factor=np.where(moves, 0, factor),
        added_pace=factor * 3.6 / np.where(moves, speed_kmh, np.inf),
        min_pace=3.6 / rows.get("max_speed_kmh", np.inf)[row],
        aversion=rows.get("aversion", 1.0)[row],
        closes=np.where(speed_kmh == 0, 1, rows.get("closed", np.nan)[row]),
        **{role: rows.get(role, np.nan)[row] for role in LINK_TRAFFIC},
    )


def _merge_steps(effects: pd.DataFrame) -> pd.DataFrame:
    """Merge the rows for steps of one link at the same hours into one row for that link.

    Paces and aversions are averaged by length, and steps with no row count as unchanged. The lowest
    speed limit and capacity, and any closure, hold for the whole link. Of several rows for one
    step, the last counts.
    """
    is_part = effects["share"] < 1
    parts = effects[is_part].sort_values("row").drop_duplicates(["schedule", "step"], keep="last")
    neutral = pd.Series({"pace_factor": 1.0, "added_pace": 0.0, "aversion": 1.0})
    names = list(neutral.index)
    parts[names] = (parts[names] - neutral).mul(parts["share"], axis=0)
    aggregations = {
        **dict.fromkeys(("row", "min_pace", "closes"), "max"),
        **dict.fromkeys(names, "sum"),
        **dict.fromkeys(LINK_TRAFFIC, "min"),
    }
    parts = parts.groupby(["schedule", "link"], as_index=False).agg(aggregations)
    parts[names] = (parts[names] + neutral).clip(lower=0)
    return pd.concat([effects[~is_part], parts])


def _warn_of_overridden_rows(rows: Chunk, effects: pd.DataFrame, hours: Array) -> None:
    """Warn of the rows whose every effect later rows replace. `effects` is in order of row."""
    link, step = effects["link"].to_numpy(np.int64), effects["step"].to_numpy(np.int64)
    changes, whole = _as_changes(effects, hours), (effects["share"] >= 1).to_numpy()
    lost = overridden(link * len(hours) + changes.schedule, changes, whole)
    if not whole.all():
        lost |= overridden(step * len(hours) + changes.schedule, changes, ~whole)
    faulty = in_every_match(rows, effects["row"].to_numpy(), lost)
    fault = "a later row for the same links overrides all that is set"
    warn_of_rows(rows, faulty, fault, "Rows apply in order: delete or move one of them")


def _log_replacements(earlier: LinkChanges, later: LinkChanges) -> None:
    """Say on how many links a table replaces an earlier one's effects, and warn if that is all."""
    schedule, hours = pd.factorize(np.array([*earlier.hours, *later.hours], object))
    when = np.r_[schedule[earlier.schedule], schedule[len(earlier.hours) + later.schedule]]
    joined = map(np.concatenate, zip(earlier.columns, later.columns, strict=True))
    both = LinkChanges._make([hours.tolist(), when, *joined, "", None, None])
    is_later = np.arange(len(when)) >= len(earlier.link)
    lost = overridden(both.link * len(hours) + when, both, is_later)[~is_later]
    if lost.any():
        log.log(
            logging.WARNING if lost.all() else logging.INFO,
            "%s: this overrides %s an earlier table%s set, on %s. Tables apply in order.",
            later.name,
            "all that" if lost.all() else "what",
            f" ({earlier.name})" if earlier.name not in ("", later.name) else "",
            counted(len(np.unique(earlier.link[lost])), "link"),
        )


def _warn_of_lasting_closures(
    rows: Chunk, opening: pd.DataFrame, changes: LinkChanges, export: LinkExport
) -> None:
    """Warn of the matches in `opening` whose link the map, or the avoiding of its kind, closes."""
    if len(opening):
        links, member = np.unique(opening["link"], return_inverse=True)
        opened = changes._replace(hours=[""] * len(changes.hours), closes=0 * changes.aversion)
        lasts = export(links, [opened])["closed"].to_numpy()[member]
        warn_of_rows(
            rows,
            any_by(opening["row"].to_numpy(), lasts, len(rows)),
            "closed is no, but the link stays closed",
            f"A table cannot open what the map or {option('avoid', python='with_avoid')} closes",
        )


def _log_matches(rows: Chunk, is_new_road: Bools, matches: pd.DataFrame, network: Network) -> None:
    """Log what the table matched, and warn of rows that matched no road and drew no new one."""
    has_effect = _has_effect(rows)
    links = np.flatnonzero(np.bincount(matches["link"]))
    matched = any_by(matches["row"].to_numpy(), np.ones(len(matches), np.bool_), len(rows))
    summary = tr(
        "{table}: {rows} matched {links} ({length}, each direction counted).",
        table=rows.table,
        rows=trn("{count} row", "{count} rows", matched.sum()),
        links=trn("{count} link", "{count} links", len(links)),
        length=distance(network.edges.length_m[edge_of(links)].sum()),
    )
    log.info("%s", summary)
    if len(rows) and not (has_effect | is_new_road).any():
        roles = " or ".join(role for role in SETTINGS if role in rows)
        log.warning("%s changes nothing: no row has a value for %s.", rows.table, roles)
    zones = (shapely.get_dimensions(rows.get("geometry", None)) == 2) & ~rows.has("way")
    if (zones & (rows.get("speed_kmh", 0) > 0)).any():
        log.info("speed_kmh also quickens a zone's slower streets. For a limit, use max_speed_kmh.")
    if len(missed := rows.rows[has_effect & ~matched].tolist()):
        log.warning(
            "%s: %s matched no road (row %s%s). Check ids and directions against "
            "%s, and that shapes lie on the network.",
            rows.table,
            counted(len(missed), "row"),
            ", ".join(map(str, missed[:5])),
            ", …" * (len(missed) > 5),
            command("export", python="Router.links()"),
        )
