import pytest

from cityroute import Router
from tests.support.drawing import draw

RING = """
    e---a---b---f
        |   |
    g---d---c---h
"""
ROUNDABOUT = {"junction": "roundabout"}
LEFT = {"driving_side": "left"}


@pytest.mark.parametrize(
    ("ways", "tags", "side"),
    [
        ({"a b c d a": ROUNDABOUT}, {}, "left"),
        ({"a d c b a": ROUNDABOUT}, {}, "right"),
        ({"a d c b a": {**ROUNDABOUT, "oneway": "-1"}}, {}, "left"),
        (dict.fromkeys(["c d", "a b", "d a", "b c"], ROUNDABOUT), {}, "left"),
        ({"a b c d a": {"oneway": "yes"}}, {}, "right"),
        ({"a b c d a": {**ROUNDABOUT, "oneway": "no"}}, {}, "right"),
        ({"e a": LEFT}, {}, "left"),
        ({"a d c b a": ROUNDABOUT, "e a": LEFT}, {}, "right"),
        ({"a d c b a": ROUNDABOUT}, LEFT, "left"),
    ],
)
def test_the_side_is_read_from_roundabouts_and_tags(ways, tags, side):
    assert draw(RING, ways=ways, tags=tags).router.drive_on == side


def test_the_turn_across_traffic_is_the_dear_one_and_a_flag_overrides_the_side():
    town = draw("a---b---c\n    |\n    d", tags=LEFT)
    left, right = (town.route("d", dest).junction_s for dest in "ac")
    assert left < right
    router = town.load(drive_on="right")
    assert [town.route("d", dest, router=router).junction_s for dest in "ac"] == [right, left]


def test_monaco_drives_on_the_right():
    network = Router.sample()._model.network
    assert network.drive_on == "right"
    assert "anticlockwise" in network.drive_on_evidence
