"""A model that is given plain cost arrays."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cityroute import Profile, Router
from cityroute.costs.closures import NO_CONDITIONS
from cityroute.costs.scenario import ExplicitCosts
from cityroute.routing.model import Model
from cityroute.routing.planner import plan_trips
from tests.support.observed_trips import grid_town


def given(model, **arrays):
    return model.under(model.scenario.with_costs(**arrays))


def own_costs(model):
    costs, arc_link = model.at().costs, model.city.turns.arc_link
    link_ms, aversion = np.ones((2, len(model.network.link_tail)))
    link_ms[arc_link] = costs.arc_ms
    aversion[arc_link] = 1 if costs.arc_aversion is None else costs.arc_aversion
    return {"link_ms": link_ms, "turn_ms": costs.turn_ms, "link_aversion": aversion}


def random_costs(model):
    random = np.random.default_rng(1)
    return {
        name: values * random.uniform(0.3, 4, len(values))
        for name, values in own_costs(model).items()
    }


def drive(model):
    """The pieces of the routes between 60 fixed pairs of junctions."""
    nodes = model.network.nodes
    ends = np.random.default_rng(2).integers(len(nodes.id), size=(2, 60))
    origs, dests = np.column_stack([nodes.lat, nodes.lon])[ends]
    return model.at().evaluate(plan_trips(model.at(), origs, dests, 500).paths)


@pytest.fixture(scope="module")
def model():
    usual = grid_town().router._model
    return Model(usual.city, usual.scenario)


def test_routes_pay_the_given_times_and_delays(model):
    arrays = random_costs(model)
    pieces = drive(given(model, **arrays))
    turned = pieces.turn >= 0
    assert pieces.totals["driving_ms"].sum() == pytest.approx(
        np.rint(arrays["link_ms"])[pieces.link[pieces.length_mm > 0]].sum(), abs=1
    )
    assert (pieces.delay_ms[turned] == np.rint(arrays["turn_ms"])[pieces.turn[turned]]).all()


@pytest.mark.parametrize("name", ExplicitCosts._fields)
def test_each_array_moves_routes_and_the_digest_and_the_hierarchy_agrees_with_rlda(model, name):
    array = {name: random_costs(model)[name]}
    prepared = model.under(model.scenario)
    prepared.prepare()
    usual = drive(prepared)  # Customizes the hierarchy for the usual costs first.
    by_rlda, by_hierarchy = given(model, **array), given(prepared, **array)
    assert by_rlda.hierarchy is None
    assert by_hierarchy.hierarchy is prepared.hierarchy
    links = drive(by_rlda).link.tolist()
    assert drive(by_hierarchy).link.tolist() == links != usual.link.tolist()
    assert drive(pickle.loads(pickle.dumps(by_hierarchy))).link.tolist() == links
    digests = [one.digest(NO_CONDITIONS) for one in (by_rlda, by_hierarchy, model)]
    assert digests[0] == digests[1] != digests[2]


def test_a_models_own_costs_change_nothing_and_its_tables_do_not_count_twice():
    rows = {"way": [1002, 1003], "time_factor": [3, None], "aversion": 2, "closed": [None, 1]}
    model = grid_town().router.with_links(pd.DataFrame(rows))._model
    assert given(model, **own_costs(model)).digest(NO_CONDITIONS) == model.digest(NO_CONDITIONS)


def test_shared_prices_follow_the_conditions_and_a_changed_profile():
    rows = pd.DataFrame({"way": [1002], "closed": True, "hours": "07:00-09:00"})
    model = grid_town().router.with_links(rows)._model
    first = given(model, link_ms=own_costs(model)["link_ms"])
    for conditions in (NO_CONDITIONS, model.scenario.conditions, NO_CONDITIONS):
        assert first.digest(conditions) == model.digest(conditions)
    profile = Profile(turns={"left": 99})
    changed = [one.under(replace(one.scenario, profile=profile)) for one in (first, model)]
    assert len({one.digest(NO_CONDITIONS) for one in changed}) == 1
    assert changed[0].digest(NO_CONDITIONS) != first.digest(NO_CONDITIONS)


def test_a_routers_tables_show_the_given_times(model):
    links = Router(given(model, link_ms=2 * own_costs(model)["link_ms"]), None).links()
    assert links["time_s"].to_numpy() == pytest.approx(2 * grid_town().router.links()["time_s"])


@pytest.mark.parametrize("name", ExplicitCosts._fields)
@pytest.mark.parametrize("spoil", [lambda a: a[1:], lambda a: a * np.nan, lambda a: -1 - a])
def test_an_array_that_would_mislead_a_search_is_refused(model, name, spoil):
    with pytest.raises(ValueError, match=name):
        given(model, **{name: spoil(own_costs(model)[name])}).at()
