"""How an assignment agrees with traffic counts: scores, scatter plots and the worst counts.

Counts describe today's roads, so a scenario shows the comparison that was made of its base.
"""

from typing import TYPE_CHECKING

import numpy as np

from cityroute.base.arrays import Floats
from cityroute.base.language import tr, translate_status
from cityroute.render.charts import AWARE, BLIND, NEUTRAL, Chart
from cityroute.render.report import Block, ReportTable, Section
from cityroute.studies.assignment.counts_fit import (
    ACCEPTED_SHARE,
    GOOD_GEH,
    OVERFITTED,
    Validation,
    geh,
)
from cityroute.studies.assignment.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WORST_IN_REPORT, WORST_IN_TERMINAL, UNUSED_SHOWN = 10, 3, 20
_PLOT_IN = (4.0, 3.8)


def counts_sections(results: Results) -> list[Section]:
    """The report's section on counts, or none if the run was not compared with any."""
    if (validation := results.validation) is None:
        return []
    blocks: list[Block] = [*_sentences(validation), _scores(validation), *_plots(validation)]
    blocks += [*_worst(validation, WORST_IN_REPORT, wide=True), *_unused(validation)]
    is_of_base = results.base is not None and results.base.validation is validation
    return [Section(tr("The base beside the counts") if is_of_base else tr("Counts"), blocks)]


def counts_summary(results: Results) -> list[str | ReportTable]:
    """The scores and the worst counts for a terminal, or nothing if there are no counts."""
    if (validation := results.validation) is None:
        return []
    worst = _worst(validation, WORST_IN_TERMINAL, wide=False)
    return [_scores(validation), *_sentences(validation), *worst]


def _sentences(validation: Validation) -> list[str]:
    """Say how many counts were used, how far any fit moved the trips, and how to judge it."""
    counts, scores = validation.counts, validation.scores
    used = tr(
        "{table}: {matched:,} of {rows:,} counts are compared. A model is usually accepted when "
        "{share:.0%} have a GEH under 5.",
        table=counts.name,
        matched=counts.matched.sum(),
        rows=len(counts.matched),
        share=ACCEPTED_SHARE,
    )
    if validation.prior is None:
        return [used]
    before, after = validation.prior.demand.row_trips, validation.trips
    moved = tr(
        "The fit takes the trips from {before:,.0f} to {after:,.0f}, and changes a row by "
        "{change:.0%} on average.",
        before=before.sum(),
        after=after.sum(),
        change=abs(after - before).sum() / (before.sum() or 1),
    )
    if validation.is_overfitted:
        return [used, moved, tr(OVERFITTED)]
    judged = (
        tr("Judge it by the held-out counts, which a first fit was not given.")
        if "holdout" in scores
        else tr("No count was held out, so these figures flatter it.")
    )
    return [used, f"{moved} {judged}"]


def _scores(validation: Validation) -> ReportTable:
    headings = {"all": tr("All counts")}
    if validation.prior is not None:
        headings = {
            "prior": tr("All, before fitting"),
            "all": tr("All, fitted"),
            "holdout_prior": tr("Held out, before"),
            "holdout": tr("Held out, fitted"),
        }
    styles = ",", ".0%", ".1f", ".0f", ".2f"
    rows = [
        [heading, *map(format, validation.scores[name], styles)]
        for name, heading in headings.items()
        if name in validation.scores
    ]
    columns = tr("Counts"), tr("GEH < 5"), tr("Mean GEH"), tr("RMSE, %"), tr("Flow / count")
    return ReportTable(["", *columns], rows, tr("Flows beside counts"))


def _plots(validation: Validation) -> list[Chart]:
    """A scatter plot for each set of flows, all to one scale."""
    flows, count = validation.flows, validation.counts.hourly
    top = 1.05 * max(np.nanmax([*flows.values()]), count[validation.counts.matched].max(), 10)
    captions = {"": tr("Each point is a count. The band is where GEH is under 5.")}
    if validation.prior is not None:
        captions = {
            "prior_": tr("Before fitting. The band is where GEH is under 5."),
            "": tr("Fitted to all the counts."),
            "holdout_": tr("The held-out counts, fitted to the others."),
        }
    return [
        _scatter(caption, count, flows[prefix], top)
        for prefix, caption in captions.items()
        if prefix in flows
    ]


def _scatter(caption: str, count: Floats, flow: Floats, top: float) -> Chart:
    labels = tr("Count, vehicles an hour"), tr("Modelled flow"), tr("GEH < 5"), tr("GEH ≥ 5")

    def draw(axes: "Axes") -> None:
        # The flows at which GEH is exactly the limit are the two roots of a quadratic.
        along, shift = np.linspace(0, np.sqrt(top), 100) ** 2, GOOD_GEH**2 / 4
        half = np.sqrt(shift**2 + 4 * shift * along)
        low, high = along + shift - half, along + shift + half
        axes.fill_between(along, low.clip(0), high, color=NEUTRAL, alpha=0.15, linewidth=0)
        axes.plot([0, top], [0, top], color=NEUTRAL, linewidth=0.8)
        errors = geh(flow, count)
        for chosen, colour, marker, label in (
            (errors < GOOD_GEH, AWARE, "o", labels[2]),
            (errors >= GOOD_GEH, BLIND, "^", labels[3]),
        ):
            points = count[chosen], flow[chosen], marker
            axes.plot(*points, color=colour, markersize=4, alpha=0.8, clip_on=False, label=label)
        axes.set(xlim=(0, top), ylim=(0, top), xlabel=labels[0], ylabel=labels[1], aspect=1)
        axes.legend(loc="upper left")

    return Chart(caption, draw, _PLOT_IN)


def _worst(validation: Validation, most: int, *, wide: bool) -> list[ReportTable]:
    """Tabulate the counts with the greatest GEH. A `wide` table adds their links and notes."""
    counts, flows = validation.counts, validation.flows
    errors = {prefix: geh(flow, counts.hourly) for prefix, flow in flows.items()}
    rows = []
    for row in np.argsort(-errors[""], kind="stable")[: min(most, counts.matched.sum())].tolist():
        place = counts.places.iloc[row]
        cells = [counts.labels[row], place["street"] or tr("Unnamed road")]
        cells += [f"{counts.hourly[row]:,.0f}", f"{flows[''][row]:,.0f}", f"{errors[''][row]:.1f}"]
        if wide:
            cells += [f"{errors['prior_'][row]:.1f}"] if "prior_" in errors else []
            link = f"{place['from_node']} {'↔' if place['two_way'] else '→'} {place['to_node']}"
            cells.append("; ".join(filter(None, [link, translate_status(place["note"])])))
        rows.append(cells)
    columns = [tr("Id or row"), tr("Street"), tr("Count"), tr("Flow"), "GEH"]
    if wide:
        columns += [tr("GEH before")] * ("prior_" in errors) + [tr("Link")]
    return [ReportTable(columns, rows, tr("The worst counts"))]


def _unused(validation: Validation) -> list[ReportTable]:
    """Tabulate the first of the rows that match no link, if there are any."""
    counts = validation.counts
    unused = np.flatnonzero(~counts.matched)
    rows = [
        [counts.labels[row], translate_status(counts.places["status"][row])]
        for row in unused[:UNUSED_SHOWN].tolist()
    ]
    caption = tr("Counts that are not used: {count:,}", count=len(unused))
    return [ReportTable([tr("Id or row"), tr("Reason")], rows, caption)] if rows else []
