"""The vehicles. Each module here defines one, under the module's name in capitals."""

import pkgutil
from functools import cache
from importlib import import_module

from cityroute.base.errors import InputError
from cityroute.rules.vehicle import Vehicle


@cache
def vehicle_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(__path__))


def vehicle_named(name: object) -> Vehicle:
    known = str(name).strip().lower()
    if known not in vehicle_names():
        raise InputError(
            f"There is no vehicle {name!r:.40}: choose from {', '.join(vehicle_names())}."
        )
    vehicle: Vehicle = getattr(import_module(f"{__name__}.{known}"), known.upper())
    return vehicle


def vehicle_module(vehicle: Vehicle) -> str:
    return f"{__name__}.{vehicle.name}"
