# ALIAS
# ruff: noqa
from cityroute.render.plots.specs import (
    Sketch as Sketch,
)
