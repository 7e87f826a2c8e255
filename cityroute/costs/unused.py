"""Warning of cost options and profile keys that can have no effect.

None of them is refused, since each is harmless and one profile may serve several jobs.
"""

import logging
from collections.abc import Iterator
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from cityroute.base.options import option
from cityroute.base.units import counted
from cityroute.costs.profile import Profile, day_factors, defaults, section_of
from cityroute.costs.scenario import Scenario
from cityroute.network.model import Network, RoadClass, Trait
from cityroute.rules.vehicles import vehicle_named

log = logging.getLogger(__name__)

_NOT_ON_FOOT = {  # See `turns.on_foot`.
    "turns": ("roundabout",),
    "controls": (
        *("give_way", "stop", "unmarked_crossing", "pedestrian_signal"),
        *("speed_bump", "level_crossing", "toll_booth"),
    ),
}

_told = WeakValueDictionary[int, Any]()
"""By their ids, the profiles and link tables whose times `warn_if_untimed` has warned of."""


def warn_if_untimed(scenario: Scenario) -> None:
    """Warn of the costs that depend on the clock, when a trip has no time.

    Each link table and each profile is warned of only once, however many trips are routed with it.
    """
    for table in scenario.links:
        # A tuple cannot be referred to weakly, so one of the table's arrays stands for it.
        if any(table.hours) and _is_new(table.schedule):
            log.warning(
                "%s: the rows with hours, such as %r, do not apply to a trip with no departure "
                "time. To use them, add %s.",
                table.name,
                next(filter(None, table.hours)),
                option("depart"),
            )
    profile = scenario.profile
    if _is_new(profile) and any(
        factor != 1 for weekday in (0, 5, 6) for factor in day_factors(profile, weekday).values()
    ):
        log.warning(
            "The profile's time_of_day factors do not apply to a trip with no departure time. "
            "To use them, add %s.",
            option("depart"),
        )


def excuse_untimed(profile: Profile) -> None:
    """Keep `warn_if_untimed` quiet about a profile whose factors the user did not write."""
    _is_new(profile)


def _is_new(subject: object) -> bool:
    """Return whether this is the first call for an object."""
    is_new = id(subject) not in _told
    if is_new:
        _told[id(subject)] = subject
    return is_new


def warn_if_congested(scenario: Scenario) -> None:
    """Warn that a new profile or table can do little, if the times are those of an assignment."""
    if scenario.has_explicit_times:
        log.warning(
            "This router's times are congested already, so new speeds and delays have no effect, "
            "and closures move no traffic. Change the router that it came from, and use "
            "Traffic.under."
        )


def warn_of_idle_choices(network: Network, before: Scenario, after: Scenario) -> None:
    """Warn of each choice that has no effect in a scenario, unless it had none before either."""
    if after.profile != before.profile and after.explicit_costs is before.explicit_costs:
        warn_if_congested(after)
    if choices := list(_idle_choices(network, after)):
        known = set(_idle_choices(network, before))
        for message in choices:
            if message not in known:
                log.warning("%s", message)


def _idle_choices(network: Network, scenario: Scenario) -> Iterator[str]:
    """Yield a sentence for each option or key that the vehicle, or another choice, makes void."""
    profile, vehicle = scenario.profile, vehicle_named(scenario.profile.vehicle)

    def changed(section: str, *keys: str) -> list[str]:
        own, usual = section_of(profile, section), defaults(vehicle.name).get(section, {})
        return [f"{section}.{key}" for key in keys or usual if own[key] != usual[key]]

    def sentence(names: list[str], cause: str) -> list[str]:
        verb = "have" if names[1:] else "has"
        return [f"The profile's {', '.join(names)} {verb} no effect {cause}."] * bool(names)

    for kind in sorted(scenario.avoid):
        if kind == "steps":
            is_idle = vehicle.has_motor and not network.links_with(Trait.STEPS).any()
        else:
            is_idle = kind == "motorway" and kind not in vehicle.roads
            is_idle = is_idle and RoadClass.MOTORWAY not in network.ways.road_class
        if is_idle:
            avoiding = option("avoid", kind, python=f'with_avoid("{kind}")')
            yield f"{avoiding} has no effect: {vehicle.plural} use none anyway."
    if vehicle.on_foot:
        names = [name for section, keys in _NOT_ON_FOOT.items() for name in changed(section, *keys)]
        yield from sentence(names, "on foot, where only crossing a main road is a wait")
    if listed := int(np.isfinite(network.listed.delay_s).sum()):
        usual = defaults(vehicle.name)["turns"]
        turns = [
            f"turns.{k}" for k, s in profile["turns"].items() if s not in (usual.get(k), np.inf)
        ]
        cure = f"to change those, use {option('overrides', python='with_overrides')}"
        yield from sentence(
            turns, f"where the network lists its own delay ({counted(listed, 'turn')}): {cure}"
        )
    if not scenario.calm:
        objective = option("minimize", scenario.objective, python="with_objective")
        yield from sentence(changed("aversion"), f"under {objective}, which ignores aversions")
    if not profile["speed_limits"]["weight"]:
        yield from sentence(changed("speed_limits", "share"), "while speed_limits.weight is 0")
    if profile["likely"]["low"] > profile["likely"]["high"]:
        yield from sentence(["likely.low"], "while it is above likely.high")
