"""How a study's report presents its numbers and names: as short texts, and as histograms."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from cityroute.base.language import tr
from cityroute.render.charts import Chart
from cityroute.studies.trips.summary import Histogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_BARS = 30  # So many bars can still be told apart at the width of a phone.
TAIL_SHARE = 0.01  # Each tail of this share joins the end bar, so as not to stretch the axis.
_BAR_WIDTHS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600, 1200)


def histogram(spread: Histogram, label: str, colour: str, caption: str) -> Chart:
    """Chart a distribution of trips, with its median marked. `label` names the horizontal axis."""
    low, high = spread.quantile(TAIL_SHARE), spread.quantile(1 - TAIL_SHARE)
    width = next(width for width in _BAR_WIDTHS if high - low < MAX_BARS * width)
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


def format_trips(trips: float) -> str:
    """Format a number of trips. Weights can make it fractional, which is shown only under 10."""
    return f"{trips:,.0f}" if trips >= 10 or math.isclose(trips, round(trips)) else f"{trips:.2g}"


def trips_label(trips: float) -> str:
    """Format a number of trips with its unit, as in "1,200 trips"."""
    return tr("{count} trips", count=format_trips(trips))


def short_duration(seconds: float) -> str:
    """Format a time in one unit (s, min or h), short enough for a headline."""
    if seconds < 0:
        return "−" + short_duration(-seconds)
    size = 1 if seconds < 100 else 60 if seconds < 6000 else 3600
    amount = f"{seconds / size:,.{1 if seconds < 100 * size else 0}f}"
    if size == 1:
        return tr("{s} s", s=amount)
    return tr("{min} min", min=amount) if size == 60 else tr("{h} h", h=amount)


def signed_duration(seconds: float) -> str:
    """Format a change of time with its sign, as in "+4.5 min"."""
    return short_duration(seconds) if seconds < 0 else "+" + short_duration(abs(seconds))


def duration_column(seconds: Iterable[float], *, signed: bool = False) -> list[str | None]:
    """Format a table's column of times in one unit, which suits the largest. NaN becomes None."""
    values = np.fromiter(seconds, float)
    largest = np.abs(values[~np.isnan(values)]).max(initial=0)
    size = 1 if largest < 100 else 60 if largest < 6000 else 3600
    # A second decimal keeps the column's small times from all being 0.0.
    decimals = 1 + bool(size > 1 and ((values != 0) & (np.abs(values) < size)).any())

    def text(value: float) -> str:
        amount = f"{value / size:{'+' * signed}z,.{decimals}f}".replace("-", "−")
        if size == 1:
            return tr("{s} s", s=amount)
        return tr("{min} min", min=amount) if size == 60 else tr("{h} h", h=amount)

    return [None if math.isnan(value) else text(value) for value in values.tolist()]


def street_label(name: str) -> str:
    """Give a street's name on one line, since a line break would split a tooltip."""
    return " ".join(name.split()) or tr("Unnamed road")
