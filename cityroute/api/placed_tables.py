"""The tables that `nearest`, `access` and `locate` return: DataFrames that know their study."""

from typing import TYPE_CHECKING, Any, cast

import geopandas
import pandas as pd

from cityroute.api.access_result import AccessResult
from cityroute.api.display import Plotted, localized
from cityroute.base.errors import InputError
from cityroute.base.language import tr
from cityroute.studies.access.questions import NearestQuestion

if TYPE_CHECKING:
    import folium

    from cityroute.render.plots.specs import PlotSpec


class PlacedTable(Plotted, pd.DataFrame):  # type: ignore[misc]
    """A DataFrame that can map and sum up the study that made it. Derived ones cannot."""

    _result: AccessResult | None = None

    @localized
    def to_map(self, *, tiles: str | None = None) -> "folium.Map":
        """An offline map of the shaded origins and, except from `access`, of the catchments."""
        return self._live_result().to_map(tiles=tiles)

    def catchments(self) -> geopandas.GeoDataFrame:
        """A GeoDataFrame of the land that each site is the nearest to, with `to_id`, `area_km2`."""
        return self._live_result().catchments

    def summary(self) -> pd.DataFrame:
        """A row for each site, for each limit of `access`, or for before and after `locate`."""
        return self._live_result().summary.copy()

    def sites(self) -> pd.DataFrame:
        """Every site or candidate with its figures. `status` says why any is left out."""
        return _with_shapes(self._live_result().sites()[0].reset_index(drop=True))

    @localized
    def findings(self) -> list[str]:
        """The main findings as sentences, followed by notes on how they were reached."""
        return self._live_result().findings()

    @property
    def _language(self) -> str:
        return self._live_result().study.sites.model.city.language

    def _plot_spec(self) -> "PlotSpec":
        """The origins, by their time to the nearest site or their total within the first limit."""
        from cityroute.render.plots.specs import origins_plot

        study, (factor, unit) = self._live_result().study, self._live_result().shown_total
        if isinstance(study.question, NearestQuestion):
            minutes = study.sample["time_s"][:, 0] / 60
            return origins_plot(study, minutes, tr("Minutes to the nearest"), "YlOrRd")
        title = tr("{unit} within {min} min", unit=unit, min=f"{study.question.minutes[0]:g}")
        title = title[:1].upper() + title[1:]
        return origins_plot(study, factor * study.sample["total"][:, 0], title, "YlGn")

    def _live_result(self) -> AccessResult:
        if self._result is None:
            raise InputError("A pickled table has lost its network: ask the router again.")
        return self._result


class PlacedLayer(PlacedTable, geopandas.GeoDataFrame):  # type: ignore[misc]
    """A `PlacedTable` that is a GeoDataFrame. Those derived from it are plain GeoDataFrames."""

    def plot(self, *arguments: Any, **keywords: Any) -> Any:
        """Draw the study on its streets or, given more than axes, plot as a GeoDataFrame does."""
        only_axes = keywords.keys() <= {"ax"} and all(hasattr(one, "figure") for one in arguments)
        if only_axes and self._result is not None:
            return super().plot(*arguments, **keywords)
        return self[:].plot(*arguments, **keywords)

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        if isinstance(part, PlacedLayer):  # GeoPandas gives a selection the class of the whole.
            part.__class__ = geopandas.GeoDataFrame
        return part

    @property
    def _constructor(self) -> Any:
        return geopandas.GeoDataFrame()._constructor

    def _constructor_from_mgr(self, *arguments: Any, **keywords: Any) -> Any:
        return geopandas.GeoDataFrame()._constructor_from_mgr(*arguments, **keywords)


def placed_table(rows: pd.DataFrame, result: AccessResult) -> PlacedTable:
    """A study's rows, as a GeoDataFrame if they have shapes. `attrs` says how walks counted."""
    table = _with_shapes(rows, PlacedTable, PlacedLayer)
    table._result = result
    table.attrs = result.attrs
    return cast(PlacedTable, table)


def _with_shapes(
    rows: pd.DataFrame, plain: type = pd.DataFrame, layer: type = geopandas.GeoDataFrame
) -> Any:
    """The rows as a `layer` if a column has shapes, or else as a `plain` table."""
    headers = [header for header, kind in rows.dtypes.items() if kind.name == "geometry"]
    if not headers or not rows.columns.is_unique:
        return plain(rows)
    return layer(rows, geometry="geometry" if "geometry" in headers else headers[0])
