# ALIAS
import sys

from cityroute.studies.tours import planning
from cityroute.studies.tours.planning import quick_order

__all__ = ["quick_order"]
sys.modules[__name__] = planning
