"""What turns cost a study's trips, and what a router that is blind to them misses."""

from cityroute.base.units import distance, duration
from cityroute.render.charts import AWARE, BLIND
from cityroute.render.report import Block, Headline, Section
from cityroute.render.study.figures import brief, histogram
from cityroute.studies.trips.summary import Summary


def headlines(summary: Summary) -> list[Headline]:
    of_all = [
        Headline(
            duration(summary.mean("time_s")),
            f"is the mean trip, over {distance(summary.mean('distance_m'))}",
        ),
        Headline(f"{summary.ratio('junction_s', 'time_s'):.0%}", "of that is spent at junctions"),
    ]
    if not summary.blind:
        return of_all
    saved = f"{summary.ratio('saving_s', 'blind_time_s'):.1%}"
    return [
        *of_all,
        Headline(
            duration(summary.mean("saving_s")),
            f"saved per trip by turn-aware routing: {saved}, or "
            f"{brief(summary.sums['saving_s'])} in all",
            "aware",
        ),
        Headline(
            f"{summary.underestimate:.1%}",
            "of the real time is missing from turn-blind estimates",
            "blind",
        ),
        Headline(f"{summary.illegal_share:.1%}", "of turn-blind routes are illegal", "blind"),
    ]


def savings(summary: Summary) -> Section:
    saving, short = summary.saving_s, summary.underestimate_percent
    blocks: list[Block] = [
        "A turn-blind router takes every turn to be free and allowed. Here its routes are priced "
        f"with the turns they really make. Of those routes, {summary.illegal_share:.1%} make a "
        "banned turn. Such a route counts as saving nothing where breaking the ban is quicker."
    ]
    if saving.total:
        caption = (
            "Time saved where the turn-blind route is legal. "
            f"{saving.share(saving.values > 0):.0%} of these trips gain a second or more, and "
            f"one in ten at least {duration(saving.quantile(0.9))}."
        )
        blocks.append(histogram(saving, "Saving, seconds", AWARE, caption))
    caption = (
        "How far the turn-blind promise falls short of that route's real time. Eight trips in ten "
        f"lie between {short.quantile(0.1)}% and {short.quantile(0.9)}%."
    )
    blocks.append(histogram(short, "Underestimate, % of the real time", BLIND, caption))
    return Section("Turn-aware against turn-blind", blocks)
