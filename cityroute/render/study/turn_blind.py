"""The parts of a study's report that compare turn-aware routing with turn-blind routing."""

from cityroute.base.language import tr
from cityroute.base.units import distance, duration
from cityroute.render.charts import AWARE, BLIND
from cityroute.render.report import Block, Headline, Section
from cityroute.render.study.formatting import histogram, short_duration
from cityroute.studies.trips.summary import Summary


def headlines(summary: Summary) -> list[Headline]:
    """Give one scenario's main figures, with the turn-blind ones if that routing was run."""
    of_all = [
        Headline(
            duration(summary.mean("time_s")),
            tr("is the mean trip, over {distance}", distance=distance(summary.mean("distance_m"))),
        ),
        Headline(
            f"{summary.ratio('junction_s', 'time_s'):.0%}", tr("of that is spent at junctions")
        ),
    ]
    if not summary.blind:
        return of_all
    saved = f"{summary.ratio('saving_s', 'blind_time_s'):.1%}"
    return [
        *of_all,
        Headline(
            duration(summary.mean("saving_s")),
            tr(
                "saved per trip by turn-aware routing: {saved}, or {time} in all",
                saved=saved,
                time=short_duration(summary.sums["saving_s"]),
            ),
            "aware",
        ),
        Headline(
            f"{summary.underestimate:.1%}",
            tr("of the real time is missing from turn-blind estimates"),
            "blind",
        ),
        Headline(f"{summary.illegal_share:.1%}", tr("of turn-blind routes are illegal"), "blind"),
    ]


def savings(summary: Summary) -> Section:
    """Make the section with histograms of the time saved and of the turn-blind underestimate."""
    saving, short = summary.saving_s, summary.underestimate_percent
    blocks: list[Block] = [
        tr(
            "A turn-blind router takes every turn to be free and allowed. Here its "
            "routes are priced with the turns they really make. Of those routes, "
            "{illegal_share:.1%} make a banned turn. Such a route counts as saving "
            "nothing where breaking the ban is quicker.",
            illegal_share=summary.illegal_share,
        )
    ]
    if saving.total:
        caption = tr(
            "Time saved where the turn-blind route is legal. {share:.0%} of these "
            "trips gain a second or more, and one in ten at least {time}.",
            share=saving.share(saving.values > 0),
            time=duration(saving.quantile(0.9)),
        )
        blocks.append(histogram(saving, tr("Saving, seconds"), AWARE, caption))
    caption = tr(
        "How far the turn-blind promise falls short of that route's real time. "
        "Eight trips in ten lie between {low}% and {high}%.",
        low=short.quantile(0.1),
        high=short.quantile(0.9),
    )
    blocks.append(histogram(short, tr("Underestimate, % of the real time"), BLIND, caption))
    return Section(tr("Turn-aware against turn-blind"), blocks)
