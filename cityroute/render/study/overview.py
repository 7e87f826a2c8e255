# ALIAS
# ruff: noqa
from cityroute.render.study.page import (
    headlines as headlines,
    traffic_layers as traffic_layers,
)
