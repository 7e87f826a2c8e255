"""How the times of a study's trips change from one scenario to another.

The figures are gathered chunk by chunk, in a fixed amount of memory. For what differs between the
scenarios themselves, see `scenario_diff`.
"""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from cityroute.base.arrays import Bools, Floats, Int64s
from cityroute.base.geodesy import METRES_PER_DEGREE, Bounds
from cityroute.routing.planner import OK
from cityroute.studies.demand.spreading import Parts
from cityroute.studies.trips.pairs import Pairs, RoutedPairs
from cityroute.studies.trips.rows import row_means, row_status
from cityroute.studies.trips.summary import LONGEST_S, Histogram

ROWS_NAMED = 5  # So many rows are kept of each kind: losing most, gaining most, and cut off.
CELLS_ACROSS = 50  # Enough to tell districts apart, and few enough for each to hold some trips.
SMALLEST_CELL_M = 150.0


class ScenarioImpact:
    """Who gains and who loses time under the second of two scenarios.

    Times are compared over the trips that both scenarios can route. Every sum is weighted by the
    number of trips that a row stands for, and a positive change is a slower trip.
    """

    def __init__(self, bounds: Bounds) -> None:
        self.time_s = Histogram(-LONGEST_S, LONGEST_S)  # The distribution of the change.
        # Totals: of the first scenario's times, of the increases, and of the decreases.
        self.before_s = self.lost_s = self.saved_s = 0.0
        self.lost_trips = self.gained_trips = 0.0  # Trips that lose their route, or gain one.
        self.quicker_by_moved_end = 0.0  # Quicker trips with an end that moved to another road.
        self.extremes = pd.DataFrame()  # The rows that change most, the greatest loss first.
        self.cut_off = pd.DataFrame()  # The first rows that lose their route.
        self.names: dict[int, str] = {}  # The names of the rows of both, by row number.
        self._cells = pd.DataFrame()
        west, south, east, north = bounds
        cos_lat = math.cos(math.radians((south + north) / 2))
        across_m = METRES_PER_DEGREE * math.sqrt((north - south) * (east - west) * cos_lat)
        self.cell_m = max(SMALLEST_CELL_M, round(across_m / CELLS_ACROSS / 50) * 50)
        self._cell_deg = self.cell_m / METRES_PER_DEGREE / np.array([1, cos_lat])

    def add(
        self,
        rows: Int64s,
        name_of: Callable[[int], str],
        parts: Parts | None,
        pairs: Pairs,
        before: RoutedPairs,
        after: RoutedPairs,
    ) -> None:
        """Add a chunk of trips, or their `parts`, routed under each scenario.

        `rows` are the chunk's row numbers, and `name_of` names the trip at a position in it.
        """
        old, new, weight = before.numbers["time_s"], after.numbers["time_s"], pairs.weight
        change_s, both = new - old, ~np.isnan(old + new)
        lost = ~np.isnan(old) & ~both
        self.time_s.add(change_s[both], weight[both])
        self.before_s += float((old * weight)[both].sum())
        self.lost_s += float((change_s * weight)[change_s > 0].sum())
        self.saved_s -= float((change_s * weight)[change_s < 0].sum())
        self.lost_trips += float(weight[lost].sum())
        self.gained_trips += float(weight[~np.isnan(new) & ~both].sum())
        moved = after.numbers["moved_ends"] > before.numbers["moved_ends"]
        self.quicker_by_moved_end += float(weight[moved & (np.rint(change_s) < 0)].sum())

        trips = pd.DataFrame(
            {
                "row": rows,
                "before_s": row_means(old, parts),
                "change_s": row_means(change_s, parts),
                "status": row_status(after.status, parts),
            }
        )
        changed = pd.concat([self.extremes, trips[trips["change_s"].abs() >= 0.5]])
        changed = changed.sort_values("change_s", ascending=False, kind="stable")
        losers, winners = changed[changed["change_s"] > 0], changed[changed["change_s"] < 0]
        self.extremes = pd.concat([losers.head(ROWS_NAMED), winners.tail(ROWS_NAMED)])
        is_cut_off = trips["before_s"].notna() & (trips["status"] != OK)
        self.cut_off = pd.concat([self.cut_off, trips[is_cut_off]]).head(ROWS_NAMED)
        kept = [*self.extremes["row"], *self.cut_off["row"]]
        names = {rows.item(at): name_of(at) for at in np.flatnonzero(np.isin(rows, kept)).tolist()}
        self.names = {row: (self.names | names)[row] for row in kept}
        sums = {"trips": both, "change_s": np.nan_to_num(change_s), "lost_trips": lost}
        self._add_cells(pairs.origins[:, :2], pd.DataFrame(sums).mul(weight, axis=0), both | lost)

    def _add_cells(self, origins: Floats, sums: pd.DataFrame, counted: Bools) -> None:
        """Add the `sums` of the `counted` trips to the grid cells in which they begin."""
        sums[["north", "east"]] = np.floor(origins / self._cell_deg)
        cells = pd.concat([self._cells, sums[counted]])
        self._cells = cells.groupby(["north", "east"], as_index=False).sum()

    @property
    def areas(self) -> pd.DataFrame:
        """The change by origin, with a row for each grid cell in which trips begin.

        `lat` and `lon` are the cell's centre. `trips` have a route under both scenarios, and
        `mean_s` is their mean change. `lost_trips` lose their route.
        """
        cells = self._cells
        lat, lon = ((cells[["north", "east"]].to_numpy() + 0.5) * self._cell_deg).T
        mean_s = (cells["change_s"] / cells["trips"]).fillna(0.0)
        return cells[["trips", "lost_trips"]].assign(lat=lat, lon=lon, mean_s=mean_s)

    @property
    def total_s(self) -> float:
        """The net change in time, over all trips."""
        return self.lost_s - self.saved_s

    @property
    def mean_s(self) -> float:
        return self.total_s / (self.time_s.total or 1)

    @property
    def share(self) -> float:
        """The net change, as a share of the time under the first scenario."""
        return self.total_s / (self.before_s or 1)

    @property
    def slower_share(self) -> float:
        return self.time_s.share(self.time_s.values > 0)

    @property
    def quicker_share(self) -> float:
        return self.time_s.share(self.time_s.values < 0)

    def to_dict(self) -> dict[str, float]:
        shares = ("share", "slower_share", "quicker_share")
        names = ("total_s", "mean_s", *shares, "lost_trips", "gained_trips")
        return {name: getattr(self, name) for name in names}
