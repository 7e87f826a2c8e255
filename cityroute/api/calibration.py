"""Scoring a router against observed trips, and fitting one to them."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd

from cityroute.api.arguments import TimeLike, read_moment
from cityroute.api.display import Facts, Shown, localized
from cityroute.api.options import ReadOptions
from cityroute.api.tables import AnyRouter, reading_for
from cityroute.base.files import PathLike
from cityroute.base.language import tr
from cityroute.costs.profile import Profile
from cityroute.studies.calibration import study
from cityroute.studies.calibration.irls import checked_target
from cityroute.studies.calibration.observed import Observed, read_observed
from cityroute.studies.calibration.study import Calibration, Check

if TYPE_CHECKING:
    import folium

    from cityroute.render.plots.specs import PlotSpec

__all__ = ["Calibration", "Check", "Fitted", "calibrate", "check", "read_observed"]


_Router = TypeVar("_Router")


class Fitted(Shown, Generic[_Router]):
    """What `Router.calibrate` learned from observed trips."""

    def __init__(self, router: _Router, result: Calibration) -> None:
        self._result = result
        self.router = router
        """The router that was calibrated, now with `profile` and `links`."""

    @property
    def profile(self) -> Profile:
        """The fitted speeds, delays and times of day."""
        return self._result.fit.profile

    @cached_property
    def links(self) -> pd.DataFrame:
        """A link table: way, from_node, to_node, time_factor and aversion."""
        return self._result.link_table()

    @property
    def delays(self) -> pd.DataFrame:
        """The measured delay of each kind of turn and control. It is empty without timed traces."""
        return self._result.delays

    @property
    def junctions(self) -> pd.DataFrame:
        """Likewise for each junction that enough trips passed, the slowest first."""
        return self._result.junctions

    def to_dict(self) -> dict[str, Any]:
        """The errors before and after, the warnings and the dropped rows, as plain JSON values."""
        from cityroute.render.calibration_report import to_dict

        return to_dict(self._result)

    @localized
    def to_map(self) -> "folium.Map":
        """An offline map of the links that proved slower or quicker than the profile says."""
        from cityroute.render.calibration_places import place_map

        return place_map(self._result)

    @localized
    def save(self, path: PathLike, *, title: str | None = None) -> None:
        """Write the report, as one HTML file.

        Args:
            path: The HTML file.
            title: The report's heading, in place of its own.
        """
        from cityroute.render.calibration_report import calibration_report

        calibration_report(self._result).save(path, title)

    def __repr__(self) -> str:
        trips, before, after = (value for _, value in self._facts())
        return f"<Fitted to {trips} trips: error {before} before, {after} after>"

    @property
    def _language(self) -> str:
        return self._result.model.city.language

    def _plot_spec(self) -> "PlotSpec":
        from cityroute.render.calibration_places import place_layers
        from cityroute.render.plots.specs import layers_plot

        return layers_plot(self._result.model.network, place_layers(self._result))

    def _facts(self) -> Facts:
        result = self._result
        before, after = (one.score(result.trips) for one in (result.before, result.after))
        return [
            [tr("Trips"), f"{len(result.trips):,}"],
            [tr("Error before"), f"{before.mean_error:.1%}"],
            [tr("Error after"), f"{after.mean_error:.1%}"],
        ]


def observed_by(
    router: AnyRouter, trips: Any, depart: TimeLike | None, reading: ReadOptions
) -> Observed:
    departure = read_moment(depart, "depart", reading.get("timezone"))
    return read_observed(trips, depart=departure, **reading_for(lambda: router, **reading))


def check(router: AnyRouter, observed: Observed, max_snap_m: float) -> Check:
    return study.check(router._model, observed, max_snap_m)


def calibrate(
    router: AnyRouter, observed: Observed, max_snap_m: float, target: str, *, places: bool
) -> Calibration:
    return study.calibrate(
        router._model, observed, max_snap_m, checked_target(target), places=places
    )
