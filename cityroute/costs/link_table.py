"""Reading a link table: speeds, limits, time factors, aversions and closures for chosen links.

A row chooses its links by a way, by two nodes with or without a way, or by a polygon or a line. A
*step* is the part of a link between two consecutive OSM nodes, which is what a row of OSRM's
segment speed files names.
"""

import logging
from typing import Unpack

import numpy as np
import pandas as pd
import shapely

from cityroute.base.arrays import Array, Bools, any_by
from cityroute.base.errors import InputError
from cityroute.base.language import tr, trn
from cityroute.base.options import command
from cityroute.base.units import counted, distance
from cityroute.costs.changes import LinkChanges
from cityroute.network.links import edge_of
from cityroute.network.lookup import LINK_ID, link_ids, links_under, steps
from cityroute.network.model import Network
from cityroute.rules.conditions import during
from cityroute.tables.columns import Column, Kind
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import SHAPE, flag
from cityroute.tables.reader import Chunk, TableLike, open_table

log = logging.getLogger(__name__)

MOST_MATCHES = 10_000_000  # Pairs of a row and a link. Each takes some 150 bytes while read.
MOST_HOURS = 1000  # Distinct `hours` values. A speed for each quarter hour of a week needs 672.
FASTEST_KMH = 500.0
MOST_FACTOR = 1000.0  # The largest time factor or aversion. Its inverse is the smallest.


def _optional_column(role: str, kind: Kind, aliases: str, place: int | None = None) -> Column:
    return Column(role, kind, tuple(aliases.split()), required=False, bare_place=place)


def _factor_column(role: str, *aliases: str) -> Column:
    return Column(role, Kind.NUMBER, aliases, False, minimum=1 / MOST_FACTOR, maximum=MOST_FACTOR)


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
    ),
    Column(
        "max_speed_kmh", Kind.NUMBER, ("max_speed_", "限速"), False, minimum=1, maximum=FASTEST_KMH
    ),
    _factor_column("time_factor", "factor", "time_facto"),  # A shapefile cuts names to ten letters.
    _factor_column("aversion"),
    flag("closed", "close", "closure", "封闭"),
)
LINK_COLUMNS = (
    _optional_column("way", Kind.WHOLE, "way_id osm_way_id"),
    _optional_column("from_node", Kind.WHOLE, "from_node_id from_osm_id start_node u", place=0),
    _optional_column("to_node", Kind.WHOLE, "to_node_id to_osm_id end_node v", place=1),
    SHAPE,
    *EFFECTS,
    _optional_column("hours", Kind.TEXT, "opening_hours when 时段"),
)


def read_link_table(source: TableLike, network: Network, **reading: Unpack[Reading]) -> LinkChanges:
    """Match the rows of a file or DataFrame to links, and log what they matched."""
    reading["centre"] = lambda: network.centre
    table = open_table(source, LINK_COLUMNS, **reading)
    if not any(column.role in table.found for column in EFFECTS):
        raise InputError(
            f"{table.name} sets nothing: add one of the columns "
            f"{', '.join(column.role for column in EFFECTS)}."
        )
    rows = table.read()
    rows.require_ok()
    schedule, hours = _read_hours(rows)
    has_effect = np.any([rows.has(column.role) for column in EFFECTS], axis=0)
    matches = _match_links(rows, has_effect, network)
    _log_matches(rows, has_effect, matches, network, hours[schedule] != "")

    effects = _row_effects(rows).iloc[matches["row"]].set_index(matches.index)
    effects = pd.concat([matches, effects], axis=1).assign(schedule=schedule[matches["row"]])
    effects = _merge_steps(effects).sort_values("row")
    columns = "schedule", "link", "pace_factor", "added_pace", "min_pace", "aversion", "closes"
    return LinkChanges(hours.tolist(), *(effects[name].to_numpy(copy=True) for name in columns))


def _read_hours(rows: Chunk) -> tuple[Array, Array]:
    """Return each row's index into the distinct `hours` values, and those values as conditions."""
    schedule, texts = pd.factorize(rows.get("hours", ""))
    if len(texts) > MOST_HOURS:
        raise InputError(
            f"{rows.table} has {len(texts):,} different hours: give at most {MOST_HOURS:,}."
        )
    hours = [during(text) for text in texts]
    if None in hours:
        bad = hours.index(None)
        raise InputError(
            f"{rows.where(np.argmax(schedule == bad).item())}: {texts[bad]!r:.60} is no time: "
            'give opening hours, such as "Mo-Fr 07:00-09:00".'
        )
    return schedule, np.array(hours, object)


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


def _row_effects(rows: Chunk) -> pd.DataFrame:
    """Return what each row does to a whole link, in the terms of `LinkChanges`.

    A speed of 0 closes the link, as it does in OSRM.
    """
    speed_kmh, factor = rows.get("speed_kmh", np.nan), rows.get("time_factor", 1.0)
    moves = speed_kmh > 0
    return pd.DataFrame(
        {
            "pace_factor": np.where(moves, 0, factor),
            "added_pace": factor * 3.6 / np.where(moves, speed_kmh, np.inf),
            "min_pace": 3.6 / rows.get("max_speed_kmh", np.inf),
            "aversion": rows.get("aversion", 1.0),
            "closes": np.where(speed_kmh == 0, 1, rows.get("closed", np.nan)),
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


def _log_matches(
    rows: Chunk, has_effect: Bools, matches: pd.DataFrame, network: Network, timed: Bools
) -> None:
    """Log what the table matched, and warn of rows that matched no road.

    `timed` marks the rows that hold only at certain hours.
    """
    links = np.flatnonzero(np.bincount(matches["link"]))
    matched = any_by(matches["row"].to_numpy(), np.ones(len(matches), np.bool_), len(rows))
    timed_rows = int((matched & timed).sum())
    summary = tr(
        "{table}: {rows} matched {links} ({length}, each direction counted).",
        table=rows.table,
        rows=trn("{count} row", "{count} rows", matched.sum()),
        links=trn("{count} link", "{count} links", len(links)),
        length=distance(network.edges.length_m[edge_of(links)].sum()),
    )
    hours = tr("Hours, given in {count:,}, hold only with a departure time.", count=timed_rows)
    log.info(f"{summary} {hours}" if timed_rows else summary)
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
