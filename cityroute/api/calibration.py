"""What `cityroute calibrate` does: score a router against observed trips, or fit its profile."""

from cityroute.api.router import Router
from cityroute.studies.calibration import study
from cityroute.studies.calibration.observed import Observed, read_observed
from cityroute.studies.calibration.study import Calibration, Check

__all__ = ["Calibration", "Check", "calibrate", "check", "read_observed"]


def check(router: Router, observed: Observed, max_snap_m: float) -> Check:
    return study.check(router._model, observed, max_snap_m)


def calibrate(router: Router, observed: Observed, max_snap_m: float) -> Calibration:
    return study.calibrate(router._model, observed, max_snap_m)
