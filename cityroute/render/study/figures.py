"""The histograms of a study's report, and how it words numbers."""

import math
from typing import TYPE_CHECKING

import numpy as np

from cityroute.base.language import tr
from cityroute.render.charts import Chart
from cityroute.studies.trips.summary import Spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS = 30  # Still apart at the width of a phone.
TAIL = 0.01  # A chart's outermost bars take in this share, which would stretch its axis.
_BAR_WIDTHS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 1200)


def histogram(spread: Spread, label: str, colour: str, caption: str) -> Chart:
    low, high = spread.quantile(TAIL), spread.quantile(1 - TAIL)
    width = next(width for width in _BAR_WIDTHS if high - low < MOST_BARS * width)
    bars = spread.values.clip(low, high) // width
    shares = np.bincount(bars - bars.min(), spread.weights) / spread.total
    median = spread.quantile(0.5)

    def draw(axes: "Axes") -> None:
        starts = (bars.min() + np.arange(len(shares))) * width - 0.5  # Values are rounded.
        axes.bar(starts + width / 2, 100 * shares, 0.9 * width, color=colour)
        axes.axvline(
            median,
            color="#1C2530",
            linewidth=1,
            linestyle="--",
            label=tr("Median: {median}", median=median),
        )
        axes.set(xlabel=label, ylabel=tr("Share of trips, %"))
        axes.grid(axis="x", visible=False)
        axes.locator_params(integer=True)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)

    clipped = spread.share((spread.values > high) | (spread.values < low)) > 0
    return Chart(caption + (tr(" The end bars include all beyond them.") if clipped else ""), draw)


def count(trips: float) -> str:
    return f"{trips:,.0f}" if trips >= 10 or math.isclose(trips, round(trips)) else f"{trips:.2g}"


def trips_counted(trips: float) -> str:
    return tr("{count} trips", count=count(trips))


def brief(seconds: float) -> str:
    """A time in one unit, short enough for a headline."""
    size = 1 if seconds < 100 else 60 if seconds < 6000 else 3600
    amount = f"{seconds / size:,.{1 if seconds < 100 * size else 0}f}"
    if size == 1:
        return tr("{s} s", s=amount)
    return tr("{min} min", min=amount) if size == 60 else tr("{h} h", h=amount)


def signed(seconds: float) -> str:
    return f"{'−' if seconds < 0 else '+'}{brief(abs(seconds))}"


def street(name: str) -> str:
    """On one line, since a tip's lines are told apart by line breaks."""
    return " ".join(name.split()) or tr("Unnamed road")
