"""Reading a table of overrides, whose rows set a movement's delay, ban it, or close a way.

A row names a movement by OSM ids: `from_way`, `via_node` and `to_way`. It may give a direction too,
by `from_node`, `to_node` or `kind`. Since links are copied into arcs, one movement may be several
turns, and the row changes them all. A table from `Router.movements()` is an *export*: see `edits`.
"""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from cityroute.base.arrays import Array, Bools, Int64s, any_by
from cityroute.base.errors import InputError
from cityroute.base.options import command, option
from cityroute.base.units import counted
from cityroute.costs.changes import (
    CONGESTED,
    MOVEMENT_TRAFFIC,
    NO_TURN_CHANGES,
    MovementTable,
    TurnChanges,
)
from cityroute.costs.edits import (
    has_column,
    in_every_match,
    read_all,
    repeated_cells,
    warn_of_edits,
    warn_of_foreign_columns,
    warn_of_rows,
    warn_of_unread_conditions,
    with_id_kinds,
)
from cityroute.costs.profile import MOST_SECONDS
from cityroute.network.lookup import LINK_ID, link_ids, movement_ids, stretches
from cityroute.network.model import Network
from cityroute.tables.columns import Clues, Column, Kind
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import flag
from cityroute.tables.reader import Chunk, Table, TableLike, open_table
from cityroute.turns.build import ALWAYS, Turns
from cityroute.turns.kinds import TurnKind
from cityroute.turns.movement_index import MovementIndex

log = logging.getLogger(__name__)

MOST_WARNINGS = 100  # For each sort of fault. More would only bury the result.

MovementExport = Callable[[Int64s, TurnChanges], pd.DataFrame]
"""Returns the rows of `Router.movements()` for some numbers in the `MovementIndex`, once some
further changes are applied."""

_DESCRIPTIVE = {  # The columns of an export that set nothing, and what to do instead.
    "kind": "To change a movement's cost, edit delay_s",
    "control": "To change the wait at a junction, edit delay_s",
    "angle": "To change a movement's cost, edit delay_s",
    "junction": "It only names the junction",
    "geometry": "A table of movements cannot move a road",
}
_OF_LINKS = ("speed_kmh", "max_speed_kmh", "time_factor", "aversion", "closed")
_WAYS, _NODES = ["from_way", "via_node", "to_way"], ["from_node", "to_node"]
_KINDS = {kind.name.lower(): kind for kind in TurnKind if kind is not TurnKind.INSIDE}
_DELAY = Column(
    "delay_s",
    Kind.NUMBER,
    ("delay", "seconds", "cost", "cost_s", "time", "time_s", "penalty", "action"),
    required=False,
    minimum=0,
    words=dict.fromkeys(("ban", "banned", "close", "closed", "inf"), math.inf),
    clues=Clues("delay penalty wait 延误 延迟"),
)


def _are_kinds(cells: pd.Series) -> bool:
    return bool(cells.str.fullmatch("left|right|straight|u.?turn", case=False).mean() > 0.5)


OVERRIDE_COLUMNS = (
    Column("from_way", Kind.WHOLE, ("from", "way", "way_id", "from_way_id")),
    Column("via_node", Kind.WHOLE, ("via", "node", "via_node_id"), required=False),
    Column("to_way", Kind.WHOLE, ("to", "to_way_id"), required=False),
    Column("from_node", Kind.WHOLE, ("from_node_id",), False, clues=Clues("from_node start_node")),
    Column("to_node", Kind.WHOLE, ("to_node_id",), False, clues=Clues("to_node end_node")),
    Column(
        "kind",
        Kind.TEXT,
        required=False,
        clues=Clues(suffices=_are_kinds, covered_by=("from_node",)),
    ),
    _DELAY,
    replace(flag("banned"), clues=Clues("ban banned prohibited forbidden 禁止 禁行")),
    Column("capacity", Kind.NUMBER, ("通行能力",), required=False, minimum=1, maximum=1e6),
    Column("cycle_s", Kind.SECONDS, ("cycle", "周期"), required=False, minimum=1, maximum=3600),
    Column("green_s", Kind.SECONDS, ("green", "绿灯"), required=False, minimum=1, maximum=3600),
)


def read_overrides(
    source: TableLike,
    network: Network,
    turns: Turns,
    index: MovementIndex,
    export: MovementExport,
    default_export: MovementExport | None = None,
    before_roads: Callable[[], Iterable[pd.DataFrame]] | None = None,
    **reading: Unpack[Reading],
) -> tuple[TurnChanges, MovementTable, Int64s]:
    """Read overrides, and return the changed turns, the table's own record, and the closed links.

    Of several rows for one turn, the last counts. Rows and cells that have no effect are logged.

    `export` describes the router that the table is for. A table with the columns `control` and
    `banned` is taken to be an export, and only the rows that differ from that router's count. If
    more of its rows agree with `default_export`, it was made with the default profile, and only the
    rows that differ from that count. If the router has a roads table, `before_roads` gives what
    `Router.movements()` may have been without it, and rows that repeat that do not count either.
    """
    reading["fixed_names"] = True
    table = open_table(source, with_id_kinds(OVERRIDE_COLUMNS, network), **reading)
    to_links = f"give that table to {option('links', python='with_links')}"
    has_links = has_column(table, *_OF_LINKS) and not has_column(table, "from_way", "banned")
    if has_links and table.found.get("delay_s", "time_s") == "time_s":
        raise InputError(f"{table.name} has links, and no column delay_s: {to_links}.")
    if not table.found.keys() & {"delay_s", "banned", *MOVEMENT_TRAFFIC}:
        raise InputError(f'{table.name} has no column delay_s: add one, with seconds or "ban".')
    rows = read_all(table, MOVEMENT_TRAFFIC)
    cures = dict.fromkeys(_OF_LINKS, f"It belongs to a link: {to_links}")
    cures |= dict.fromkeys(("hours", "时段"), "An override holds at all hours")
    warn_of_foreign_columns(table, rows, cures)
    warn_of_unread_conditions(table, rows, "An override holds at all times")
    requests = _parse_rows(rows)
    is_way = ~rows.has("via_node")
    is_result = has_column(table, "flow") and has_column(table, "free_delay_s")
    requests[CONGESTED] = is_result & rows.has("delay_s") & ~requests["banned"]

    is_export = has_column(table, "control") and "banned" in rows
    if is_export and before_roads:
        for exported in before_roads():
            same = repeated_cells(rows, exported, _WAYS + _NODES, ("delay_s", "banned"))
            requests["sets_cost"] &= ~(same["delay_s"] & same["banned"])
    is_idle = ~requests["sets_cost"] & requests[list(MOVEMENT_TRAFFIC)].isna().all(axis=1)

    matches = _match_requests(requests[~is_way & ~is_idle], network, turns, index)
    link_way = pd.Series(network.by_link(network.shown_ids("way", network.ways.id)))
    matched = is_idle | np.where(
        is_way, requests["from_way"].isin(link_way), requests["row"].isin(matches["row"])
    )
    _warn_of_unmatched(rows, requests[~matched], is_way)
    _warn_of_ambiguous(rows, matches)
    every, matches = matches, matches[matches["sets_cost"]]
    if len(matches) and (is_export or has_column(table, "control", "angle", "kind")):
        matches = _compare_with_export(table, rows, matches, export, default_export, is_export)
    warned = _warn_of_mapped_bans(rows, matches[~matches["banned"]], network, turns)

    changes, last = _turn_changes(matches)
    _warn_of_overridden_rows(rows, matches, last)
    if is_export:
        _warn_of_lasting_bans(rows, last[~last["row"].isin(warned)], changes, export)
    requests["sets_cost"] &= requests["row"].isin(matches["row"]) | ~matched
    in_use = requests["sets_cost"] | requests[list(MOVEMENT_TRAFFIC)].notna().any(axis=1)
    closed = np.flatnonzero(link_way.isin(requests["from_way"][is_way]))
    return changes, _movement_table(requests[in_use & ~is_way], every), closed


def rematched(
    table: MovementTable, network: Network, turns: Turns, index: MovementIndex
) -> tuple[TurnChanges, MovementTable]:
    """Match a table's rows to a rebuilt network, and return its changes and its new record."""
    matches = _match_requests(table.rows, network, turns, index)
    changes, _ = _turn_changes(matches[matches["sets_cost"]])
    return changes, _movement_table(table.rows, matches)


def _turn_changes(matches: pd.DataFrame) -> tuple[TurnChanges, pd.DataFrame]:
    """Return what the last match of each turn sets, and those matches."""
    last = matches.sort_values("row").drop_duplicates("turn", keep="last")
    return TurnChanges(*(last[name].to_numpy(copy=True) for name in TurnChanges._fields)), last


def _movement_table(requests: pd.DataFrame, matches: pd.DataFrame) -> MovementTable:
    listed = matches[matches["movement"] >= 0].dropna(how="all", subset=list(MOVEMENT_TRAFFIC))
    listed = listed.drop_duplicates(["row", "movement"]).sort_values("row")
    traffic = listed[list(MOVEMENT_TRAFFIC)].to_numpy(np.float64)
    matched = frozenset(requests["row"][requests["row"].isin(matches["row"])].tolist())
    return MovementTable(requests, matched, listed["movement"].to_numpy(np.int64), traffic)


def _match_requests(
    requests: pd.DataFrame, network: Network, turns: Turns, index: MovementIndex
) -> pd.DataFrame:
    """Match the rows from `_parse_rows` to turns, following any link that has been split.

    A row's `from_node` and `to_node` are the far ends of its links. If a new road has split one of
    those, the far end of the piece at the junction takes its place.
    """
    turn_ids = _turn_ids(network, turns, index, requests["via_node"])
    matches = _match_turns(requests, turn_ids)
    missed = requests[~requests["row"].isin(matches["row"])]
    if not (network.added_nodes and len(missed)):
        return matches
    # Every link that ends at a new node may be the piece that is next to the junction.
    added = network.shown_ids("node", np.array(list(network.added_nodes), np.int64))
    options = missed[["row", *_WAYS, *_NODES]].merge(turn_ids, on=_WAYS, suffixes=("", "_known"))
    missed = missed.set_index("row", drop=False).rename_axis(None)
    for way, end in (("from_way", "from_node"), ("to_way", "to_node")):
        near = options[options[f"{end}_known"].isin(added)].drop_duplicates(["row", f"{end}_known"])
        near = near.reset_index(drop=True)
        ids = near[[way, f"{end}_known", end]].set_axis(LINK_ID, axis=1)
        found = stretches(network, ids)
        # The rest of the split link leads away from the junction, and through no older node.
        tails = link_ids(network, found["link"].to_numpy())["from_node"]
        fits = tails.isin(added).groupby(found["row"]).all()
        is_piece = found["to_node"].ne(near["via_node"].to_numpy()[found["row"]])
        fits &= is_piece.groupby(found["row"]).all()
        chosen = near.loc[fits.index[fits]].drop_duplicates("row")
        missed.loc[chosen["row"], end] = chosen[f"{end}_known"].to_numpy()
    return pd.concat([matches, _match_turns(missed, turn_ids)], ignore_index=True)


def _parse_rows(rows: Chunk) -> pd.DataFrame:
    """Check the rows, and return each one's ids, `TurnKind` or -1, and what it sets.

    `sets_cost` marks the rows with a delay or a ban, as against only `MOVEMENT_TRAFFIC`.
    """
    delay_s, via, onto = rows.get("delay_s", np.nan), rows.has("via_node"), rows.has("to_way")
    banned = np.isinf(delay_s) | (rows.get("banned", 0) > 0)

    def refuse(wrong: Bools, cure: str) -> None:
        if wrong.any():
            raise InputError(f"{rows.where(int(wrong.argmax()))}: {cure}.")

    traffic = {role: rows.get(role, np.nan) for role in MOVEMENT_TRAFFIC}
    sets_cost = ~np.isnan(delay_s) | banned
    is_empty = ~sets_cost & np.isnan([*traffic.values()]).all(axis=0)
    if "delay_s" in rows or "banned" in rows:
        refuse(is_empty, 'delay_s is empty: give seconds, or "ban"')
    refuse(traffic["green_s"] > traffic["cycle_s"], "green_s is above cycle_s: swap or mend them")
    refuse(
        (via != onto) | ~via & ~banned,
        'give from_way, via_node and to_way for a movement, or from_way alone with "close"',
    )
    refuse(
        np.isfinite(delay_s) & (delay_s > MOST_SECONDS),
        f'give at most {MOST_SECONDS} seconds, or "ban"',
    )
    return pd.DataFrame(
        {
            "row": np.arange(len(rows)),
            **{role: rows.get(role, 0) for role in (*_WAYS, *_NODES)},
            **{f"has_{role}": rows.has(role) for role in _NODES},
            "kind": _parse_kinds(rows, via & ~(rows.has("from_node") & rows.has("to_node"))),
            "delay_s": np.where(np.isinf(delay_s), np.nan, delay_s),
            "banned": banned,
            "sets_cost": sets_cost,
            **traffic,
        }
    )


def _parse_kinds(rows: Chunk, needed: Bools) -> Array:
    """Return each row's `TurnKind`, or -1 if it gives none or is not marked as `needed`.

    An unknown word is only warned of, since a column called "kind" may hold the user's own notes.
    """
    words = pd.Series(np.where(needed, rows.get("kind", ""), ""), dtype=str).str.strip().str.lower()
    words = words.str.replace(r"^u[- ]?turn$", "u_turn", regex=True)
    kinds: Array = words.map(_KINDS).fillna(-1).to_numpy(np.int8)
    for row in np.flatnonzero((kinds < 0) & (words != "").to_numpy())[:1].tolist():
        known = ", ".join(_KINDS)
        log.warning("%s: the kind %.40r is ignored. Use %s.", rows.where(row), words[row], known)
    return kinds


def _turn_ids(
    network: Network, turns: Turns, index: MovementIndex, vias: pd.Series
) -> pd.DataFrame:
    """Return every set of OSM ids by which a row may name a turn at the nodes `vias`.

    In a junction of several nodes, a turn goes by its movement's own ids, by the node at which the
    junction is entered or left, and by the two links that meet at its own node. The lower its
    `rank`, the more exact a set of ids is.
    """
    before, after = turns.arc_link[turns.turn_from], turns.arc_link[turns.turn_to]
    node_id = network.shown_ids("node", network.nodes.id)
    is_via = pd.Series(node_id).isin(vias).to_numpy()[network.link_head]
    near = np.flatnonzero(is_via[before] | is_via[turns.entry])
    final = near[index.of_turn[near] >= 0]
    way_out = index.exit[index.of_turn[final]]
    beyond, compound = final[way_out != after[final]], final[turns.entry[final] != before[final]]
    stepwise = near[(turns.entry[near] != before[near]) | (index.of_turn[near] < 0)]
    forms = [  # By rank: the turns, and their entry links, exit links and links into the via node.
        (final, turns.entry, way_out, turns.entry),
        (beyond, turns.entry, after[beyond], turns.entry),
        (compound, turns.entry, after[compound], before),
        (stepwise, before, after[stepwise], before),
    ]
    return pd.concat(
        movement_ids(network, entry[turn], exits).assign(
            via_node=node_id[network.link_head[via[turn]]],
            rank=rank,
            turn=turn,
            turn_kind=turns.kind[turn],
            # Costs decide which path a movement takes through a junction of several nodes.
            line_varies=turns.entry[turn] != before[turn],
            # A step inside a junction is no movement, so it gets a negative number from its links.
            movement=np.where(
                index.of_turn[turn] >= 0,
                index.of_turn[turn],
                -1 - (before[turn].astype(np.int64) << 31 | after[turn]),
            ),
        )
        for rank, (turn, entry, exits, via) in enumerate(forms)
    )


def _match_turns(requests: pd.DataFrame, turn_ids: pd.DataFrame) -> pd.DataFrame:
    """Join the rows from `_parse_rows` to the turns from `_turn_ids`, one result for each pair.

    A row that gives a direction takes only its matches of the most exact rank. A row that gives
    none takes all its matches.
    """
    matches = requests.merge(turn_ids, on=_WAYS, suffixes=("", "_known"))
    fits = (matches["kind"] < 0) | (matches["kind"] == matches["turn_kind"])
    for role in _NODES:
        fits &= ~matches[f"has_{role}"] | (matches[role] == matches[f"{role}_known"])
    matches = matches[fits]
    directed = matches["has_from_node"] | matches["has_to_node"] | (matches["kind"] >= 0)
    exact = matches["rank"] == matches.groupby("row")["rank"].transform("min")
    matches = matches[exact | ~directed]
    # If `from_way` equals `to_way`, a row without both nodes means driving straight through. It
    # means a U-turn only if it matches nothing else, as at the end of the way.
    back = (matches["from_way"] == matches["to_way"]) & (matches["turn_kind"] == TurnKind.U_TURN)
    chosen = matches["has_from_node"] & matches["has_to_node"]
    matches = matches[~back | chosen | back.groupby(matches["row"]).transform("all")]
    return matches.drop_duplicates(["row", "turn"])


def _compare_with_export(
    table: Table,
    rows: Chunk,
    matches: pd.DataFrame,
    export: MovementExport,
    default_export: MovementExport | None,
    is_export: bool,
) -> pd.DataFrame:
    """Warn of edits that have no effect, and return the matches that count.

    Those of an export count only if they change a movement's delay or ban. An override is exempt
    from the time of day and from later profiles, so a row that the user left alone must not become
    one.
    """
    listed = matches[matches["movement"] >= 0]
    if not len(listed):
        return matches
    row, banned = listed["row"].to_numpy(), listed["banned"].to_numpy()
    movements, member = np.unique(listed["movement"], return_inverse=True)

    def compare(source: MovementExport) -> tuple[pd.DataFrame, Bools, Bools]:
        own = source(movements, NO_TURN_CHANGES).iloc[member]
        same_delay = np.isclose(listed["delay_s"], own["delay_s"], rtol=0, atol=5e-4)
        return own, same_delay, same_delay & (banned == own["banned"].to_numpy())

    own, same_delay, unedited = compare(export)
    if is_export and default_export and not unedited.all():
        by_default = compare(default_export)
        if by_default[2].sum() > unedited.sum():
            warn_of_rows(
                rows,
                in_every_match(rows, row, by_default[2] & ~unedited),
                "the default profile's delay_s or banned gives way to your own costs",
                f"To impose them, give the file to {option('overrides', python='with_overrides')}",
            )
            own, same_delay, unedited = by_default
    own = own.assign(line_varies=listed["line_varies"].to_numpy())
    headers = _DESCRIPTIVE if is_export else ("kind", "control", "angle")
    # Unless a row gives both its nodes, its kind has chosen its movements, or been warned of.
    exact = (listed["has_from_node"] & listed["has_to_node"]).to_numpy()
    for header in headers:
        among = exact if header == "kind" else slice(None)
        warn_of_edits(table, rows, row[among], own.iloc[among], {header: _DESCRIPTIVE[header]})
    if not is_export:
        return matches
    idle = banned & own["banned"].to_numpy() & ~same_delay & listed["delay_s"].notna().to_numpy()
    fault = "delay_s has no effect on a banned movement"
    warn_of_rows(rows, in_every_match(rows, row, idle), fault, "To allow it, set banned to no")
    counts = np.ones(len(matches), np.bool_)
    counts[matches["movement"] >= 0] = ~unedited
    return matches[counts]


def _warn_of_overridden_rows(rows: Chunk, matches: pd.DataFrame, last: pd.DataFrame) -> None:
    """Warn of the rows whose every turn gets another delay or ban from its `last` match."""
    final = last.set_index("turn").loc[matches["turn"]]
    banned = matches["banned"].to_numpy()
    same_delay = matches["delay_s"].to_numpy() == final["delay_s"].to_numpy()
    lost = (banned != final["banned"].to_numpy()) | ~banned & ~same_delay
    warn_of_rows(
        rows,
        in_every_match(rows, matches["row"].to_numpy(), lost),
        "a later row for the same movement overrides all that is set",
        "Rows apply in order: delete or move one of them",
    )


def _warn_of_lasting_bans(
    rows: Chunk, matches: pd.DataFrame, changes: TurnChanges, export: MovementExport
) -> None:
    """Warn of the rows that allow a movement which stays banned, as by a shut gate."""
    allowing = matches[~matches["banned"] & (matches["movement"] >= 0)]
    if len(allowing):
        movements, member = np.unique(allowing["movement"], return_inverse=True)
        lasts = export(movements, changes)["banned"].to_numpy()[member]
        warn_of_rows(
            rows,
            any_by(allowing["row"].to_numpy(), lasts, len(rows)),
            "banned is no, but the movement stays banned",
            f"A table cannot allow what the map or {option('avoid', python='with_avoid')} bans",
        )


def _warn_of_unmatched(rows: Chunk, missed: pd.DataFrame, is_way: Bools) -> None:
    """Warn of each of the `missed` rows. `is_way` marks the table's rows that close a way."""
    for row, way, via, onto in _limit_warnings(missed[["row", *_WAYS]], rows, "match nothing"):
        what = f"movement from way {way} via node {via} to way {onto}"
        if any(rows.has(role)[row] for role in (*_NODES, "kind")):
            what += " in that direction"
        log.warning(
            "%s matches nothing: there is no %s. %s shows the ids.",
            rows.where(row),
            f"road with way id {way}" if is_way[row] else what,
            command("inspect --at", python="Router.movements()"),
        )


def _warn_of_ambiguous(rows: Chunk, matches: pd.DataFrame) -> None:
    """Warn of each row that matches more than one movement."""
    each = matches.drop_duplicates(["row", "movement"])
    kinds = each[each.duplicated("row", keep=False)].groupby("row")["turn_kind"].agg(list)
    for row, numbers in _limit_warnings(kinds.reset_index(), rows, "change several movements"):
        log.warning(
            "%s changes %d movements (%s). To choose one, give its from_node and to_node, "
            "which %s shows.",
            rows.where(row),
            len(numbers),
            ", ".join(TurnKind(number).name.lower() for number in sorted(numbers)),
            command("inspect --at", python="Router.movements()"),
        )


def _warn_of_mapped_bans(
    rows: Chunk, matches: pd.DataFrame, network: Network, turns: Turns
) -> pd.Series:
    """Warn of, and return, the rows that set a delay only on turns that a relation bans."""
    always = [not rule.hours and not rule.unless for rule in network.restrictions]
    bans = pd.DataFrame({"turn": turns.ban_turn, "rule": turns.ban_rule})
    bans = bans[(bans["rule"] != ALWAYS) & np.array([*always, False])[turns.ban_rule]]
    size, hits = Counter(matches["row"]), matches.merge(bans.drop_duplicates(), on="turn")
    counts = hits.groupby(["row", "rule"]).size().reset_index(name="turns")
    whole = counts[counts["turns"] == counts["row"].map(size)].drop_duplicates("row")
    for row, rule, _ in _limit_warnings(whole, rows, "set a delay on a banned movement"):
        log.warning(
            "%s sets a delay on a movement that relation %d bans. The ban stands.",
            rows.where(row),
            network.restrictions[rule][0],
        )
    return whole["row"]


def _limit_warnings(faults: pd.DataFrame, rows: Chunk, fault: str) -> list[tuple[Any, ...]]:
    """Return the first `MOST_WARNINGS` faults as tuples, and log their count if there are more."""
    if len(faults) > MOST_WARNINGS:
        many = counted(len(faults), "row")
        log.warning("%s: %s %s. The first %d follow.", rows.table, many, fault, MOST_WARNINGS)
    return list(faults.head(MOST_WARNINGS).itertuples(index=False, name=None))
