import pytest

from cityroute import Profile, Router
from cityroute.costs.closures import NO_CONDITIONS


def digest(router):
    return router._model.digest(NO_CONDITIONS)


@pytest.mark.parametrize(
    "change",
    [
        {"time_of_day": {"00:00": 1, "07:00": 1.5}},
        {"walk_to_road": {"share": 1}},
        {"trip": {"constant": 30}},
        {"turns": {"left": 40}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_the_digest_changes_with_whatever_changes_a_trips_time(change):
    sample = Router.sample()
    one, again = (sample.with_profile(Profile(**change)) for _ in range(2))
    assert digest(one) == digest(again) != digest(sample)
