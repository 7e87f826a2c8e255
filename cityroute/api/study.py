"""The result of `Router.study`."""

from functools import cached_property
from threading import Event
from typing import TYPE_CHECKING

from cityroute.api.display import Facts, Shown, localized
from cityroute.base.files import PathLike

if TYPE_CHECKING:
    import folium
    from geopandas import GeoDataFrame

    from cityroute.jobs.progress import ProgressCallback
    from cityroute.render.plots.specs import PlotSpec
    from cityroute.studies.trips.study import TripStudy


class Study(Shown):
    """A table of trips under one router, beside another or beside the turn-blind routing.

    There is no congestion: a road's time does not depend on its trips.
    """

    def __init__(self, study: "TripStudy", trips: "GeoDataFrame") -> None:
        self._study = study
        self.trips = trips
        """A row for each trip, as `Router.batch` gives it, and the `compare_` columns.

        It is None if the rows went to the file `out`.
        """

    @cached_property
    def links(self) -> "GeoDataFrame":
        """`Router.links()`, with the `trips` and `compare_trips` that drive any part of each."""
        from cityroute.studies.trips.flows import compared_flows, link_flows

        return link_flows(compared_flows(self._study.summaries), self._study.settings.depart)

    @cached_property
    def movements(self) -> "GeoDataFrame":
        """`Router.movements()`, with the `trips` and `compare_trips` that make each."""
        from cityroute.studies.trips.flows import compared_flows, movement_flows

        return movement_flows(compared_flows(self._study.summaries), self._study.settings.depart)

    def critical(
        self,
        n: int = 20,
        *,
        progress: "ProgressCallback | None" = None,
        cancel: Event | None = None,
        scheduler: str | None = None,
    ) -> "GeoDataFrame":
        """Close each of the busiest roads in turn, and rank them by what trips lose.

        They are ranked by what the routes minimize. If that is not plain time, a closure can save
        time, and the ranking is by a further column: `weighted_hours_lost`, with aversions as for a
        bicycle, or `km_added`, for shortest routes.

        The report that `save` writes shows the latest ranking.

        Args:
            n: How many roads, up to 1,000.
            progress: Called after each chunk, with the work done and the total.
            cancel: Once another thread sets it, the call raises `CancelledError`.
            scheduler: The address of a Dask cluster to work on.

        Returns:
            `way`, `name`, `highway`, `trips`, `hours_lost`, `trips_cut_off` and a line.

        Examples:
            >>> len(router.study("data/trips.csv").critical(3))
            3
        """
        from cityroute.api.job import Job
        from cityroute.jobs import MemorySink
        from cityroute.studies.trips.critical import CriticalRoadStudy, checked_count

        closures = CriticalRoadStudy(self._study, checked_count(n))
        Job(None, progress, cancel, scheduler).run(closures, MemorySink())
        return self._study.critical.copy()

    @localized
    def to_map(self) -> "folium.Map":
        """An offline map of the change, and of the streets that gain and lose trips."""
        from cityroute.render.maps.traffic import layered_map
        from cityroute.render.study.page import traffic_layers

        (layers, scale), city = traffic_layers(self._study), self._study.models[0].city
        return layered_map(city.network, city.name, layers, scale=scale)

    @localized
    def save(self, path: PathLike, *, title: str | None = None) -> None:
        """Write the report, as one web page that needs no network.

        Args:
            path: The HTML file.
            title: The report's heading, in place of its own.
        """
        from cityroute.render.study.page import study_report

        study_report(self._study).save(path, title)

    def __repr__(self) -> str:
        summaries = self._study.summaries
        routed = " and ".join(f"{summary.rows['ok']:,}" for summary in summaries)
        return f"<Study of {summaries[0].rows.total():,} rows, {routed} routed>"

    @property
    def _language(self) -> str:
        return self._study.models[0].city.language

    def _plot_spec(self) -> "PlotSpec":
        from cityroute.render.plots.specs import layers_plot
        from cityroute.render.study.page import traffic_layers

        return layers_plot(self._study.models[0].network, traffic_layers(self._study)[0])

    def _facts(self) -> Facts:
        from cityroute.render.study.page import headlines

        return [[headline.value, headline.label] for headline in headlines(self._study)]
