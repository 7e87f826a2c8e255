"""What a study adds up to, gathered chunk by chunk in a fixed amount of memory."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from cityroute.base.arrays import Array, Bools, Floats
from cityroute.base.language import gettext_noop
from cityroute.routing.model import Model
from cityroute.routing.planner import OK
from cityroute.studies.trips.pairs import Numbers, RoutedPairs
from cityroute.studies.trips.rows import TripSettings
from cityroute.studies.trips.volumes import Volumes

BAD_CELL = gettext_noop("a cell is empty or cannot be read")
LONGEST_S = 14_400  # The last bin of a difference between two times takes all beyond four hours.


class Histogram:
    """A weighted histogram with a bin for each whole number. The end bins take all beyond them."""

    def __init__(self, low: int, high: int) -> None:
        self.values = np.arange(low, high + 1)
        self.weights = np.zeros(len(self.values))

    def add(self, values: Floats, weights: Floats) -> None:
        bins = np.rint(values).clip(self.values[0], self.values[-1]) - self.values[0]
        self.weights += np.bincount(bins.astype(np.int64), weights, len(self.weights))

    @property
    def total(self) -> float:
        return float(self.weights.sum())

    def quantile(self, share: float) -> int:
        below = np.cumsum(self.weights)
        return int(self.values[np.searchsorted(below, share * below[-1])])

    def share(self, among: Bools) -> float:
        """The share of the total weight in the bins that a mask over `values` chooses."""
        return float(self.weights[among].sum()) / (self.total or 1)


class Summary:
    """The sums of one scenario. `rows` counts rows. The rest weighs routed rows by their trips."""

    def __init__(self, model: Model, name: str, settings: TripSettings) -> None:
        self.model, self.name, self.blind = model, name, settings.blind
        self.rows: Counter[str] = Counter()  # By status.
        self.trips = self.illegal_trips = 0.0
        self.sums: dict[str, float] = defaultdict(float)
        self.saving_s = Histogram(0, LONGEST_S)  # Where the turn-blind route is legal.
        self.underestimate_percent = Histogram(0, 100)
        self.volumes = [Volumes(model.city) for _ in range(settings.volumes * (1 + self.blind))]

    def add(self, routed: RoutedPairs, weight: Floats, row_status: Array) -> None:
        """Add a chunk's pairs, and the status of its rows. A row that is spread has many pairs."""
        self.rows.update(status or BAD_CELL for status in row_status[row_status != OK])
        self.rows[OK] += int((row_status == OK).sum())
        found = routed.status == OK
        weight, field = weight[found], {name: one[found] for name, one in routed.numbers.items()}
        self.trips += float(weight.sum())
        for name, values in field.items():
            self.sums[name] += float((values * weight).sum())
        for volumes, counts in zip(self.volumes, routed.volumes, strict=True):
            volumes.add(counts)
        if self.blind:
            self._add_blind(field, weight)

    def _add_blind(self, field: Numbers, weight: Floats) -> None:
        legal = field["blind_banned_turns"] == 0
        self.illegal_trips += float(weight[~legal].sum())
        self.saving_s.add(field["saving_s"][legal], weight[legal])
        unforeseen_s = field["blind_time_s"] - field["blind_promised_s"]
        percent = 100 * unforeseen_s / field["blind_time_s"].clip(min=1e-9)
        self.underestimate_percent.add(percent, weight)

    def mean(self, field: str) -> float:
        """The mean of a result column over the routed trips."""
        return self.sums[field] / (self.trips or 1)

    def ratio(self, field: str, whole: str) -> float:
        """The sum of one result column over the sum of another."""
        return self.sums[field] / (self.sums[whole] or 1)

    @property
    def illegal_share(self) -> float:
        """The share of trips whose turn-blind route breaks a ban."""
        return self.illegal_trips / (self.trips or 1)

    @property
    def underestimate(self) -> float:
        """The share of the turn-blind routes' real time that their promise leaves out."""
        return 1 - self.ratio("blind_promised_s", "blind_time_s") if self.mean("time_s") else 0.0

    @property
    def failures(self) -> list[tuple[str, int]]:
        """Each reason why rows have no route, with their number, the commonest first."""
        return [(status, rows) for status, rows in self.rows.most_common() if status != OK]

    def to_dict(self) -> dict[str, Any]:
        """What `batch --json` prints of a scenario. With no trip routed, a figure is None."""
        figures = {f"mean_{one}": self.mean(one) for one in ("time_s", "junction_s", "distance_m")}
        if self.blind:
            figures["mean_saving_s"] = self.mean("saving_s")
            figures |= {"underestimate": self.underestimate, "illegal_share": self.illegal_share}
        return {
            "name": self.name,
            "rows": self.rows.total(),
            "routed": self.rows[OK],
            "failures": dict(self.failures),
            **(figures if self.trips else dict.fromkeys(figures)),
        }
