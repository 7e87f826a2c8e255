"""Reading the height of the ground from a digital elevation model (DEM): a GeoTIFF or SRTM tile."""

import logging
import math
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cityroute.base.arrays import Array, Floats
from cityroute.base.errors import InputError, require
from cityroute.base.files import PathLike, existing_file
from cityroute.base.geodesy import Bounds

log = logging.getLogger(__name__)

MOST_CELLS = 50_000_000  # 200 MB. A finer raster is averaged down to this.
_MARGIN_DEG = 0.02  # About 2 km round the network is read too, for roads that are added later.
_LOWEST_M, _HIGHEST_M = -450, 8900  # Beyond these, a value marks a void that was not declared.
_FEET = ("ft", "foot", "feet", "us survey foot", "us-ft")
# No other driver is tried. Some, such as GDAL's virtual rasters, would fetch what a file names.
_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".hgt": "SRTMHGT"}


@dataclass(frozen=True, eq=False)
class ElevationModel:
    """The part of a DEM that lies under a network."""

    name: str
    cells_m: Array  # By row and column. NaN at a void.
    crs: str
    to_cell: Floats  # The 3×3 affine map from (x, y, 1) in `crs` to (column, row, 1).

    def ground_m(self, lat: Floats, lon: Floats) -> Floats:
        """Return the height at some points by bilinear interpolation, or NaN if there is none."""
        from pyproj import Transformer
        from scipy.ndimage import map_coordinates

        x, y = Transformer.from_crs(4326, self.crs, always_xy=True).transform(lon, lat)
        cell = np.nan_to_num(self.to_cell[[1, 0]] @ [x, y, np.ones(len(x))], nan=-1)
        inside = ((cell >= 0) & (cell <= np.array(self.cells_m.shape)[:, None])).all(axis=0)
        height_m = np.full(len(lat), np.nan)
        centred = cell[:, inside] - 0.5  # A cell's value is that of its middle.
        height_m[inside] = map_coordinates(self.cells_m, centred, order=1, mode="nearest")
        return height_m


def read_elevation(path: PathLike, bounds: Bounds) -> ElevationModel:
    """Read the part of a raster that lies within or near (west, south, east, north)."""
    require("rasterio", "elevation")
    import rasterio

    file = existing_file(path, "elevation raster")
    location, driver = _raster_in(file)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(location, driver=driver) as raster:
                return _read_window(raster, file.name, bounds)
    except rasterio.errors.RasterioError as error:
        cure = "export it again as a GeoTIFF"
        if driver == "SRTMHGT":
            cure = "an SRTM tile must be whole, and keep its own name, such as N43E007.hgt"
        raise InputError(f"Cannot read {file.name} as a raster: {cure}.") from error


def _raster_in(file: Path) -> tuple[str, str]:
    """Return GDAL's path and driver for a raster, or for the one raster in a zip file."""
    if file.suffix.lower() in _DRIVERS:
        return str(file.resolve()), _DRIVERS[file.suffix.lower()]
    if not zipfile.is_zipfile(file):
        raise InputError(f"{file.name} is not an elevation raster: give a .tif or .hgt, or a zip.")
    with zipfile.ZipFile(file) as archive:
        members = [Path(name) for name in archive.namelist() if not name.startswith("__MACOSX")]
    rasters = [member for member in members if member.suffix.lower() in _DRIVERS]
    if len(rasters) != 1:
        raise InputError(
            f"{file.name} holds {len(rasters)} .tif or .hgt files: give exactly one. "
            "Merge several tiles first, as with gdal_merge or in QGIS."
        )
    location = f"/vsizip/{{{file.resolve()}}}/{rasters[0].as_posix()}"
    return location, _DRIVERS[rasters[0].suffix.lower()]


def _read_window(raster: Any, name: str, bounds: Bounds) -> ElevationModel:
    from rasterio.enums import Resampling

    if raster.crs is None:
        raise InputError(f"{name} has no coordinate system: assign it one, as in QGIS.")
    if raster.count > 1:
        if raster.dtypes[0] == "uint8":
            raise InputError(f"{name} is a picture with colours: give a raster of heights.")
        log.warning("%s has %d bands. Only the first is read.", name, raster.count)
    window = _window(raster, name, bounds)
    step = math.ceil(math.sqrt(window.width * window.height / MOST_CELLS))
    if step > 1:
        log.info("%s is very fine, so squares of %d by %d cells are averaged.", name, step, step)
    shape = math.ceil(window.height / step), math.ceil(window.width / step)
    cells = raster.read(
        1, window=window, out_shape=shape, masked=True, resampling=Resampling.average
    )
    cells_m = cells.astype(np.float32).filled(np.nan) * raster.scales[0] + raster.offsets[0]
    if (raster.units[0] or "").lower() in _FEET:
        cells_m *= 0.3048
    elif raster.crs.is_projected and raster.crs.linear_units_factor[1] != 1 and not raster.units[0]:
        log.warning("%s is laid out in feet, but its heights are read as metres: check them.", name)
    cells_m[(cells_m < _LOWEST_M) | (cells_m > _HIGHEST_M)] = np.nan
    wide, high = window.width / shape[1], window.height / shape[0]
    in_raster = np.array([[wide, 0, window.col_off], [0, high, window.row_off], [0, 0, 1]])
    to_cell = np.linalg.inv(np.reshape(raster.transform, (3, 3)) @ in_raster)
    return ElevationModel(name, cells_m, raster.crs.to_wkt(), to_cell)


def _window(raster: Any, name: str, bounds: Bounds) -> Any:
    """Return the window of a raster's cells that lie near the bounds, refusing an empty one."""
    from rasterio.warp import transform_bounds
    from rasterio.windows import Window

    wide = np.add(bounds, np.array([-1, -1, 1, 1]) * _MARGIN_DEG)
    left, bottom, right, top = transform_bounds("EPSG:4326", raster.crs, *wide)
    places = np.array([(x, y, 1) for x in (left, right) for y in (bottom, top)])
    corners = places @ np.reshape(~raster.transform, (3, 3))[:2].T
    size = raster.width, raster.height
    first = np.clip(np.floor(corners.min(axis=0)) - 1, 0, size)
    last = np.clip(np.ceil(corners.max(axis=0)) + 1, 0, size)
    if not (last > first).all():
        west, south, east, north = transform_bounds(raster.crs, "EPSG:4326", *raster.bounds)
        raise InputError(
            f"{name} covers latitudes {south:.2f} to {north:.2f} and longitudes {west:.2f} to "
            f"{east:.2f}, where the network has no road: give a raster of its own area."
        )
    return Window(*first.astype(int).tolist(), *(last - first).astype(int).tolist())
