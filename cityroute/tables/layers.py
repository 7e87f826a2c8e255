"""Writing several tables under one name: as the layers of a GeoPackage, or as a file for each."""

from collections.abc import Collection, Mapping
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from cityroute.base.errors import InputError
from cityroute.base.files import PathLike, atomic_path, check_writable, sole_writer, user_path
from cityroute.tables.formats import GeoPackageFile, Layer, other_layers
from cityroute.tables.writer import TableWriter, check_output, table_writer


def layer_paths(path: PathLike, names: Collection[str]) -> list[Path]:
    """The files that would be written, if they can be: `city.gpkg`, or `city_links.csv`, …"""
    final = user_path(path)
    check_writable(final)
    if final.suffix.lower() != ".gpkg":
        paths = [final.with_stem(f"{final.stem}_{name}") for name in names]
        for one in paths:
            check_output(one)
        return paths
    for layer in other_layers(final) if final.is_file() else ():
        if layer not in names:
            raise InputError(
                f"{final} holds other layers, such as {layer!r}, which would be lost: "
                "choose another name."
            )
    return [final]


def write_layers(path: PathLike, layers: Mapping[str, pd.DataFrame]) -> list[Path]:
    """GeoDataFrames of lines. No file is replaced until all are written."""
    paths = layer_paths(path, layers)
    with sole_writer(path), ExitStack() as files:
        if paths[0].suffix.lower() == ".gpkg":
            scratch = files.enter_context(atomic_path(path))
            writers = [TableWriter(GeoPackageFile(scratch, Layer(name))) for name in layers]
        else:
            writers = [files.enter_context(table_writer(one)) for one in paths]
        for writer, table in zip(writers, layers.values(), strict=True):
            writer.write(table)
    return paths
