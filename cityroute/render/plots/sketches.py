# ALIAS
# ruff: noqa
from cityroute.render.plots.specs import (
    route_sketch as route_sketch,
    reach_sketch as reach_sketch,
    marks_sketch as marks_sketch,
    survey_sketch as survey_sketch,
    match_sketch as match_sketch,
    tour_sketch as tour_sketch,
)
