"""Presenting a check or a calibration: in the terminal, the saved profile, JSON and a web page."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from cityroute.base.arrays import Bools, Floats
from cityroute.base.language import gettext_noop, tr, translate_status, trn
from cityroute.base.options import option
from cityroute.costs.profile import WEEKEND
from cityroute.render.calibration_places import local_sections
from cityroute.render.charts import AWARE, NEUTRAL, Chart
from cityroute.render.report import Block, Headline, Report, ReportTable, Section
from cityroute.studies.calibration.fitting import Estimate
from cityroute.studies.calibration.observed import Dropped, Trips
from cityroute.studies.calibration.study import (
    NEAR_M,
    Calibration,
    Check,
    Predictions,
    Score,
    folds,
)
from cityroute.studies.calibration.time_of_day import COVERING_TRIPS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROWS_NAMED = 8  # For each reason, in a summary. The JSON has them all.
REASONS_NAMED = 10
ROWS_LISTED = 500  # On the page.
MOST_DOTS = 3000  # More only darken a chart and swell the page.

OTHER_ROUTE_BELOW = 0.5  # With a smaller share of its fixes near our route, a trip took another.

_TARGET_NOTES = {
    "typical": gettext_noop(
        "Times aim at the least error for one trip. For sums, fit with {option}."
    ),
    "mean": gettext_noop("Times aim at unbiased sums."),
}
_SCORES = (
    ("mean_error", gettext_noop("Mean absolute percentage error"), ".1%"),
    ("median_error", gettext_noop("Median absolute percentage error"), ".1%"),
    ("bias", gettext_noop("Median signed error"), "+.1%"),
    ("total_bias", gettext_noop("Error in the sum of all times"), "+.1%"),
    ("likely", gettext_noop("Trips inside their likely range"), ".1%"),
    ("near_by_trip", gettext_noop("GPS fixes within {m:.0f} m, mean of trips"), ".1%"),
    ("near_by_fix", gettext_noop("GPS fixes within {m:.0f} m, of all fixes"), ".1%"),
)


def _stages(result: Check) -> dict[str, Predictions]:
    """Return the predictions to show, by their column headings."""
    if isinstance(result, Calibration):
        return {tr("Before"): result.before, tr("After"): result.after}
    return {tr("Profile"): result.before}


def _scores(result: Check) -> dict[str, Score]:
    return {name: stage.score(result.trips) for name, stage in _stages(result).items()}


def score_table(result: Check) -> ReportTable:
    scores = _scores(result)
    rows = [
        [tr(label, m=NEAR_M), *(format(getattr(score, field), style) for score in scores.values())]
        for field, label, style in _SCORES
        if all(getattr(score, field) is not None for score in scores.values())
    ]
    scored = len(result.trips)
    caption = tr(
        "Scored on {scored:,} of {all:,} trips.", scored=scored, all=scored + len(result.dropped)
    )
    if isinstance(result, Calibration):
        parts = folds(len(result.trips)).max() + 1
        caption += tr(
            " After is cross-validated in {parts} folds: no trip is scored by a fit that saw it.",
            parts=parts,
        )
    return ReportTable(["", *scores], rows, caption)


def estimate_table(result: Calibration, *, brief: bool = False) -> ReportTable:
    """Tabulate the fitted values or, if `brief`, only those that the trips pin down."""

    def row(one: Estimate) -> list[object]:
        error = f"±{one.spread:.0%}" if one.trips else None
        pinned = tr("yes") if one.pinned else tr("no")
        return [one.name, f"{one.start:g}", f"{one.value:g}", error, f"{one.trips:,}", pinned]

    return ReportTable(
        [
            tr("Parameter"),
            tr("Before"),
            tr("After"),
            tr("Standard error"),
            tr("Trips"),
            tr("Pinned down"),
        ],
        [row(one) for one in result.fit.estimates if one.pinned or not brief],
        tr("Speeds are in km/h and delays in seconds."),
    )


def fit_notes(result: Calibration, *, brief: bool = False) -> list[str]:
    """Return sentences on what was fitted, and on what the trips could not determine.

    If `brief`, the values that they could not determine are counted instead of named.
    """
    fit = result.fit
    likely, links = fit.profile["likely"], len(fit.links.link)
    constant_s = fit.profile["trip"]["constant"]
    unused = [one.name for one in fit.estimates if not one.trips]
    loose = [one.name for one in fit.estimates if one.trips and not one.pinned]
    notes = [
        tr(_TARGET_NOTES[result.target], option=option("target", "mean")),
        tr(
            "Eight trips in ten take from {low:g} to {high:g} times the prediction.",
            low=likely["low"],
            high=likely["high"],
        ),
        tr("Per-trip constant: {constant_s:g} s.", constant_s=constant_s)
        if constant_s
        else tr("No per-trip constant is needed."),
        tr(
            "Time of day is fitted for {hours}. Any other hours keep their factors.",
            hours=_spans(fit.hours),
        )
        if fit.hours.any()
        else tr(
            "Time of day is not fitted: in no hour do {covering_trips} trips depart.",
            covering_trips=COVERING_TRIPS,
        ),
    ]
    if fit.days:
        days = tr(" and ").join(tr(day.title()) for day in fit.days)
        notes.append(tr("Fitted apart from weekdays: {days}.", days=days))
    if links:
        size = trn("{count} link", "{count} links", links)
        links_option = option("links", python="with_links(table)")
        notes.append(
            tr(
                "It goes with a table of {size}: give that as {option}.",
                size=size,
                option=links_option,
            )
        )
    if brief and (loose or unused):
        overall = tr(
            "Times are {ratio:.2f} times what they were. The trips do not pin down {count} of the "
            "{all} values one by one: the saved profile names those.",
            ratio=result.after.seconds.sum() / result.before.seconds.sum(),
            count=len(loose) + len(unused),
            all=len(fit.estimates),
        )
        return [overall, *notes]
    if loose:
        notes.append(
            tr("Not pinned down, so led by the starting profile: {names}.", names=", ".join(loose))
        )
    if unused:
        notes.append(tr("Met by no trip, so unchanged: {names}.", names=", ".join(unused)))
    return notes


def trip_notes(result: Check) -> list[str]:
    """Return sentences on which trips were dropped or given no weight, and why."""
    notes = _by_reason(tr("Dropped"), result.dropped)
    if isinstance(result, Calibration):
        notes += _by_reason(tr("Dropped from the fit but still scored"), result.outliers)
        if result.traced:
            notes.append(
                tr(
                    "Fitted on the paths that their traces show: {trips}.",
                    trips=_trips(result.traced),
                )
            )
    return notes or [tr("No trip was dropped.")]


def _by_reason(verdict: str, trips: Sequence[Dropped]) -> list[str]:
    """Return a sentence for each of the commonest reasons, which begins with `verdict`."""
    rows = defaultdict(list)
    for trip in trips:
        rows[trip.reason].append(str(trip.row))
    ranked = sorted(rows.items(), key=lambda item: -len(item[1]))
    notes = [
        trn(
            "{verdict}, as {reason}: {count} trip (row {rows}).",
            "{verdict}, as {reason}: {count} trips (rows {rows}).",
            len(own),
            verdict=verdict,
            reason=translate_status(reason),
            rows=", ".join(own[:ROWS_NAMED]) + ", …" * (len(own) > ROWS_NAMED),
        )
        for reason, own in ranked[:REASONS_NAMED]
    ]
    rest = sum(len(own) for _, own in ranked[REASONS_NAMED:])
    return notes + (
        [tr("{verdict} for other reasons: {trips}.", verdict=verdict, trips=_trips(rest))]
        if rest
        else []
    )


def _trips(count: int) -> str:
    return trn("{count} trip", "{count} trips", count)


def _spans(hours: Bools) -> str:
    """Format a mask of the hours of the day as ranges, such as "07:00–10:00"."""
    runs = [list(run) for covered, run in groupby(range(24), hours.__getitem__) if covered]
    return ", ".join(f"{run[0]:02}:00–{run[-1] + 1:02}:00" for run in runs)


def profile_text(result: Calibration) -> str:
    """Return the fitted profile as TOML, under a comment that says where it came from."""
    before, after = _scores(result).values()
    origin = tr(
        "Fitted by cityroute calibrate to {trips} in {table}. Mean absolute "
        "percentage error: {before:.1%} before, {after:.1%} after "
        "(cross-validated).",
        trips=_trips(len(result.trips)),
        table=result.table,
        before=before.mean_error,
        after=after.mean_error,
    )
    printable = "".join(c if c.isprintable() else " " for c in origin)
    lines = [line for note in (printable, *fit_notes(result)) for line in textwrap.wrap(note, 96)]
    return "".join(f"# {line}\n" for line in lines) + "\n" + result.fit.profile.to_toml()


def to_dict(result: Check) -> dict[str, Any]:
    """Return the scores, the dropped rows and any fitted values, as plain JSON values."""
    values: dict[str, Any] = {
        "trips": len(result.trips),
        "before": result.before.score(result.trips)._asdict(),
        "dropped": [trip._asdict() for trip in result.dropped],
        "warnings": result.warnings,
    }
    if isinstance(result, Calibration):
        values |= {
            "after": result.after.score(result.trips)._asdict(),
            "outliers": [trip._asdict() for trip in result.outliers],
            "other_route_rows": result.trips.row[result.after.near < OTHER_ROUTE_BELOW].tolist(),
            "parameters": [one._asdict() for one in result.fit.estimates],
            "constant_s": result.fit.profile["trip"]["constant"],
            "hours": np.flatnonzero(result.fit.hours).tolist(),
            **{day: result.fit.profile[day] for day in ("time_of_day", *WEEKEND.values())},
            "target": result.target,
            "likely": result.fit.profile["likely"],
            "links": len(result.fit.links.link),
            "delays": result.delays.to_dict("records"),
            "junctions": result.junctions.to_dict("records"),
        }
    return values


def calibration_report(result: Check) -> Report:
    fitted = isinstance(result, Calibration)
    sections = [Section(tr("Warnings"), result.warnings)] if result.warnings else []
    sections.append(
        Section(tr("Predicted against observed"), [*_charts(result), score_table(result)])
    )
    left_out = list(result.dropped)
    if isinstance(result, Calibration):
        sections.append(
            Section(tr("The fitted profile"), [*fit_notes(result), estimate_table(result)])
        )
        sections += local_sections(result)
        left_out += result.outliers
    blocks: list[Block] = [*trip_notes(result)]
    if left_out:
        caption = (
            tr("The first {rows_listed}.", rows_listed=ROWS_LISTED)
            if len(left_out) > ROWS_LISTED
            else ""
        )
        rows = [
            (row, name, translate_status(why)) for row, name, why in sorted(left_out)[:ROWS_LISTED]
        ]
        blocks.append(ReportTable([tr("Row"), tr("Id"), tr("Reason")], rows, caption))
    return Report(
        title=tr("Calibration") if fitted else tr("Profile check"),
        subtitle=" · ".join(filter(None, (result.table, result.city))),
        headlines=_headlines(result),
        sections=[*sections, Section(tr("Trips left out"), blocks)],
        footer=tr("Map data © OpenStreetMap contributors.") * result.from_osm,
    )


def _headlines(result: Check) -> list[Headline]:
    first, *rest = (f"{score.mean_error:.1%}" for score in _scores(result).values())
    return [
        Headline(first, tr("mean error before") if rest else tr("mean error")),
        *(Headline(error, tr("mean error after, on unseen trips"), "aware") for error in rest),
        Headline(f"{len(result.trips):,}", tr("trips scored")),
        Headline(f"{len(result.dropped):,}", tr("rows unusable")),
    ]


def _charts(result: Check) -> list[Chart]:
    trips, stages = result.trips, _stages(result)
    colours = (NEUTRAL, AWARE)[-len(stages) :]
    minutes = np.concatenate([trips.seconds, *(stage.seconds for stage in stages.values())]) / 60
    limits = (0.9 * minutes.min(), 1.1 * minutes.max())
    drawings: dict[str, Callable[[Axes], object]] = {
        tr(
            "{name}: each dot is a trip. Those below the line took longer than predicted.",
            name=name,
        ): partial(_scatter, trips.seconds, stage.seconds, colour, limits)
        for (name, stage), colour in zip(stages.items(), colours, strict=True)
    }
    if (trips.minute >= 0).any():
        caption = tr(
            "The median error by hour of departure. Below zero, predictions are too short."
        )
        drawings[caption] = partial(_by_hour, trips, stages, colours)
    if isinstance(result, Calibration) and result.fit.hours.any():
        caption = tr("The factor on driving times and delays. The trips cover the shaded hours.")
        drawings[caption] = partial(_factors, result)
    return [Chart(caption, draw) for caption, draw in drawings.items()]


def _scatter(
    observed_s: Floats, predicted_s: Floats, colour: str, limits: tuple[float, float], axes: "Axes"
) -> None:
    """Plot predicted against observed times, on logarithmic axes."""
    from matplotlib.ticker import LogLocator

    shown = slice(None, None, 1 + len(observed_s) // MOST_DOTS)
    axes.plot(observed_s[shown] / 60, predicted_s[shown] / 60, ".", color=colour, alpha=0.4, mew=0)
    axes.plot(limits, limits, color="black", linewidth=0.8)
    axes.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    axes.set(xlabel=tr("Observed (minutes)"), ylabel=tr("Predicted (minutes)"))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def _by_hour(
    trips: Trips, stages: dict[str, Predictions], colours: Sequence[str], axes: "Axes"
) -> None:
    """Plot the median signed error by hour of departure."""
    members = [trips.minute // 60 == hour for hour in range(24)]
    for (name, stage), colour in zip(stages.items(), colours, strict=True):
        errors = 100 * (stage.seconds / trips.seconds - 1)
        medians = [np.median(errors[own]) if own.any() else np.nan for own in members]
        axes.plot(np.arange(24) + 0.5, medians, "o-", color=colour, label=name, markersize=4)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.legend()
    _over_a_day(axes, tr("Error (%)"))


def _factors(result: Calibration, axes: "Axes") -> None:
    """Plot the fitted time-of-day factors, shading the hours that the trips cover."""
    for hour in np.flatnonzero(result.fit.hours).tolist():
        axes.axvspan(hour, hour + 1, color=AWARE, alpha=0.1, linewidth=0)
    for day in ("time_of_day", *result.fit.days):
        steps = sorted(result.fit.profile[day].items())
        starts = [int(clock[:2]) + int(clock[3:]) / 60 for clock, _ in steps]
        label = tr("Weekdays") if day == "time_of_day" else tr(day.title())
        factors = [factor for _, factor in steps]
        axes.stairs(factors, [*starts, 24], baseline=None, linewidth=2, label=label)
    if result.fit.days:
        axes.legend()
    _over_a_day(axes, tr("Factor"))


def _over_a_day(axes: "Axes", label: str) -> None:
    axes.set(xlim=(0, 24), xticks=range(0, 25, 3), xlabel=tr("Hour of departure"), ylabel=label)
