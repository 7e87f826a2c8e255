"""Our versions of the paper's Figures 11 to 17."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from cityroute.base.language import tr
from cityroute.paper.comparison import EXACT, METHODS, RivalComparison
from cityroute.paper.published import SIZES, TABLE_6
from cityroute.paper.rivals import BASELINE
from cityroute.render.charts import AWARE, NEUTRAL, OTHERS, Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOURS = dict(zip(METHODS, (AWARE, *OTHERS, NEUTRAL), strict=True))
MARKERS = dict(zip(METHODS, "os^DvPx", strict=True))
FIRST_CURVE_FIGURE = 11


def convergence_charts(comparison: RivalComparison) -> list[Chart]:
    rivals = [method for method in METHODS if method not in (EXACT, BASELINE)]
    return [
        Chart(
            tr(
                "Figure {first_curve_figure}. RLDA settles one arc to an iteration, in "
                "order of ρ. Its first route is the optimum.",
                first_curve_figure=FIRST_CURVE_FIGURE,
            ),
            partial(_settling, comparison),
        ),
        *(
            Chart(
                tr(
                    "Figure {figure}. {method}: the best path so far; mean and range of the runs.",
                    figure=figure,
                    method=method,
                ),
                partial(_convergence, comparison, method),
            )
            for figure, method in enumerate(rivals, FIRST_CURVE_FIGURE + 1)
        ),
    ]


def running_time_charts(comparison: RivalComparison) -> list[Chart]:
    def ours(column: str) -> dict[str, list[float]]:
        return {method: row.tolist() for method, row in comparison.means(column).iterrows()}

    return [
        Chart(tr("Figure 17, ours: a whole run."), partial(_by_size, ours("running_ms"))),
        Chart(
            tr("Figure 17, the paper's, redrawn from its Table 6."),
            partial(_by_size, TABLE_6["running_ms"]),
        ),
        Chart(
            tr("Ours, had each run stopped the moment it found its best path."),
            partial(_by_size, ours("to_best_ms")),
        ),
    ]


def _settling(comparison: RivalComparison, axes: "Axes") -> None:
    """Plot RLDA's labels in the order in which it settles them."""
    labels = comparison.curves[EXACT][0]
    axes.plot(range(1, len(labels) + 1), labels, color=AWARE, label=tr("ρ of the arc settled"))
    axes.axhline(labels[-1], color=AWARE, linestyle=":", linewidth=1.2, label=tr("Optimum"))
    axes.set(title=EXACT, xlabel=tr("Iteration"), ylabel=tr("Time to the destination"))
    axes.legend(loc="lower right")


def _convergence(comparison: RivalComparison, method: str, axes: "Axes") -> None:
    """Plot a rival's best path time by iteration, against random search and the optimum."""
    runs, floor = (np.array(comparison.curves[name]) for name in (method, BASELINE))
    steps, colour = np.arange(1, runs.shape[1] + 1), COLOURS[method]
    axes.fill_between(steps, runs.min(axis=0), runs.max(axis=0), color=colour, alpha=0.15, lw=0)
    axes.plot(steps, runs.mean(axis=0), color=colour, label=method)
    floor_steps = np.arange(1, floor.shape[1] + 1)
    axes.plot(
        floor_steps, floor.mean(axis=0), "--", color=NEUTRAL, lw=1.2, label=tr("Random search")
    )
    optimum = comparison.curves[EXACT][0][-1]
    axes.axhline(optimum, color=AWARE, linestyle=":", linewidth=1.2, label=tr("Optimum"))
    firsts = [run[0] for runs in comparison.curves.values() for run in runs if run[0] < np.inf]
    span = max(max(firsts) - optimum, 1)
    axes.set(title=method, xlabel=tr("Iteration"), ylabel=tr("Path time"), xscale="log")
    axes.set_ylim(optimum - 0.06 * span, optimum + 1.05 * span)
    axes.legend(loc="upper right")


def _by_size(times_ms: Mapping[str, Sequence[float]], axes: "Axes") -> None:
    """Plot each method's running time against the number of nodes."""
    for method, values in times_ms.items():
        nodes = [count for count, _ in SIZES[: len(values)]]
        axes.plot(nodes, values, marker=MARKERS[method], color=COLOURS[method], label=method)
    axes.set(xlabel=tr("Nodes"), ylabel=tr("Running time (ms)"), yscale="log")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, columnspacing=1, handlelength=1.5)
