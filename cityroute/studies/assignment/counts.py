"""Reading traffic counts, and putting each on the link, or the two links, that it measured.

A row names its link by ids, or has a point or a line. A row with no direction is a *two-way total*,
and is compared with the sum of both directions. Every row is kept, with a status.
"""

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array

from cityroute.base.arrays import Array, Bools, Floats, Int64s
from cityroute.base.compass import COMPASS_DEGREES
from cityroute.base.errors import InputError
from cityroute.base.geodesy import turn_angle
from cityroute.base.language import gettext_noop, tr, translate_status
from cityroute.base.options import command, option
from cityroute.costs.edits import warn_of_rows, with_id_kinds
from cityroute.costs.link_table import LINK_COLUMNS
from cityroute.network.links import edge_of, is_backward, opposite
from cityroute.network.lookup import LINK_ID, in_metres, link_ids, link_lines, stretches, texts
from cityroute.network.model import Network
from cityroute.routing.planner import OK
from cityroute.tables.columns import Clues, Column, Kind
from cityroute.tables.conventions import Reading
from cityroute.tables.layouts import POINT_COLUMNS, POINT_ID, SHAPE
from cityroute.tables.problems import Problems
from cityroute.tables.reader import Chunk, TableLike, open_table

log = logging.getLogger(__name__)

REACH_M = 50.0  # The farthest that a count may be from its road, or a carriageway from its twin.
TOLERANCE_DEG = 60.0  # "Northbound" names a whole road's direction, which a bend may depart from.
ASKEW_M = 10.0  # A link at the edge of that tolerance counts as this much farther away.
DOUBT_M = 3.0  # A match is doubtful unless it is this much better than any on another street.
_TWIN_DEG = 30.0  # How far from parallel the two carriageways of one road may be.
_BOTH = 720.0  # Stands for "both ways" among headings.
_MOST_CODE = 9  # Directions that are all whole numbers up to this are codes, not degrees.

NO_PLACE = gettext_noop("the row has no link id, point or line")
NO_SUCH_LINK = gettext_noop("no link has these ids in this direction")
MANY_LINKS = gettext_noop("the way has several links: add from_node and to_node, or a point")
NO_ROAD = gettext_noop("no road is within {} m")
WRONG_WAY = gettext_noop("no road there runs in that direction")
OTHER_STREET = gettext_noop("another street is as near")
ONE_DIRECTION = gettext_noop("the road is one-way")
REPEATED = gettext_noop("another row counts the same link")


def _direction_words() -> dict[str, float]:
    """The words for a direction of travel, such as "NB", "eastbound" and "由东向西", in degrees."""
    both = "both,both ways,both directions,two-way,two way,2-way,total,combined,双向,合计,断面"
    words = dict.fromkeys(both.split(","), _BOTH) | COMPASS_DEGREES
    behind = {}
    for word, degrees in COMPASS_DEGREES.items():
        behind[word.isascii(), len(word) > 3, (degrees + 180) % 360] = word
    for word, degrees in COMPASS_DEGREES.items():
        forms = (
            "{0}b,{0}/b,{0}bound,{0} bound,{0}-bound,{1} to {0}"
            if word.isascii()
            else "{0}行,向{0},往{0},{1}向{0},{1}往{0},由{1}向{0},由{1}往{0},自{1}向{0},从{1}向{0}"
        )
        start = behind[word.isascii(), len(word) > 3, degrees]
        words |= dict.fromkeys(forms.format(word, start).split(","), degrees)
    return words


COUNT_COLUMNS = (
    Column(
        "count",
        Kind.NUMBER,
        ("counts", "observed", "traffic_count", "实测流量", "观测流量"),
        fallbacks=("volume", "vehicles", "vph", "veh_h", "交通量", "车流量", "流量"),
        guesses=("flow",),
        minimum=0,
        maximum=1e7,
    ),
    *(column for column in LINK_COLUMNS if column.role in LINK_ID),
    Column("link_id", Kind.TEXT, required=False),
    *(replace(column, required=False, instead=()) for column in POINT_COLUMNS[1:]),
    SHAPE,
    Column(
        "direction",
        Kind.NUMBER,
        ("heading", "bearing", "方向", "行驶方向"),
        required=False,
        fallbacks=("dir", "direction_of_travel", "travel_direction", "azimuth"),
        minimum=0,
        maximum=_BOTH,
        words=_direction_words(),
        clues=Clues("direction dir heading bearing bound 方向 流向", fits=lambda cells: True),
    ),
    Column(
        "minutes",
        Kind.NUMBER,
        ("duration_min", "period_min", "分钟"),
        required=False,
        minimum=1,
        maximum=24 * 60,
        clues=Clues("minutes duration interval 时长"),
    ),
    replace(POINT_ID, aliases=(*POINT_ID.aliases, "count_id", "counter_id")),
)
COUNT_ROLES = tuple(column.role for column in COUNT_COLUMNS if column is not SHAPE)
"""The roles that a table of trips does not have, so that one choice of columns can serve both."""


@dataclass(frozen=True)
class Counts:
    """A table of counts on a network. Every field but `name` has a row for each of the table's."""

    name: str
    """The table's name in messages."""
    rows: pd.DataFrame
    """The user's own columns."""
    labels: Array
    """What a report calls each row: its id, or its row number."""
    hourly: Floats
    """Vehicles an hour, or NaN if the number could not be read."""
    places: pd.DataFrame
    """`status`, the link's ids, its `street`, `two_way`, `snap_m` and a `note` of any doubt."""
    lines: Array
    """The Shapely line of the link, or the row's own shape if it matches none."""
    links: csr_array
    """Has a 1 in the column of each link that a row measured."""

    @property
    def matched(self) -> Bools:
        return np.asarray(self.places["status"] == OK)


def read_counts(source: TableLike, network: Network, reading: Reading) -> Counts:
    """Read a file or DataFrame of counts. Log the rows that match no link; refuse if all do so."""
    columns = [replace(one, bare_place=None) for one in with_id_kinds(COUNT_COLUMNS, network)]
    table = open_table(source, columns, **reading)
    rows = table.read()
    _check_layout(rows)
    problems = Problems().add(rows)
    problems.require_a_good_row()
    problems.warn()
    matcher = _LinkMatcher(rows, network)
    places, links = matcher.places(), matcher.incidence()
    is_matched, shapes = (places["status"] == OK).to_numpy(), matcher.shapes.copy()
    _log_matches(rows, places)
    shapes[is_matched] = link_lines(network, matcher.link[is_matched])
    own = rows.frame if hasattr(source, "iloc") else table.own_columns(rows, typed=True)
    labels = np.where(rows.has("id"), rows.get("id", ""), rows.rows.astype(str).astype(object))
    hourly = rows["count"] * (60 / rows.get("minutes", 60.0))
    return Counts(table.name, own, labels, hourly, places, shapes, links)


def _check_layout(rows: Chunk) -> None:
    """Refuse a table that cannot place its counts, or whose directions are not bearings."""
    if not len(rows):
        raise InputError(f"{rows.table} has no counts: add some rows.")
    layouts = (["way"], ["link_id"], ["geometry"], ["from_node", "to_node"], ["lat", "lon"])
    if not any(all(role in rows for role in roles) for roles in layouts):
        raise InputError(
            f"{rows.table} does not say where its counts are: add lat, lon and direction, or way, "
            f"from_node and to_node, or choose them as in {option('columns', {'lat': 'HEADER'})}."
        )
    heading = rows.get("direction", _BOTH)
    rows.problems[(heading > 360) & (heading != _BOTH)] = "the direction is over 360 degrees"
    given = heading[heading <= 360]
    if given.any() and np.isin(given, range(_MOST_CODE + 1)).all():
        raise InputError(
            f"{rows.table} has codes such as {given.max():g} for directions: give degrees from "
            "north, compass points such as N or EB, or both."
        )


class _LinkMatcher:
    """Finds each row's `link`, and for a two-way total the `twin` that runs against it, or -1.

    The two nodes decide where a row has them. Otherwise its point or line does, on its way if it
    names one. A way or a link_id alone must be a single stretch of road.
    """

    def __init__(self, rows: Chunk, network: Network) -> None:
        self._rows, self._network = rows, network
        self._drivable = np.flatnonzero(network.link_drivable)
        self._ids = link_ids(network, self._drivable).assign(link=self._drivable)
        self._lines = in_metres(network, link_lines(network, self._drivable))
        self._tree = shapely.STRtree(self._lines)
        self.link, self.twin = np.full((2, len(rows)), -1)
        self._status = np.where(rows.ok, NO_PLACE, rows.problems).astype(object)
        self._note, self._snap_m = np.full(len(rows), "", object), np.full(len(rows), np.nan)

        has_point = rows.has("lat") & rows.has("lon")
        points = shapely.points(rows.get("lon", 0.0), rows.get("lat", 0.0))
        self.shapes = np.where(
            has_point & ~rows.has("geometry"), points, rows.get("geometry", None)
        )
        self._point, drawn_heading = _middles(in_metres(network, self.shapes))
        said = rows.get("direction", np.nan)
        self._heading = np.where(said == _BOTH, np.nan, np.where(said >= 0, said, drawn_heading))
        self._is_total = np.isnan(self._heading)

        by_nodes = rows.ok & rows.has("from_node") & rows.has("to_node")
        by_place = rows.ok & ~by_nodes & shapely.is_geometry(self._point)
        by_way = rows.ok & ~by_nodes & ~by_place & (rows.has("way") | rows.has("link_id"))
        self._is_total[by_nodes] = said[by_nodes] == _BOTH
        self._match_nodes(np.flatnonzero(by_nodes))
        self._match_places(np.flatnonzero(by_place))
        self._match_ways(np.flatnonzero(by_way))
        self._find_twins(np.flatnonzero(self._is_total & (self.link >= 0)))

    def places(self) -> pd.DataFrame:
        """The columns of `Counts.places`."""
        network, is_matched, links = self._network, self.link >= 0, self.incidence()
        is_repeated = links @ (links.sum(axis=0) > 1) > 0
        link = self.link[is_matched]
        found = link_ids(network, link).convert_dtypes()
        found["street"] = texts(network.names, network.ways.name[network.edges.way[edge_of(link)]])
        found = found.set_axis(np.flatnonzero(is_matched)).reindex(range(len(is_matched)))
        found.insert(0, "status", pd.array(np.where(is_matched, OK, self._status), "str"))
        return found.assign(
            two_way=self.twin >= 0,
            snap_m=self._snap_m.round(1),
            note=pd.array(np.where(is_repeated & (self._note == ""), REPEATED, self._note), "str"),
        )

    def incidence(self) -> csr_array:
        """The matrix of `Counts.links`."""
        links = np.array([self.link, self.twin])
        cells = np.nonzero(links >= 0)[1], links[links >= 0]
        shape = len(self.link), len(self._network.link_tail)
        return csr_array((np.ones(len(cells[0])), cells), shape=shape)

    def _match_nodes(self, row: Int64s) -> None:
        """Match by two nodes. Those of a stretch of way that is not one link give its middle."""
        self._status[row] = NO_SUCH_LINK
        has_way = self._rows.has("way")[row]
        for some, roles in ((row[has_way], LINK_ID), (row[~has_way], LINK_ID[1:])):
            if not len(some):
                continue
            ids = pd.DataFrame({role: self._rows[role][some] for role in roles}, some)
            found = ids.reset_index(names="row").merge(self._ids)
            self._note[found["row"][found["row"].duplicated()]] = OTHER_STREET
            found = found.drop_duplicates("row")
            self.link[found["row"]] = found["link"]
            if len(rest := ids[self.link[some] < 0]):
                steps = stretches(self._network, rest)
                for one, links in steps.groupby("row")["link"]:
                    if self._network.link_drivable[links].all():
                        self.link[one] = links.iloc[len(links) // 2]

    def _match_places(self, row: Int64s) -> None:
        """Match each point to the nearest link that runs with its heading, if it has one."""
        self._status[row] = NO_ROAD.format(f"{REACH_M:g}")
        near = self._near(row)
        if "way" in self._rows:
            is_named = self._rows["way"][near["row"]] == near["way"].to_numpy()
            near = near[is_named | ~self._rows.has("way")[near["row"]]]
        self._status[near["row"]] = WRONG_WAY
        askew = np.nan_to_num(abs(turn_angle(self._heading[near["row"]], near["bearing"].array)))
        near = near.assign(score=near["snap_m"] + ASKEW_M * (askew / TOLERANCE_DEG) ** 2)
        best = near[askew <= TOLERANCE_DEG].sort_values(["score", "link"]).drop_duplicates("row")
        self.link[best["row"]], self._snap_m[best["row"]] = best["link"], best["snap_m"]
        # A street that runs the wrong way is a rival only if it is clearly the nearer one.
        near["score"] = near["score"].where(askew <= TOLERANCE_DEG, near["snap_m"] + 2 * DOUBT_M)
        pairs = near.merge(best, on="row", suffixes=("", "_best"))
        rivals = pairs.query("street != street_best and score < score_best + @DOUBT_M")
        self._note[rivals["row"]] = OTHER_STREET

    def _match_ways(self, row: Int64s) -> None:
        """Match the rows that have only a way, or the `link_id` of a road layer or of GMNS."""
        if not len(row):
            return
        self._status[row] = NO_SUCH_LINK
        rows, backward = self._rows, self._network.backward_ids
        way = self._ids["way"].astype(str)
        link_id = way.mask(is_backward(self._drivable), way.map(lambda one: backward.get(one, one)))
        groups = {"way": way.groupby(way).indices, "link_id": link_id.groupby(link_id).indices}
        bearing, has_way = _middles(self._lines)[1], rows.has("way")
        for one in row.tolist():
            role = "way" if has_way[one] else "link_id"
            found = groups[role].get(str(rows[role][one]), np.empty(0, np.int64))
            if len(np.unique(edge_of(self._drivable[found]))) > 1:
                self._status[one] = MANY_LINKS
                continue
            if role == "link_id" and len(found) == 1:
                self._is_total[one] = rows.get("direction", np.nan)[one] == _BOTH
            askew = np.nan_to_num(abs(turn_angle(self._heading[one], bearing[found])))
            if len(found := found[askew <= TOLERANCE_DEG]):
                self.link[one] = self._drivable[found[0]]

    def _find_twins(self, row: Int64s) -> None:
        """Give two-way totals their other direction: the same road's, or its other carriageway."""
        is_two_way = self._network.link_drivable[opposite(self.link[row])]
        self.twin[row[is_two_way]] = opposite(self.link[row[is_two_way]])
        row = row[~is_two_way]
        line = self._lines[np.searchsorted(self._drivable, self.link[row])]
        self._point[row] = np.where(
            shapely.is_geometry(self._point[row]), self._point[row], _middles(line)[0]
        )
        near = self._near(row)
        own = near[near["link"] == self.link[near["row"]]]
        pairs = near.merge(own, on=["row", "street"], suffixes=("", "_own"))
        askew = abs(turn_angle(pairs["bearing"].array, pairs["bearing_own"].array))
        is_one_way = ~self._network.link_drivable[opposite(pairs["link"].to_numpy())]
        twins = pairs[is_one_way & (askew >= 180 - _TWIN_DEG)].sort_values(["snap_m", "link"])
        twins = twins.drop_duplicates("row")
        self.twin[twins["row"]] = twins["link"]
        lacks = (self.twin[row] < 0) & (self._rows.get("direction", np.nan)[row] == _BOTH)
        self._note[row[lacks]] = ONE_DIRECTION

    def _near(self, row: Int64s) -> pd.DataFrame:
        """The links within reach of some rows' points, with their distance and bearing there.

        Links have the same number in `street` if they have the same name and class.
        """
        which, found = self._tree.query(self._point[row], "dwithin", REACH_M)
        point, line, ways = self._point[row[which]], self._lines[found], self._network.ways
        way = self._network.edges.way[edge_of(self._drivable[found])]
        return self._ids.iloc[found].assign(
            row=row[which],
            snap_m=shapely.distance(point, line),
            bearing=_bearings(line, shapely.line_locate_point(line, point)),
            street=256 * ways.name[way].astype(np.int64) + ways.road_class[way],
        )


def _middles(shapes: Array) -> tuple[Array, Floats]:
    """The middle of each shape, in metres, and a line's bearing there. Other shapes have NaN."""
    shapes = np.where(shapely.is_empty(shapes), np.array(None), shapes)
    points, bearing = shapely.centroid(shapes), np.full(len(shapes), np.nan)
    is_line = (shapely.get_dimensions(shapes) == 1) & (shapely.length(shapes) > 0)
    half_m = shapely.length(shapes[is_line]) / 2
    points[is_line] = shapely.line_interpolate_point(shapes[is_line], half_m)
    bearing[is_line] = _bearings(shapes[is_line], half_m)
    return points, bearing


def _bearings(lines: Any, along_m: Floats) -> Floats:
    """The bearing of lines in metres at some distance along each, taken over 5 m to either side."""
    before, after = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines, at_m.clip(0)))
        for at_m in (along_m - 5, along_m + 5)
    )
    return np.asarray(np.degrees(np.arctan2(*(after - before).T)) % 360)


def _log_matches(rows: Chunk, places: pd.DataFrame) -> None:
    """Account for every readable row, and refuse a table in which none matches a link."""
    status, is_matched = places["status"], places["status"] == OK
    if not is_matched.any():
        first = int(rows.ok.argmax())
        raise InputError(
            f"No count matches a link. {rows.where(first)}: {status[first]}. Check coordinates "
            f"against the network, and ids against {command('export', python='Router.links()')}."
        )
    log.info(
        "%s",
        tr(
            "{table}: {matched:,} of {rows:,} counts are on a link. Two-way totals: {totals:,}.",
            table=rows.table,
            matched=is_matched.sum(),
            rows=len(rows),
            totals=places["two_way"].sum(),
        ),
    )
    for reason in status[rows.ok & ~is_matched].unique():
        faulty = (status == reason).to_numpy()
        warn_of_rows(rows, faulty, translate_status(reason), "Such a count is not used")
    for note, cure in (
        (OTHER_STREET, "Check the link that it was put on, and move the point or add its way"),
        (ONE_DIRECTION, "Its two-way total is compared with one direction"),
        (REPEATED, "Each is compared alone: add up any that are for lanes or kinds of vehicle"),
    ):
        warn_of_rows(rows, (places["note"] == note).to_numpy(), translate_status(note), cure)
