# ALIAS
from cityroute.studies.traces.study import MatchTotals

__all__ = ["MatchTotals"]
