"""Reading a link table: speeds, limits, time factors, aversions and closures for chosen links.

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
from cityroute.costs.changes import LinkChanges, overridden
from cityroute.costs.edits import (
    has_column,
    in_every_match,
    warn_of_edits,
    warn_of_foreign_columns,
    warn_of_rows,
)
from cityroute.costs.hours import condition_of
from cityroute.network.links import edge_of
from cityroute.network.lookup import LINK_ID, link_ids, links_under, steps
from cityroute.network.model import Network
from cityroute.tables.accounting import numbers, times_of_day
from cityroute.tables.columns import Clues, Column, Kind
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import SHAPE, flag
from cityroute.tables.reader import Chunk, Table, TableLike, open_table

log = logging.getLogger(__name__)

MOST_MATCHES = 10_000_000  # Pairs of a row and a link. Each takes some 150 bytes while read.
MOST_HOURS = 1000  # Distinct `hours` values. A speed for each quarter hour of a week needs 672.
FASTEST_KMH = 500.0
MOST_FACTOR = 1000.0  # The largest time factor or aversion. Its inverse is the smallest.
_NEVER = ("closed", "off", "unknown")  # Valid opening hours that hold at no time.
_ROUNDING_S = 0.0051  # A time may have been rounded to hundredths of a second.

LinkExport = Callable[[Int64s, Sequence[LinkChanges]], pd.DataFrame]
"""Returns the rows of `Router.links()` for some links, once some further tables are applied."""

_DESCRIPTIVE = {  # The columns of an export that set nothing, and what to do instead.
    "name": "Names come from the map",
    "highway": "To change a link's speed, edit speed_kmh",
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
        clues=Clues("speed mph kmh kph velocity 速度 车速 时速", never="max maximum limit"),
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
            never="lost per created creation updated update edited edit modified timestamp",
        ),
    ),
)


def read_link_table(
    source: TableLike,
    network: Network,
    export: LinkExport,
    earlier: Sequence[LinkChanges] = (),
    **reading: Unpack[Reading],
) -> LinkChanges:
    """Match the rows of a file or DataFrame to links, and log what they did and did not do.

    `export` describes the router that the table is for, and `earlier` has that router's tables.
    """
    reading |= Reading(centre=lambda: network.centre, fixed_names=True)
    table = open_table(source, LINK_COLUMNS, **reading)
    to_overrides = f"give that table to {option('overrides', python='with_overrides')}"
    if not any(column.role in table.found for column in EFFECTS):
        if has_column(table, "from_way", "delay_s", "banned"):
            raise InputError(
                f"{table.name} has movements, and sets nothing of links: {to_overrides}."
            )
        roles = ", ".join(column.role for column in EFFECTS)
        raise InputError(f"{table.name} sets nothing: add one of the columns {roles}.")
    rows = table.read()
    rows.require_ok()
    schedule, hours = _read_hours(rows)
    has_effect = np.any([rows.has(column.role) for column in EFFECTS], axis=0)
    matches = _match_links(rows, has_effect, network)
    _log_matches(rows, has_effect, matches, network)
    one_way = "A row chooses one direction by its from_node and to_node"
    cures = dict.fromkeys(("delay_s", "banned"), f"It belongs to a movement: {to_overrides}")
    if "from_node" not in rows:
        cures |= dict.fromkeys(("direction", "方向"), one_way)
    warn_of_foreign_columns(table, rows, cures)

    @cache
    def present() -> pd.DataFrame:
        links, member = np.unique(matches["link"], return_inverse=True)
        return export(links, ()).iloc[member]

    speed_kmh = _speeds(table, rows, matches, network, present)
    effects = _effects(rows, matches["row"].to_numpy(), speed_kmh).set_index(matches.index)
    effects = pd.concat([matches, effects], axis=1).assign(schedule=schedule[matches["row"]])
    _warn_of_overridden_rows(rows, effects.sort_values("row", kind="stable"), hours)
    changes = _as_changes(_merge_steps(effects).sort_values("row"), hours, table.name)
    if (opens := (effects["closes"] == 0).to_numpy()).any():
        opening = effects[opens & present()["closed"].to_numpy()]
        _warn_of_lasting_closures(rows, opening, changes, export)
    for other in earlier:
        _log_replacements(other, changes)
    return changes


def repeats_export(
    source: TableLike, network: Network, exported: pd.DataFrame, **reading: Unpack[Reading]
) -> bool:
    """Whether a table only repeats the speeds, times and closures in rows of `Router.links()`."""
    reading |= Reading(centre=lambda: network.centre, quiet=True)
    table = open_table(source, LINK_COLUMNS, **reading)
    rows, own = table.read(), exported.set_index(LINK_ID)
    if not rows.ok.all() or not all(rows.has(role).all() for role in LINK_ID):
        return False
    own = own.reindex(pd.MultiIndex.from_arrays([rows.get(role, 0) for role in LINK_ID]))
    return all(
        role in own and np.allclose(rows[role][given], own[role].to_numpy(float)[given], 0, 1e-3)
        for role in (column.role for column in EFFECTS)
        if (given := rows.has(role)).any()
    )


def _as_changes(effects: pd.DataFrame, hours: Array, name: str = "") -> LinkChanges:
    columns = (effects[field].to_numpy(copy=True) for field in LinkChanges._fields[1:-1])
    return LinkChanges._make([hours.tolist(), *columns, name])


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


def _match_links(rows: Chunk, has_effect: Bools, network: Network) -> pd.DataFrame:
    """Return a frame with a `row` and a `link` for each link that a row with an effect chooses.

    Where a row chooses only a step, `step` numbers it and `share` is its share of the link's
    length. For a whole link they are -1 and 1.
    """
    way, start, stop = (rows.has(role) for role in LINK_ID)
    shapes = rows.get("geometry", None)
    by_shape = has_effect & ~way & ~start
    for row in np.flatnonzero(
        has_effect & (start != stop) | by_shape & (shapely.get_dimensions(shapes) < 1)
    )[:1].tolist():
        raise InputError(
            f"{rows.where(row)} chooses no links: give a way, a from_node with a to_node, "
            "or a polygon or line as its geometry."
        )
    links = np.flatnonzero(network.link_drivable)
    whole = link_ids(network, links).assign(link=links, share=1.0, step=-1)
    ids = pd.DataFrame({role: rows.get(role, 0) for role in LINK_ID}).reset_index(names="row")

    def join(chosen: Bools, keys: list[str], known: pd.DataFrame) -> pd.DataFrame:
        return ids.loc[chosen, ["row", *keys]].merge(known, on=keys).drop(columns=LINK_ID)

    by_way = has_effect & way & ~start
    _check_size(rows, ids.loc[by_way, "way"].map(whole["way"].value_counts()).sum())
    found = [join(by_way, ["way"], whole)]
    by_id, by_nodes = has_effect & start & way, has_effect & start & ~way
    found.append(join(by_id, LINK_ID, whole))
    if by_nodes.any():  # Two nodes name a step, as in OSRM's files, or else a whole link.
        found.append(join(by_nodes, LINK_ID[1:], steps(network, links)))
        by_nodes[found[-1]["row"]] = False
        found.append(join(by_nodes, LINK_ID[1:], whole))
    for shape, link in links_under(network, np.where(by_shape, shapes, np.array(None))):
        found.append(pd.DataFrame({"row": shape, "link": link, "share": 1.0, "step": -1}))
        _check_size(rows, sum(map(len, found)))
    return pd.concat(found, ignore_index=True)


def _check_size(rows: Chunk, matches: float) -> None:
    """Refuse a table with more than `MOST_MATCHES` pairs of a row and a link."""
    if matches > MOST_MATCHES:
        raise InputError(
            f"The rows of {rows.table} choose over {MOST_MATCHES:,} links between them: "
            "merge those that choose the same ones."
        )


def _speeds(
    table: Table,
    rows: Chunk,
    matches: pd.DataFrame,
    network: Network,
    present: Callable[[], pd.DataFrame],
) -> Floats:
    """Return the speed that each match sets, or NaN, and warn of edits that have no effect.

    A row's `time_s` decides the speed if it differs from the link's present time, while its
    `speed_kmh` is empty or is the present speed. If both differ, `speed_kmh` decides. `present`
    gives the router's own export, with a row for each match.
    """
    row, link = matches["row"].to_numpy(), matches["link"].to_numpy()
    speed_kmh: Floats = rows.get("speed_kmh", np.nan)[row]
    is_export = all(role in rows for role in LINK_ID) and has_column(table, "highway", "length_m")
    if not (is_export or "time_s" in rows):
        return speed_kmh
    cure = "A time is that of one link: give its way, from_node and to_node, or a speed_kmh"
    names_link = rows.has("from_node")[row]
    vague = in_every_match(rows, row, ~names_link) & rows.has("time_s")
    warn_of_rows(rows, vague, "time_s is not used", cure)
    if not names_link.any():
        return speed_kmh

    row, link, given_kmh = row[names_link], link[names_link], speed_kmh[names_link]
    own = present()[names_link]
    if is_export:
        warn_of_edits(table, rows, row, own, _DESCRIPTIVE, network.translations)

    share, time_s = matches["share"].to_numpy()[names_link], rows.get("time_s", np.nan)[row]
    length_m = share * network.edges.length_m[edge_of(link)]
    changed = np.abs(time_s - share * own["time_s"].to_numpy()) > _ROUNDING_S
    with np.errstate(divide="ignore", invalid="ignore"):
        disagree = ~(np.abs(time_s - 3.6 * length_m / given_kmh) <= _ROUNDING_S + 1e-3 * time_s)
        implied_kmh = 3.6 * length_m / time_s
    edited = in_every_match(rows, row, changed & disagree)
    other_speed = in_every_match(rows, row, np.abs(given_kmh / own["speed_kmh"] - 1) > 1e-3)
    cure = "To use time_s, empty speed_kmh"
    warn_of_rows(rows, edited & other_speed, "time_s disagrees with speed_kmh, which is used", cure)
    edited &= ~other_speed
    impossible = edited & any_by(row, ~(implied_kmh <= FASTEST_KMH), len(rows))
    fault = f"time_s is not used, as it would mean over {FASTEST_KMH:.0f} km/h"
    warn_of_rows(rows, impossible, fault, "Give it in seconds")
    speed_kmh[names_link] = np.where((edited & ~impossible)[row], implied_kmh, given_kmh)
    return speed_kmh


def _effects(rows: Chunk, row: Array, speed_kmh: Floats) -> pd.DataFrame:
    """Return what each match does to a whole link, in the terms of `LinkChanges`.

    `row` has each match's row, and `speed_kmh` its speed. A speed of 0 closes the link, as it does
    in OSRM.
    """
    factor = rows.get("time_factor", 1.0)[row]
    moves = speed_kmh > 0
    return pd.DataFrame(
        {
            "pace_factor": np.where(moves, 0, factor),
            "added_pace": factor * 3.6 / np.where(moves, speed_kmh, np.inf),
            "min_pace": 3.6 / rows.get("max_speed_kmh", np.inf)[row],
            "aversion": rows.get("aversion", 1.0)[row],
            "closes": np.where(speed_kmh == 0, 1, rows.get("closed", np.nan)[row]),
        }
    )


def _merge_steps(effects: pd.DataFrame) -> pd.DataFrame:
    """Merge the rows for steps of one link at the same hours into one row for that link.

    Paces and aversions are averaged by length, and steps with no row count as unchanged. The lowest
    speed limit, and any closure, hold for the whole link. Of several rows for one step, the last
    counts.
    """
    is_part = effects["share"] < 1
    parts = effects[is_part].sort_values("row").drop_duplicates(["schedule", "step"], keep="last")
    neutral = pd.Series({"pace_factor": 1.0, "added_pace": 0.0, "aversion": 1.0})
    names = list(neutral.index)
    parts[names] = (parts[names] - neutral).mul(parts["share"], axis=0)
    aggregations = {
        **dict.fromkeys(("row", "min_pace", "closes"), "max"),
        **dict.fromkeys(names, "sum"),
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
    joined = map(np.concatenate, zip(earlier[2:-1], later[2:-1], strict=True))
    both = LinkChanges._make([hours.tolist(), when, *joined, ""])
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


def _log_matches(rows: Chunk, has_effect: Bools, matches: pd.DataFrame, network: Network) -> None:
    """Log what the table matched, and warn of rows that matched no road."""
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
    if len(rows) and not has_effect.any():
        roles = " or ".join(column.role for column in EFFECTS if column.role in rows)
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
