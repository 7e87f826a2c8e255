"""The findings of an accessibility study in a few sentences, for the terminal and for maps."""

import math
from typing import Any

from cityroute.base.language import tr, trn
from cityroute.base.units import duration
from cityroute.studies.access.questions import AccessQuestion
from cityroute.studies.access.siting import Siting
from cityroute.studies.access.study import AccessibilityStudy

PER_PEOPLE = 1000  # Under competition, summaries and maps give the supply for this many.


def percent(share: float) -> str:
    """A share in whole percent, or in tenths where it would otherwise read as all or none."""
    if 0.995 <= share < 1 - 1e-9:
        return f"{math.floor(1000 * share) / 10}%"
    return f"{share:.1%}" if 0 < share < 0.005 else f"{share:.0%}"


def who(study: AccessibilityStudy) -> str:
    """The translated word for what a study counts."""
    return tr("people") if study.has_population else tr("the origins")


def shown_total(study: AccessibilityStudy, unit: str) -> tuple[float, str]:
    """The factor by which `access`'s totals are shown, and their translated unit after it."""
    if not getattr(study.question, "competition", False):
        return 1.0, tr(unit)
    counted = tr("people") if study.has_population else tr("origins")
    return PER_PEOPLE, tr("{unit} per 1,000 {who}", unit=tr(unit), who=counted)


def nearest_headline(study: AccessibilityStudy) -> str:
    """The time within which most people are, and what share of everyone that is."""
    minutes, people = study.sums.most_within()
    return _within(study, people / (study.people or 1), minutes)


def access_headlines(study: AccessibilityStudy, unit: str, limit: Any) -> list[str]:
    """The findings for one time `limit`, a row of the summary. The main one comes first."""
    question, (factor, unit) = study.question, shown_total(study, unit)
    assert isinstance(question, AccessQuestion)
    minutes = f"{limit['minutes']:g}"

    def amount(total: float) -> str:
        total *= factor
        number = f"{total:.2g}" if 0 < total < 1 else f"{total:,.1f}"
        return tr("{unit} within {min} min", unit=f"{number} {unit}", min=minutes)

    covered = _within(study, limit["share"], limit["minutes"])
    lines = [tr("{what}, on average", what=amount(limit["mean"])), covered]
    if question.even_share is not None:  # The mean would tell nothing: it hardly ever differs.
        lines[0] = tr(
            "{share} of {who} have less than an even share, {amount}",
            share=percent(limit["underserved_share"]),
            who=who(study),
            amount=amount(question.even_share),
        )
    elif study.has_population and not question.decay and limit["with_none"]:
        lines.reverse()  # Where everyone reaches something, as with jobs, the amount says more.
    if len(question.categories) > 1:
        text = tr(
            "{share} of {who} have all {count} categories within {min} min",
            share=percent(limit["complete_share"]),
            who=who(study),
            count=len(question.categories),
            min=minutes,
        )
        lines.insert(0, text)
    return lines


def siting_headlines(study: AccessibilityStudy, siting: Siting, minutes: float | None) -> list[str]:
    """What the chosen sites achieve, what held without them, and how sure the choice is."""
    before, after, everyone = siting.before, siting.after, study.people or 1
    if minutes is None:
        lines = [tr("{time} to the nearest site, on average", time=duration(after.mean_s))]
        was, bound = duration(before.mean_s) if before.covered else "", duration(siting.bound)
    else:
        lines = [_within(study, after.covered / everyone, minutes)]
        was = "" if math.isnan(before.mean_s) else percent(before.covered / everyone)
        bound = f"{siting.bound / everyone:.1%}"
    if was:
        lines.append(tr("Without the new sites: {value}", value=was))
    if not siting.gap:
        return [*lines, tr("This choice is proven the best")]
    gap = f"{max(siting.gap, 1e-4):.2%}"
    return [*lines, tr("This choice is within {gap} of the bound, {bound}", gap=gap, bound=bound)]


def method_notes(study: AccessibilityStudy) -> list[str]:
    """What a reader must know to judge the figures: the walk, any decay, and who has no answer."""
    share, question = study.sites.model.scenario.profile["walk_to_road"]["share"], study.question
    notes = [
        tr("Times are from door to door")
        if share == 1
        else tr("Times include {share} of the walk to and from the road", share=percent(share))
        if share
        else tr("Times leave out the walk to and from the road")
    ]
    if isinstance(question, AccessQuestion) and question.decay:
        names = {
            "linear": tr("linear"),
            "exponential": tr("exponential"),
            "gaussian": tr("Gaussian"),
        }
        notes.append(
            tr("Farther sites count for less, by {decay} decay", decay=names[question.decay])
        )
    if study.has_population and (lost := round(study.people - study.people_answered)):
        notes.append(
            tr("{count} people have no answer, and count as not covered", count=f"{lost:,}")
        )
    if study.uncounted:
        notes.append(
            trn(
                "{count} origin has no population figure, and is left out",
                "{count} origins have no population figure, and are left out",
                study.uncounted,
            )
        )
    return notes


def _within(study: AccessibilityStudy, share: float, minutes: float) -> str:
    return tr(
        "{share} of {who} are within {min} min of a site",
        share=percent(share),
        who=who(study),
        min=f"{minutes:g}",
    )
