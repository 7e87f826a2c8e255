"""Rows, columns, options and profile keys that can have no effect."""

import logging
from dataclasses import replace

import pandas as pd
import pytest

from cityroute import Profile, Router
from cityroute.api.scenarios import changed_by
from cityroute.costs.closures import NO_CONDITIONS
from cityroute.costs.unused import warn_if_untimed, warn_of_idle_choices
from cityroute.routing.model import Model
from tests.support.drawing import draw

TOWN = draw(
    """
    a---b-x-c---d
        |   |
        e---f
    """,
    ways={"b x c": {}},
)
WAY = TOWN.way_id("b x")
STEP = {"from_node": TOWN.node_id("b"), "to_node": TOWN.node_id("x")}
LINK = {"way": WAY, "from_node": TOWN.node_id("b"), "to_node": TOWN.node_id("c")}
TURN = {"from_way": TOWN.way_id("a b"), "via_node": TOWN.node_id("b"), "to_way": TOWN.way_id("b e")}


def table(*rows):
    return pd.DataFrame(list(rows))


@pytest.mark.parametrize(
    ("first", "second", "is_lost"),
    [
        ({"way": WAY, "speed_kmh": 20}, {"way": WAY, "speed_kmh": 30}, True),
        ({"way": WAY, "time_factor": 2}, {"way": WAY, "speed_kmh": 30}, True),
        (LINK | {"max_speed_kmh": 9}, {"way": WAY, "speed_kmh": 30}, True),
        ({"way": WAY, "closed": "yes"}, {"way": WAY, "closed": "no"}, True),
        (STEP | {"speed_kmh": 20}, STEP | {"speed_kmh": 30}, True),
        (STEP | {"speed_kmh": 20}, LINK | {"speed_kmh": 30}, True),
        (
            LINK | {"speed_kmh": 20, "hours": "7-9"},
            LINK | {"speed_kmh": 9, "hours": "7am-9am"},
            True,
        ),
        (LINK | {"speed_kmh": 20}, STEP | {"speed_kmh": 30}, False),
        ({"way": WAY, "speed_kmh": 20}, LINK | {"speed_kmh": 30}, False),
        ({"way": WAY, "speed_kmh": 20}, {"way": WAY, "speed_kmh": 20}, False),
        ({"way": WAY, "speed_kmh": 20}, {"way": WAY, "time_factor": 2}, False),
        ({"way": WAY, "speed_kmh": 20, "aversion": 2}, {"way": WAY, "speed_kmh": 30}, False),
        ({"way": WAY, "speed_kmh": 20, "hours": "7-9"}, {"way": WAY, "speed_kmh": 30}, False),
    ],
)
def test_a_row_that_a_later_one_wholly_overrides_is_told(first, second, is_lost, warned):
    TOWN.router.with_links(table(first, second))
    assert ["overrides all that is set (row 1)" in one for one in warned()] == [True] * is_lost


def test_a_table_that_overrides_an_earlier_one_says_so(warned, caplog):
    caplog.set_level(logging.INFO, "cityroute")
    router = TOWN.router.with_links(table({"way": WAY, "closed": "yes"}))
    router.with_links(table(LINK | {"closed": "no"}))
    assert "overrides what an earlier table set, on 1 link" in caplog.text
    assert warned() == []
    router.with_links(TOWN.router.links())
    assert ["overrides all that an earlier table set" in one for one in warned()] == [True]


@pytest.mark.parametrize(("later", "is_lost"), [("ban", True), (6, True), (5, False)])
def test_an_override_that_a_later_row_replaces_is_told(later, is_lost, warned):
    TOWN.router.with_overrides(table(TURN | {"delay_s": 5}, TURN | {"delay_s": later}))
    assert ["overrides all that is set (row 1)" in one for one in warned()] == [True] * is_lost


@pytest.mark.parametrize(
    "column",
    [
        *({"Speed (mph)": 20}, {"Speed limit": 30}, {"status": "Closed"}, {"multiplier": 2}),
        *({"start_time": "07:00"}, {"hour": 8}, {"days": "Mon-Fri"}, {"applies": "Mon 7-9"}),
        *({"direction": "forward"}, {"delay_s": 30}, {"source": 101}, {"travel_time": 30}),
    ],
)
def test_a_column_that_a_link_table_seems_to_need_is_named(column, warned):
    TOWN.router.with_links(table({"way": WAY, "aversion": 2} | column))
    [warning] = warned()
    assert repr(*column) in warning


def test_columns_of_notes_are_not_warned_of(warned):
    notes = {"name": "Market day", "status": "approved", "source": "council", "year": 2026}
    notes |= {"last_updated": "2026-03-02 10:15", "reason": "road closed for a market"}
    TOWN.router.with_links(table({"way": WAY, "closed": "yes", "hours": "N/A"} | notes))
    assert warned() == []


@pytest.mark.parametrize(
    "column", [{"hours": "07:00-09:00"}, {"closed": "yes"}, {"turn": "right"}, {"control": "stop"}]
)
def test_a_column_that_overrides_cannot_use_is_named(column, warned):
    TOWN.router.with_overrides(table(TURN | {"delay_s": 5} | column))
    [warning] = warned()
    assert next(iter(column)) in warning


def test_rows_that_set_nothing_or_never_hold_are_told(warned):
    TOWN.router.with_links(table({"way": WAY, "speed_kmh": None}))
    assert warned() == ["The table changes nothing: no row has a value for speed_kmh."]
    TOWN.router.with_links(table({"way": WAY, "closed": "yes", "hours": "closed"}))
    assert ["these hours never hold (row 1)" in one for one in warned()] == [True]


def test_of_two_profiles_to_compare_the_first_is_told(tmp_path, warned):
    for name, seconds in (("a.toml", 20), ("b.toml", 30)):
        Profile(controls={"signal": seconds}).save(tmp_path / name)
    router = changed_by(tmp_path / "a.toml", tmp_path / "b.toml")(TOWN.router)
    assert router.profile["controls"]["signal"] == 30
    assert ["a.toml has no effect" in one for one in warned()] == [True]


def test_timed_costs_are_warned_of_once_each(warned):
    warn_if_untimed(TOWN.router.with_links(table({"way": WAY, "closed": 1}))._model.scenario)
    assert warned() == []
    router = TOWN.router.with_links(table({"way": WAY, "closed": 1, "hours": "Mon 7-9"}))
    rush = router.with_profile(Profile(sunday={"07:00": 2, "09:00": 1}))
    for one in (router, rush, rush.with_avoid("toll")):
        warn_if_untimed(one._model.scenario)
    rows, factors = warned()
    assert "'Mo 07:00-09:00'" in rows and "depart=" in rows
    assert "time_of_day" in factors


@pytest.mark.parametrize(
    ("vehicle", "sections", "choices", "name"),
    [
        ("car", {}, {"avoid": frozenset(["steps"])}, "steps"),
        ("foot", {}, {"avoid": frozenset(["motorway"])}, "motorway"),
        ("foot", {"controls": {"stop": 5}, "turns": {"roundabout": 9}}, {}, "controls.stop"),
        ("bicycle", {"aversion": {"primary": 3}}, {"calm": False}, "aversion.primary"),
        ("bicycle", {"speed_limits": {"share": 0.5}}, {}, "speed_limits.share"),
        ("car", {"likely": {"low": 2}}, {}, "likely.low"),
    ],
)
def test_a_choice_with_no_effect_is_warned_of_once(vehicle, sections, choices, name, warned):
    model = Router.sample(vehicle=vehicle)._model
    usual = replace(model.scenario, calm=choices.get("calm", True))
    chosen = replace(usual, profile=usual.profile.replace(**sections), **choices)
    assert len({Model(model.city, one).digest(NO_CONDITIONS) for one in (usual, chosen)}) == 1
    for before, after in ((model.scenario, usual), (usual, chosen), (chosen, chosen)):
        warn_of_idle_choices(model.network, before, after)
    [warning] = warned()
    assert name in warning and "no effect" in warning
