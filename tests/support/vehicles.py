"""A block with one street under test, for any vehicle."""

from tests.support.drawing import draw

BLOCK = """
    a---b-x-c---d
        |   |
        |   |
        e---f
"""
BOTH, EAST, WEST, NEITHER = (True, True), (True, False), (False, True), (False, False)


def block(way=None, node=None):
    return draw(BLOCK, ways={"b x c": way or {}}, nodes={"x": node or {}})


def passes(town, router, **options):
    """Whether the shortest route takes b-c eastward, and westward."""
    router = router.with_objective("distance")
    routes = (router.route(town.at(a), town.at(b), **options) for a, b in ("ad", "da"))
    return tuple("x" in town.letters(route) for route in routes)
