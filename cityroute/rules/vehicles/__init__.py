"""The vehicles, one to a module: `truck.py` defines `TRUCK`. Adding a file adds a vehicle."""

import pkgutil
from functools import cache
from importlib import import_module

from cityroute.base.errors import InputError
from cityroute.rules.vehicle import Vehicle


@cache
def vehicle_names() -> list[str]:
    """The sorted names of the vehicles, which are those of this package's modules."""
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def vehicle_named(name: object) -> Vehicle:
    """The vehicle with a name, in any case. Raises `InputError` if there is none."""
    known = str(name).strip().lower()
    if known not in vehicle_names():
        raise InputError(
            f"There is no vehicle {name!r:.40}: choose from {', '.join(vehicle_names())}."
        )
    vehicle: Vehicle = getattr(import_module(f"{__name__}.{known}"), known.upper())
    return vehicle


def vehicle_module(vehicle: Vehicle) -> str:
    """The import path of the module that defines a vehicle."""
    return f"{__name__}.{vehicle.name}"
