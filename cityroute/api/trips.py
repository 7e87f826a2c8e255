"""What `Router.batch` and `Router.study` share: from their arguments to a study."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import TYPE_CHECKING, Any, TypedDict

from cityroute.api.arguments import MAX_SNAP_M, TimeLike, checked_snap_limit, read_moment
from cityroute.base.language import tr

if TYPE_CHECKING:
    from cityroute.studies.trips.study import TripStudy


class TripChoices(TypedDict, total=False):
    """The keywords of `Router.batch`."""

    geometry: bool
    blind: bool
    kerb: bool
    columns: Mapping[str, str] | None
    datum: str
    crs: Any
    zones: Any
    depart: TimeLike | None
    timezone: str | tzinfo | None
    time_format: str | None
    encoding: str | None
    max_snap_m: float


def studied(
    routers: Sequence[Any],
    trips: Any,
    *,
    volumes: bool,
    geometry: bool = True,
    blind: bool = True,
    kerb: bool = False,
    depart: TimeLike | None = None,
    max_snap_m: float = MAX_SNAP_M,
    **reading: Any,
) -> "tuple[TripStudy, Any]":
    """The study and its rows. With `volumes`, a lone router is compared with the turn-blind one."""
    from cityroute.api.tables import reading_for
    from cityroute.studies.trips.batch import Settings
    from cityroute.studies.trips.study import TripStudy
    from cityroute.tables.layouts import TRIP_COLUMNS
    from cityroute.tables.reader import open_table

    departure = read_moment(depart, "depart", reading.get("timezone"))
    settings = Settings(checked_snap_limit(max_snap_m), departure, geometry, volumes, blind, kerb)
    table = open_table(trips, TRIP_COLUMNS, **reading_for(lambda: routers[0], **reading))
    models = [router._model for router in routers]
    study = TripStudy(
        table, list(zip((tr("Base"), tr("Scenario")), models, strict=False)), settings
    )
    against_blind = volumes and blind and len(routers) == 1
    return study, study.frame(as_given=hasattr(trips, "iloc"), against_blind=against_blind)
