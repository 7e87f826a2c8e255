# ALIAS
from cityroute.routing.directions.steps import towards

__all__ = ["towards"]
